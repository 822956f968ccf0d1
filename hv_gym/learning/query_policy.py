"""Models that release 1.1.0 saved with `QueryPolicy` load it from this module."""

from hv_gym.training.query_policy import QueryPolicy

__all__ = ["QueryPolicy"]
