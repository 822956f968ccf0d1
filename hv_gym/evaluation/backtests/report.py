"""What a backtest returns: its results, its table and its plot."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from decimal import ROUND_CEILING, Context
from typing import TYPE_CHECKING, Any

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.base.figures import plain_text
from hv_gym.base.reports import Report
from hv_gym.base.text import counted, quote
from hv_gym.evaluation import plots
from hv_gym.evaluation.backtests.replay import Replay
from hv_gym.evaluation.result_table import ResultTable
from hv_gym.evaluation.results import attributes_html

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LARGEST_CLAIMED_ERROR = 0.45  # The plot begins just short of even odds.


@dataclass(frozen=True, eq=False)
class BacktestResult:
    """The result of one policy on all held-out rows. Every share is a share of all the rows.

    Attributes:
        policy: The policy's name.
        decided: The share that get a verdict at `stop_at` before their queries run out.
        wrong: The share that get a wrong verdict.
        mean_steps: The mean number of queries until the verdict, or until they run out.
        mean_cost: The mean cost of those queries.
        safe_stop_at: The least L from which on (wrong rows + 1) / (rows + 1) ≤ `error`, or None if
            the rows are too few to tell.
        safe_decided: The share that get a verdict at that L.
        false_confirmations: With a target, the part of `wrong` that confirms it.
        false_rejections: With a target, the part of `wrong` that rejects it.
        accuracy: ``accuracy[n - 1]`` is the share whose leader is right after n queries.
    """

    policy: str
    decided: float
    wrong: float
    mean_steps: float
    mean_cost: float
    safe_stop_at: float | None
    safe_decided: float | None
    false_confirmations: float | None
    false_rejections: float | None
    accuracy: Float64Array = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Return every attribute, as JSON values."""
        return asdict(self) | {"accuracy": self.accuracy.tolist()}

    def _repr_html_(self) -> str:
        return attributes_html(self.to_dict())


@dataclass(eq=False, repr=False)
class Backtest(ResultTable):
    """What `backtest` returns. It prints as a table, and ``report["ejs"]`` is one result.

    Attributes:
        results: A `BacktestResult` for each policy in order.
        rows: How many individuals were played.
        unseen: How many of their cells counted as missing, since the other folds lack the value.
        target: The name of the target, if one was given.
        stop_at, error, folds: The arguments of `backtest`.
    """

    results: tuple[BacktestResult, ...]
    rows: int
    unseen: int
    target: str | None
    stop_at: float
    error: float
    folds: int
    _replays: Mapping[str, Replay]

    def to_dict(self) -> dict[str, Any]:
        """Return what ``hv-gym backtest --json`` prints, as JSON values."""
        return {
            "rows": self.rows,
            "unseen": self.unseen,
            "target": self.target,
            "stop_at": self.stop_at,
            "error": self.error,
            "folds": self.folds,
            "results": [result.to_dict() for result in self.results],
        }

    @property
    def _heading(self) -> str:
        heading = f"{counted(self.rows, 'held-out row')} in {self.folds} folds"
        if self.target is not None:
            heading += f", target {quote(self.target)}"
        return heading

    # The table.

    def _report(self) -> Report:
        cells = [self._cells(result) for result in self.results]
        header = list(cells[0])
        rows = [list(row.values()) for row in cells]

        above = [f"{self._heading}, stopping at L = {self.stop_at:g}. Shares are of all rows."]
        if self.unseen:
            unseen_cells = counted(self.unseen, "cell")
            above.append(f"{unseen_cells} with a value that was never seen counted as missing.")
        below = [self._advice()]
        if self.target is not None:
            below.append("That covers confirming or rejecting the target, and not naming a rival.")
        return Report(above, [header, *rows], below)

    def _cells(self, result: BacktestResult) -> dict[str, str]:
        """Return the cells of one row, by the names of their columns."""
        cells = {
            "policy": result.policy,
            "decided": f"{result.decided:.1%}",
            "wrong": f"{result.wrong:.1%}",
        }
        if self.target is not None:
            cells["false confirmations"] = f"{result.false_confirmations:.1%}"
            cells["false rejections"] = f"{result.false_rejections:.1%}"
        cells["queries"] = f"{result.mean_steps:.1f}"
        cells["cost"] = f"{result.mean_cost:.4g}"
        cells["final accuracy"] = f"{result.accuracy[-1]:.1%}"
        cells["safe L"] = _odds_text(result.safe_stop_at)
        return cells

    def _advice(self) -> str:
        """Return a sentence that recommends a policy and a `stop_at`, or says why there is none."""
        allowed = f"at most {100 * self.error:g}% of individuals"
        safe_results = [result for result in self.results if result.safe_stop_at is not None]
        if safe_results:
            best = max(safe_results, key=lambda result: result.safe_decided or 0.0)
            return (
                f"To be wrong for {allowed}, use --stop-at {_odds_text(best.safe_stop_at)} with "
                f"{best.policy}, which then decides {best.safe_decided:.0%} of them."
            )
        # Even with no wrong verdict, 1 / (rows + 1) must be at most `error`.
        rows_needed = math.ceil(round(1 / self.error, 9)) - 1
        if self.rows >= rows_needed:
            return f"No --stop-at is high enough to be wrong for {allowed}."
        return (
            f"The data are too few to tell which --stop-at is wrong for {allowed}: that takes "
            f"{rows_needed:,} rows."
        )

    # The plot.

    def _draw(self, figure: "Figure") -> None:
        figure.set_size_inches(*plots.TWO_PANELS)
        figure.suptitle(plain_text(self._heading))
        accuracy_axes, calibration_axes = figure.subplots(1, 2)
        self._draw_accuracy(accuracy_axes)
        self._draw_calibration(calibration_axes)

    def _draw_accuracy(self, axes: "Axes") -> None:
        """Draw the share of right leaders against the number of queries."""
        for index, result in enumerate(self.results):
            steps = np.arange(1, len(result.accuracy) + 1)
            axes.plot(steps, result.accuracy, marker=".", **plots.line_style(index, result.policy))
        axes.set(xlabel="queries", ylabel="share whose leader is right", ylim=(0, 1.02))
        axes.locator_params("x", integer=True)
        plots.finish(axes, "Accuracy", legend=False)

    def _draw_calibration(self, axes: "Axes") -> None:
        """Draw the real error against the error that the odds L claim, which is 1 / (1 + L)."""
        floor = 0.5 / self.rows  # A log scale has no 0, so no error is drawn as half an error.
        claimed_at_stop = 1 / (1 + self.stop_at)
        claimed = np.geomspace(_LARGEST_CLAIMED_ERROR, min(floor, claimed_at_stop) / 3, num=200)
        thresholds = np.log(1 / claimed - 1)
        for index, result in enumerate(self.results):
            replay = self._replays[result.policy]
            decided = replay.decided(thresholds)
            has_verdicts = decided > 0
            real = replay.wrong(thresholds)[has_verdicts] / decided[has_verdicts]
            style = plots.line_style(index, result.policy)
            axes.plot(claimed[has_verdicts], np.maximum(real, floor), **style)

        diagonal = [floor, _LARGEST_CLAIMED_ERROR]
        bottom = floor / 1.5
        axes.plot(diagonal, diagonal, "k--", linewidth=1, label="as claimed")
        axes.axhspan(bottom, floor * 1.2, color="grey", alpha=0.2, lw=0, label="none wrong")
        axes.axvline(claimed_at_stop, color="grey", linestyle=":", label=f"L = {self.stop_at:g}")
        axes.set(xscale="log", yscale="log", ylim=(bottom, 1))
        axes.set(xlabel="claimed error, 1 / (1 + L)", ylabel="share of verdicts that are wrong")
        plots.finish(axes, "Real against claimed error")


def _odds_text(odds: float | None) -> str:
    """Return `odds` with three digits. They are rounded up, so that what is shown is safe too."""
    if odds is None:
        return "-"
    rounded = Context(prec=3, rounding=ROUND_CEILING).create_decimal(odds)
    return f"{float(rounded):g}"
