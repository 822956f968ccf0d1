"""Measuring policies.

Begin with `evaluate.py`. It checks its arguments into an `EvalConfig`, and lets the task's `Metric`
measure the policy. The built-in metrics are in `metrics`, and cross-validation is in `backtests`.
"""
