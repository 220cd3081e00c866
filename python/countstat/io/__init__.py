"""Model, counts and trace files."""
