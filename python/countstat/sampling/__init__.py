"""Random counts and paths."""
