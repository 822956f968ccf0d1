"""What sampled and exact runs of a policy both return."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from hv_gym.base.arrays import Float64Array


@dataclass(frozen=True)
class RateEstimate:
    """The rate of confidence at each horizon up to N.

    Attributes:
        rates: J_n for n = 1 to N.
        stderrs: Their standard errors.
        query_loss: A function that returns the mean gap of the queries, at N. It may have to solve
            a game for each hypothesis, so it is called only on demand.
        extreme_regrets: If regrets were sampled, the lowest and the highest total regret of any
            episode after each number of steps.
        highest_rates: If rewards were sampled, the highest mean reward of any episode after each
            number of steps.
    """

    rates: Float64Array
    stderrs: Float64Array
    query_loss: Callable[[], float]
    extreme_regrets: tuple[Float64Array, ...] = ()
    highest_rates: Float64Array = field(default_factory=lambda: np.empty(0))


# What is counted of an episode that runs to its end. The last three are 0 or 1 for one episode.
EPISODE_STATISTICS = ("steps", "cost", "loss", "risk", "error", "capped", "undecided")


@dataclass(frozen=True)
class EpisodeEstimate:
    """Quantities of whole episodes, such as `EPISODE_STATISTICS`. Each array has an entry for each.

    Attributes:
        means: Their means.
        stderrs: The standard errors of those means.
        extremes: If sampled, their lowest and their highest values in any episode.
        verdict_rates: Under `stop_at`, the share of the episodes that each class wins, by name.
        by_case: On recorded cases that were all played, each case's mean, ``[quantities, cases]``.
    """

    means: Float64Array
    stderrs: Float64Array
    extremes: tuple[Float64Array, ...] = ()
    verdict_rates: dict[str, float] = field(default_factory=dict)
    by_case: Float64Array | None = None
