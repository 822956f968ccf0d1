"""What `benchmark` returns: its results, its table and its plot."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hv_gym.base.errors import InputError
from hv_gym.base.text import Report, quote
from hv_gym.base.version import __version__
from hv_gym.evaluation import plots
from hv_gym.evaluation.comparison import ResultTable
from hv_gym.evaluation.intervals import Interval, Sample, margin, seed_margin, with_further_margin
from hv_gym.suite.tracks import LOSS, SUITE, TRACKS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ITEM_COLUMNS = 8  # The table of a track with more items shows only the aggregate.


@dataclass(frozen=True)
class Standing:
    """The scores of one policy on one track. Each dict has an entry for each of the track's items.

    Attributes:
        policy: The policy's name.
        aggregate: The mean of `scores`.
        interval: The 95% interval of the mean score over all problems like the track's items,
            which it treats as a random sample of them, and over all training seeds.
        scores: Each value on the track's fixed scale, on which `uniform` scores 0.
        values: The rate, the risk or the error rate. For a learner it is the mean of its `runs`.
        stderrs: The standard errors of those values, from the episodes and the training seeds.
        published: Whether the values came with the suite, and were not measured in this call.
        seeds: How many training runs stand behind each value. It is None for a formula or a
            planner. Without ``seeds=`` it is 1 for a saved agent or a Stable-Baselines3 model, and
            None for any other policy of your own.
        intervals: The 95% interval of each value, which allows for the episodes and the seeds.
        runs: The value of each training run, in the order of the seeds. A formula has one value.
        row_risks: On ``"cases-2"``, the risk of each row, fold after fold, as a mean over the
            runs. It is empty on the other tracks.
    """

    policy: str
    aggregate: float
    interval: tuple[float, float]
    scores: dict[str, float]
    values: dict[str, float]
    stderrs: dict[str, float]
    published: bool
    seeds: int | None = None
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    runs: dict[str, tuple[float, ...]] = field(default_factory=dict)
    row_risks: dict[str, tuple[float, ...]] = field(default_factory=dict, repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickle. One from release 1.1.0 has no intervals, runs or rows."""
        vars(self).update({"intervals": {}, "runs": {}, "row_risks": {}} | state)


class Standings(ResultTable):
    """What `benchmark` returns. It prints as a table, and ``standings["klz"]`` is one result.

    Attributes:
        version: The release of hv-gym that gave these results.
        suite: The suite's name, which includes its own version.
        track: The track's name.
        results: A `Standing` for the policy that was given, and then for each baseline, best first.
    """

    version = "1.1.0"  # A pickle from that release holds no version of its own.

    def __init__(self, track: str, results: Sequence[Standing]) -> None:
        """Hold the results of one track.

        Args:
            track: The track's name.
            results: The `Standing` of each policy.
        """
        self.version = __version__
        self.suite = SUITE
        self.track = track
        self.results = tuple(results)

    def difference(
        self, policy: str | int, other: str | int
    ) -> dict[str, tuple[float, float, float]]:
        """Compare the values of two policies on each item.

        On ``"cases-2"`` they are compared row by row, so the luck of the rows largely cancels. On
        the other tracks their errors are taken to be independent. Either way, the interval allows
        for the training seeds of both.

        Args:
            policy: The name or the position of one policy.
            other: The name or the position of the policy whose values are subtracted.

        Returns:
            For each item, the difference and the two ends of its 95% interval.

        Raises:
            InputError: If either is not among the results, or has no intervals.

        Example:
            >>> import hv_gym
            >>> standings = hv_gym.benchmark("testing")
            >>> difference, low, high = standings.difference("klz", "ejs")["setup2"]
            >>> low > 0  # The rate of KLZ is higher, and not by chance.
            True
        """
        first: Standing = self[policy]
        second: Standing = self[other]
        for standing in (first, second):
            if not standing.intervals:
                raise InputError(f"{quote(standing.policy)} has no intervals; score it again")
        return {item: _difference(first, second, item) for item in first.values}

    def to_dict(self) -> dict[str, Any]:
        """Return what ``hv-gym benchmark --json`` prints, as JSON values."""
        differences = None
        if self._reference is not None:
            differences = {
                standing.policy: _with_lists(self.difference(index, self._reference))
                for index, standing in enumerate(self.results)
                if standing.policy != self._reference
            }
        return {
            "version": self.version,
            "suite": self.suite,
            "track": self.track,
            "results": [_as_json(standing) for standing in self.results],
            "reference": self._reference,
            "differences": differences,
        }

    @property
    def _reference(self) -> str | None:
        """The baseline that the others are compared with row by row, if it is among the results."""
        reference = TRACKS[self.track].reference
        return reference if reference in self else None

    @property
    def _title(self) -> str:
        return f"hv-gym {self.version}, {self.suite}, {self.track} track"

    def _report(self) -> Report:
        items = list(self.results[0].scores)
        items_shown = items if len(items) <= _MOST_ITEM_COLUMNS else []
        rows = [["policy", "seeds", "aggregate", "95% interval", *items_shown]]
        for standing in self.results:
            low, high = standing.interval
            row = [
                standing.policy,
                "" if standing.seeds is None else str(standing.seeds),
                f"{standing.aggregate:z.3f}",
                f"{low:z.3f} to {high:z.3f}",
            ]
            for item in items_shown:
                row.append(f"{standing.values[item]:#.4g} ({standing.scores[item]:z.2f})")
            rows.append(row)
            if not standing.published and standing.intervals and items_shown:
                ends = [standing.intervals[item] for item in items_shown]
                cells = [f"{low:#.4g} to {high:#.4g}" for low, high in ends]
                rows.append(["  its 95% intervals", "", "", "", *cells])
        if self._reference is not None:
            rows += self._difference_rows(self._reference, items)
        above = [f"{self._title}: {TRACKS[self.track].about}."]
        return Report(above, rows, self._notes(len(items)))

    def _difference_rows(self, reference: str, items: list[str]) -> list[list[str]]:
        """Return the table's second part, which has each policy's risk minus the reference's."""
        unused_cells = ["", "", ""]
        rows = [[""] * (1 + len(unused_cells) + len(items))]
        rows.append([f"minus {reference}", *unused_cells, *items])
        for index, standing in enumerate(self.results):
            if standing.policy != reference:
                differences = self.difference(index, reference).values()
                cells = [
                    f"{mean:+z.1f} ({low:z.1f} to {high:z.1f})" for mean, low, high in differences
                ]
                rows.append([standing.policy, *unused_cells, *cells])
        return rows

    def _notes(self, item_count: int) -> list[str]:
        """Return the sentences below the table."""
        notes = [
            "A score puts a value on a fixed scale, from uniform (0) to the optimum or a strong "
            "baseline (1).",
            f"The interval is for the mean score over all problems like these {item_count}, "
            "and so is wide when they are few.",
            "A learner's values are means over its training seeds.",
        ]
        if self._reference is not None:
            notes.append(
                f"The differences from {self._reference} are taken row by row, with 95% intervals."
            )
        for standing in self.results:
            if standing.seeds == 1:
                notes.append(
                    f"{standing.policy} is one training run, so its interval leaves out the spread "
                    "between seeds. To allow for that, pass a function that trains it, and seeds."
                )
        successor = TRACKS[self.track].successor
        if successor is not None:
            notes.append(f"The {successor} track supersedes this one.")
        return notes

    def _draw(self, figure: "Figure") -> None:
        axes = figure.add_subplot()
        worst_first = sorted(self.results, key=lambda standing: standing.aggregate)
        for height, standing in enumerate(worst_first):
            colour = "C0" if standing.published else "C1"
            scores = list(standing.scores.values())
            axes.plot(scores, [height] * len(scores), "|", color="grey")
            axes.plot(standing.interval, [height, height], color=colour, linewidth=3, alpha=0.6)
            axes.plot(standing.aggregate, height, "o", color=colour)
        labels = [plots.label(standing.policy) for standing in worst_first]
        axes.set_yticks(range(len(labels)), labels)
        axes.set_xlabel("score: the aggregate with its 95% interval, and a tick for each item")
        plots.finish(axes, self._title)


def _difference(first: Standing, second: Standing, item: str) -> tuple[float, float, float]:
    """Return the first policy's value on `item` minus the second's, and its interval."""
    difference = first.values[item] - second.values[item]
    if item in first.row_risks and item in second.row_risks:
        interval = paired_interval(first.row_risks[item], second.row_risks[item])
        seed_margins = [seed_margin(np.array(each.runs[item])) for each in (first, second)]
        low, high = with_further_margin(difference, interval, math.hypot(*seed_margins))
    else:
        low, high = unpaired_interval(
            first.values[item], first.intervals[item], second.values[item], second.intervals[item]
        )
    return difference, low, high


def _as_json(standing: Standing) -> dict[str, Any]:
    """Return the attributes of `standing` as JSON values, without the risks of its rows."""
    return {
        "policy": standing.policy,
        "aggregate": standing.aggregate,
        "interval": list(standing.interval),
        "scores": dict(standing.scores),
        "values": dict(standing.values),
        "stderrs": dict(standing.stderrs),
        "published": standing.published,
        "seeds": standing.seeds,
        "intervals": _with_lists(standing.intervals),
        "runs": _with_lists(standing.runs),
    }


def _with_lists(numbers_by_item: Mapping[str, Sequence[float]]) -> dict[str, list[float]]:
    return {item: list(numbers) for item, numbers in numbers_by_item.items()}


# The difference between the values of two policies on one item, with its 95% interval.


def paired_interval(row_risks: ArrayLike, other_row_risks: ArrayLike) -> Interval:
    """Return the interval of the mean difference between two policies' risks on the same rows.

    A row that is hard for both policies cancels, so this is narrower than their own intervals
    suggest. Each end allows for an unseen kind of row, on which only one of them is wrong.
    """
    differences = np.subtract(row_risks, other_row_risks)
    sample = Sample.of(differences)
    lowest = min(sample.lowest, -LOSS)
    highest = max(sample.highest, LOSS)
    below = float(margin(sample.stderr, len(differences), sample.mean - lowest))
    above = float(margin(sample.stderr, len(differences), highest - sample.mean))
    return sample.mean - below, sample.mean + above


def unpaired_interval(
    value: float, interval: Interval, other_value: float, other_interval: Interval
) -> Interval:
    """Return the interval of `value` − `other_value`, taking their errors to be independent."""
    low, high = interval
    other_low, other_high = other_interval
    difference = value - other_value
    below = math.hypot(value - low, other_high - other_value)
    above = math.hypot(high - value, other_value - other_low)
    return difference - below, difference + above
