"""What a backtest returns: its results, its table and its plot."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from decimal import ROUND_CEILING, Context
from typing import TYPE_CHECKING, Any

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.base.figures import plain_text
from hv_gym.base.reports import Report
from hv_gym.base.text import counted, quote
from hv_gym.evaluation import plots
from hv_gym.evaluation.listing import Listing
from hv_gym.evaluation.replay import Replay
from hv_gym.evaluation.results import attributes_html

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class BacktestResult:
    """One policy on all held-out rows. Shares are of all the rows.

    Attributes:
        policy: The policy's name.
        decided: The share that get a verdict at `stop_at` before their queries run out.
        wrong: The share that get a wrong one.
        mean_steps, mean_cost: Of the queries until then.
        safe_stop_at: The least L from which on (wrong + 1) / (rows + 1) ≤ `error`, counted in
            rows, or None if they are too few to tell.
        safe_decided: The share that get a verdict at that L.
        false_confirmations, false_rejections: With a target, the two parts of `wrong`.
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
        """Everything, ready for JSON."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return values | {"accuracy": self.accuracy.tolist()}

    def _repr_html_(self) -> str:
        return attributes_html(self.to_dict())


@dataclass(eq=False, repr=False)
class Backtest(Listing):
    """What `backtest` returns. It prints as a table, and ``report["ejs"]`` is one result.

    Attributes:
        results: A `BacktestResult` for each policy in order.
        rows: How many individuals were played.
        unseen: How many of their cells counted as missing, since the other folds lack the value.
        target, stop_at, error, folds: As they were given.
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
        """What ``hv-gym backtest --json`` prints."""
        values = {each.name: getattr(self, each.name) for each in fields(self)[1:-1]}
        return values | {"results": [each.to_dict() for each in self.results]}

    @property
    def _heading(self) -> str:
        aim = "" if self.target is None else f", target {quote(self.target)}"
        return f"{counted(self.rows, 'held-out row')} in {self.folds} folds{aim}"

    def _report(self) -> Report:
        parts = [] if self.target is None else ["false confirmations", "false rejections"]
        rows = [
            ["policy", "decided", "wrong", *parts, "queries", "cost", "final accuracy", "safe L"]
        ]
        for each in self.results:
            shares = [
                each.decided,
                each.wrong,
                *(getattr(each, p.replace(" ", "_")) for p in parts),
            ]
            rest = f"{each.mean_steps:.1f}", f"{each.mean_cost:.4g}", f"{each.accuracy[-1]:.1%}"
            rows.append(
                [each.policy, *map("{:.1%}".format, shares), *rest, _rounded_up(each.safe_stop_at)]
            )
        above = [f"{self._heading}, stopping at L = {self.stop_at:g}. Shares are of all rows."]
        if self.unseen:
            above.append(
                f"{counted(self.unseen, 'cell')} with a value that was never seen counted as "
                "missing."
            )
        below = [self._advice()]
        if self.target is not None:
            below.append("That covers confirming or rejecting the target, and not naming a rival.")
        return Report(above, rows, below)

    def _advice(self) -> str:
        promise = f"at most {100 * self.error:g}% of individuals"
        if not (safe := [each for each in self.results if each.safe_stop_at is not None]):
            if (needed := math.ceil(round(1 / self.error, 9)) - 1) <= self.rows:
                return f"No --stop-at is high enough to be wrong for {promise}."
            return (
                f"The data are too few to tell which --stop-at is wrong for {promise}: that takes "
                f"{needed:,} rows."
            )
        best = max(safe, key=lambda each: each.safe_decided or 0)
        return (
            f"To be wrong for {promise}, use --stop-at {_rounded_up(best.safe_stop_at)} with "
            f"{best.policy}, which then decides {best.safe_decided:.0%} of them."
        )

    def _draw(self, figure: "Figure") -> None:
        """Accuracy against queries, and the real error against the claimed one."""
        figure.set_size_inches(11, 4.5)
        figure.suptitle(plain_text(self._heading))
        (left, right), floor = figure.subplots(1, 2), 0.5 / self.rows
        claims = np.geomspace(0.45, min(floor, 1 / (1 + self.stop_at)) / 3, 200)
        levels = np.log(1 / claims - 1)
        for index, each in enumerate(self.results):
            played, style = self._replays[each.policy], plots.line_style(index, each.policy)
            left.plot(np.arange(len(each.accuracy)) + 1, each.accuracy, marker=".", **style)
            decided = played.decided(levels)
            real = np.maximum(played.wrong(levels) / np.maximum(decided, 1), floor)
            right.plot(claims[decided > 0], real[decided > 0], **style)
        left.set(xlabel="queries", ylabel="share whose leader is right", ylim=(0, 1.02))
        left.locator_params("x", integer=True)
        plots.finish(left, "Accuracy", legend=False)
        right.plot([floor, 0.45], [floor, 0.45], "k--", linewidth=1, label="as claimed")
        right.axhspan(floor / 1.5, floor * 1.2, color="grey", alpha=0.2, lw=0, label="none wrong")
        right.axvline(
            1 / (1 + self.stop_at), color="grey", linestyle=":", label=f"L = {self.stop_at:g}"
        )
        right.set(xscale="log", yscale="log", ylim=(floor / 1.5, 1))
        right.set(xlabel="claimed error, 1 / (1 + L)", ylabel="share of verdicts that are wrong")
        plots.finish(right, "Real against claimed error")


def _rounded_up(odds: float | None) -> str:
    return "-" if odds is None else f"{float(Context(3, ROUND_CEILING).create_decimal(odds)):g}"
