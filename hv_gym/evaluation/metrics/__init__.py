"""The built-in metrics. Each file has the arithmetic, the quantities and the plot of one.

Importing a metric's module defines its class, by which it enters `METRICS`.
"""

from hv_gym.evaluation.metrics import error, rate, risk, stopping  # noqa: F401
