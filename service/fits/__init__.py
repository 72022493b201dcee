"""Fits: their submission, state and stored results."""
