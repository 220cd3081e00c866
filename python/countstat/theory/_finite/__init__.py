"""Probabilities of the counts at a finite time, and the rate at which they decay."""
