"""Guiding a real experiment, with no simulator."""
