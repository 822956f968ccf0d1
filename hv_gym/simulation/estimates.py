"""What sampled and exact runs of a policy both return."""

from collections.abc import Callable, Iterable, Sequence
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


# What is counted of an episode that runs to its end. The last four are 0 or 1 for one episode.
EPISODE_STATISTICS = (
    "steps",
    "cost",
    "loss",
    "risk",
    "error",
    "capped",
    "undecided",
    "ended_by_rule",
)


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


# Means and standard errors that are gathered chunk by chunk.


@dataclass(frozen=True)
class Moments:
    """A summary of several quantities over `count` episodes, with an entry for each quantity."""

    count: int
    means: Float64Array
    squared_deviations: Float64Array
    lowest: Float64Array
    highest: Float64Array

    @classmethod
    def of(cls, values: Float64Array) -> "Moments":
        """Summarise ``values[quantity, episode]``."""
        count = values.shape[1]
        squares = count * values.var(axis=1)
        return cls(count, values.mean(axis=1), squares, values.min(axis=1), values.max(axis=1))

    @classmethod
    def zeros(cls, count: int, quantity_count: int) -> "Moments":
        """Make a summary whose arrays the caller fills in."""
        return cls(count, *np.zeros((4, quantity_count)))

    @classmethod
    def concatenate(cls, parts: Sequence["Moments"]) -> "Moments":
        """Join summaries of different quantities over the same episodes."""
        return cls(
            count=parts[0].count,
            means=np.concatenate([part.means for part in parts]),
            squared_deviations=np.concatenate([part.squared_deviations for part in parts]),
            lowest=np.concatenate([part.lowest for part in parts]),
            highest=np.concatenate([part.highest for part in parts]),
        )

    def __add__(self, other: "Moments") -> "Moments":
        count = self.count + other.count
        shift = other.means - self.means
        squares_within = self.squared_deviations + other.squared_deviations
        squares_between = shift**2 * (self.count * other.count / count)
        return Moments(
            count,
            self.means + shift * (other.count / count),
            squares_within + squares_between,
            np.minimum(self.lowest, other.lowest),
            np.maximum(self.highest, other.highest),
        )

    @property
    def stderrs(self) -> Float64Array:
        """The standard errors of the means."""
        return np.sqrt(self.squared_deviations / (self.count * (self.count - 1)))


def mean_over_entries(
    chunks: Iterable[dict[int, Moments]],
) -> tuple[Float64Array, Float64Array, tuple[Float64Array, Float64Array]]:
    """Return the means, their standard errors, and the lowest and highest values.

    Each chunk has the moments of each entry of a pool that it played. The entries weigh equally.
    """
    totals: dict[int, Moments] = {}
    for chunk in chunks:
        for entry, moments in chunk.items():
            totals[entry] = totals[entry] + moments if entry in totals else moments
    means = np.mean([moments.means for moments in totals.values()], axis=0)
    stderrs = np.hypot.reduce([moments.stderrs for moments in totals.values()], axis=0)
    lowest = np.min([moments.lowest for moments in totals.values()], axis=0)
    highest = np.max([moments.highest for moments in totals.values()], axis=0)
    return means, stderrs / len(totals), (lowest, highest)
