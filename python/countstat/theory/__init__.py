"""Exact quantities and relation checks."""
