"""A learner's figure for the manual: the mean over its training seeds, as on the leaderboard."""

from collections.abc import Sequence
from typing import Any

from hv_gym.suite.measurements import Measurement, join_runs

SEEDS = range(3)


def mean_over_seeds(results: Sequence[Any], key: str) -> Measurement:
    """Return the mean of the attribute `key` over the results of `evaluate`, one for each seed."""
    return join_runs([Measurement.of(result, key) for result in results])
