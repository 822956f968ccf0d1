"""Trained networks that are stored as plain arrays, and that run without torch."""
