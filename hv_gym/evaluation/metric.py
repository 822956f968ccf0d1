"""What every kind of score offers, and the pieces that they share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from hv_gym.base.reports import Report
from hv_gym.evaluation.config import EvalConfig, PreparedPolicy
from hv_gym.evaluation.intervals import Sample, joint_stderr
from hv_gym.evaluation.results import Result
from hv_gym.simulation.estimates import EPISODE_STATISTICS
from hv_gym.simulation.exact import exact_episodes
from hv_gym.simulation.sampled import simulate_episodes

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Metric(ABC):
    """How one kind of score is measured, shown and stored.

    Attributes:
        key: The attribute of a result that ranks policies.
        sign: 1 if more of it is better, and -1 if less is.
        columns: The attributes that a sweep keeps.
    """

    key: ClassVar[str]
    sign: ClassVar[int]
    columns: ClassVar[tuple[str, ...]]
    stderr_key: ClassVar[str] = "stderr"

    def __init__(self, terms: EvalConfig) -> None:
        self.terms = terms

    @property
    @abstractmethod
    def label(self) -> str:
        """For an axis that shows `key`."""

    @abstractmethod
    def measure(self, prepared: PreparedPolicy) -> Result:
        """Run a prepared policy."""

    @abstractmethod
    def report(self, results: Sequence[Any]) -> Report:
        """The results as a table."""

    @abstractmethod
    def draw(
        self, figure: "Figure", results: Sequence[Any], prepared_policies: Sequence[PreparedPolicy]
    ) -> None:
        """The results as a plot."""

    @property
    def symbols(self) -> tuple[str, str]:
        """The letter of the rate, and the name of its limit."""
        return ("K", "mean R*") if self.terms.task.hides_truth else ("J", "R*")

    def bounds(self) -> dict[str, float]:
        """``optimal_rate`` and ``ceiling``, where they apply."""
        terms = self.terms
        return {"optimal_rate": terms.optimal_rate(), "ceiling": terms.ceiling(terms.horizon)}

    def tallies(self, prepared: PreparedPolicy, averaged: bool) -> dict[str, Sample]:
        """Run episodes to their ends, and return a summary of each of `EPISODE_STATISTICS`."""
        found = self.terms.estimates(
            prepared, exact_episodes, partial(simulate_episodes, use_posterior=averaged)
        )
        record = self.terms.record(prepared.actor)
        count = record["cases"] or record["episodes"]
        means = np.mean([each.means for each in found], axis=0)
        stderrs = joint_stderr(np.array([each.stderrs for each in found]))
        extremes = np.vstack([means, *(row for each in found for row in each.extremes)])
        return {
            name: Sample(
                count,
                mean=float(means[index]),
                stderr=float(stderrs[index]),
                lowest=float(extremes[:, index].min()),
                highest=float(extremes[:, index].max()),
            )
            for index, name in enumerate(EPISODE_STATISTICS)
        }


def caveats(results: Sequence[Result]) -> list[str]:
    """Return the line that goes below a table if its sample is too small."""
    return sorted({each.caveat for each in results if each.caveat})


def span(interval: tuple[float, float], episodes: int | None, style: str) -> str:
    """An interval as a table shows it."""
    return "exact" if episodes is None else f"{interval[0]:{style}} to {interval[1]:{style}}"
