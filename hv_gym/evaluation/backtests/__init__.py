"""Backtests: how often verdicts on real individuals are wrong, found by cross-validation."""
