"""Estimating a problem from labelled rows. Start at `fit.py`."""
