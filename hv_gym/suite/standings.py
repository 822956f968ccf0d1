"""What `benchmark` returns: its results, its table and its plot."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from hv_gym.base.reports import Report
from hv_gym.evaluation import plots
from hv_gym.evaluation.result_table import ResultTable
from hv_gym.suite.tracks import SUITE, TRACKS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ITEM_COLUMNS = 8  # The table of a track with more items shows only the aggregate.


@dataclass(frozen=True)
class Standing:
    """The scores of one policy on one track.

    Attributes:
        policy: The policy's name.
        aggregate: The mean of `scores`.
        interval: The 95% interval of the mean score over all problems like the track's items,
            which it treats as a random sample of them.
        scores: Each item's value on a scale from `uniform` (0) to the best that is known (1).
        values: Each item's rate or risk.
        stderrs: The standard errors of those values.
        published: Whether the values came with the suite, and were not measured in this call.
    """

    policy: str
    aggregate: float
    interval: tuple[float, float]
    scores: dict[str, float]
    values: dict[str, float]
    stderrs: dict[str, float]
    published: bool


class Standings(ResultTable):
    """What `benchmark` returns. It prints as a table, and ``standings["klz"]`` is one result.

    Attributes:
        suite: The suite's name, which includes its version.
        track: The track's name.
        results: A `Standing` for the policy that was given, and then for each baseline, best first.
    """

    def __init__(self, track: str, results: Sequence[Standing]) -> None:
        self.suite = SUITE
        self.track = track
        self.results = tuple(results)

    def to_dict(self) -> dict[str, Any]:
        """Return what ``hv-gym benchmark --json`` prints, as JSON values."""
        results = [asdict(result) | {"interval": list(result.interval)} for result in self.results]
        return {"suite": self.suite, "track": self.track, "results": results}

    @property
    def _title(self) -> str:
        return f"{self.suite}, {self.track} track"

    def _report(self) -> Report:
        items = list(self.results[0].scores)
        items_shown = items if len(items) <= _MOST_ITEM_COLUMNS else []
        rows = [["policy", "aggregate", "95% interval", *items_shown]]
        for standing in self.results:
            low, high = standing.interval
            row = [standing.policy, f"{standing.aggregate:z.3f}", f"{low:z.3f} to {high:z.3f}"]
            for item in items_shown:
                row.append(f"{standing.values[item]:#.4g} ({standing.scores[item]:z.2f})")
            rows.append(row)
        above = [f"{self._title}: {TRACKS[self.track].about}."]
        below = [
            "Scores run from uniform (0) to the optimum, or else the best that is known (1).",
            f"The interval is for the mean over all problems like these {len(items)}, "
            "and so is wide when they are few.",
        ]
        return Report(above, rows, below)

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
