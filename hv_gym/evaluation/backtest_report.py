"""The module under which pickles from release 1.1.0 look for a backtest. See `backtests`."""

from hv_gym.evaluation.backtests.report import Backtest, BacktestResult

__all__ = ["Backtest", "BacktestResult"]
