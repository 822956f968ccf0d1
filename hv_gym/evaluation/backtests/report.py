"""What a backtest returns: its results, its table and its plot."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from decimal import ROUND_CEILING, Context
from typing import TYPE_CHECKING, Any

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.base.figures import plain_text
from hv_gym.base.text import Report, counted, quote
from hv_gym.evaluation import plots
from hv_gym.evaluation.backtests.replay import Promise, Replay
from hv_gym.evaluation.comparison import ResultTable
from hv_gym.evaluation.results import attributes_html
from hv_gym.tasks.thresholds import stopping_threshold

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_CLASSES_SHOWN = 30
_LARGEST_CLAIMED_ERROR = 0.45  # The plot begins just short of even odds.


@dataclass(frozen=True, eq=False)
class BacktestResult:
    """The result of one policy on all held-out rows. Undecided rows count in every share.

    Attributes:
        policy: The policy's name.
        decided: The share of rows that get a verdict at the odds `stop_at` before their queries run
            out.
        wrong: The share of rows that get a wrong verdict.
        mean_steps: The mean number of queries until the verdict, or until they run out.
        mean_cost: The mean cost of those queries.
        safe_stop_at: The lowest odds L such that, at L and above, the wrong verdicts are few enough
            for the backtest's ``error`` and ``confidence``. It is above the prior's odds. If the
            rows are too few to tell, it is None, and so is every attribute that begins with
            ``safe``.
        safe_decided: The share of rows that get a verdict at `safe_stop_at`.
        false_confirmations: With a target, the share of rows that wrongly confirm it. It is part of
            `wrong`.
        false_rejections: With a target, the share of rows that wrongly reject it. It is the rest of
            `wrong`.
        accuracy: ``accuracy[n - 1]`` is the share of rows whose most probable class is the true one
            after n queries.
        safe_wrong: The share of rows that get a wrong verdict at `safe_stop_at`.
        safe_mean_steps: The mean number of queries at `safe_stop_at`.
        safe_mean_cost: The mean cost of those queries.
        safe_class_decided: For each class by name, the share of its rows that get a verdict at
            `safe_stop_at`.
        safe_class_wrong: For each class by name, the share of its rows that get a wrong verdict
            there.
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
    safe_wrong: float | None = None
    safe_mean_steps: float | None = None
    safe_mean_cost: float | None = None
    safe_class_decided: dict[str, float] | None = field(default=None, repr=False)
    safe_class_wrong: dict[str, float] | None = field(default=None, repr=False)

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
        unseen: How many of their cells counted as missing, because the value occurs in no other
            fold.
        target: The name of the target, if one was given.
        stop_at: The odds L that a class had to pass to become the verdict.
        error: The share of wrong verdicts that each result's ``safe_stop_at`` keeps within.
        folds: The number of folds.
        confidence: The probability with which ``safe_stop_at`` keeps within `error`, or None if it
            does so on average.
        components: The most components that a class was allowed, as `backtest` was given it.
        fold_components: For each fold, the most components that any class was fitted with.
        group: The name of the column that kept rows together, if one was given.
        groups: How many groups that column has.
    """

    results: tuple[BacktestResult, ...]
    rows: int
    unseen: int
    target: str | None
    stop_at: float
    error: float
    folds: int
    _replays: Mapping[str, Replay]
    confidence: float | None = None
    components: int | str = 1
    fold_components: tuple[int, ...] = ()
    group: str | None = None
    groups: int | None = None

    @property
    def rows_needed(self) -> int:
        """The fewest rows, or with `group` the fewest groups, that can give a `safe_stop_at`."""
        return Promise(self.error, self.confidence, len(self.results)).units_needed

    def to_dict(self) -> dict[str, Any]:
        """Return what ``hv-gym backtest --json`` prints, as JSON values."""
        return {
            "rows": self.rows,
            "unseen": self.unseen,
            "target": self.target,
            "stop_at": self.stop_at,
            "error": self.error,
            "folds": self.folds,
            "confidence": self.confidence,
            "components": self.components,
            "fold_components": list(self.fold_components),
            "group": self.group,
            "groups": self.groups,
            "rows_needed": self.rows_needed,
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
        if self.groups is not None:
            above.append(
                f"Each of the {self.groups:,} groups in {quote(self.group)} was kept whole."
            )
        if self.components != 1:
            sizes = ", ".join(map(str, self.fold_components))
            above.append(f"The most components of a class, fold by fold: {sizes}.")
        return Report(above, [header, *rows], self._advice())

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
        cells["safe L"] = self._safe_odds_text(result)
        return cells

    # The advice.

    def _advice(self) -> list[str]:
        """Return the lines that recommend a policy and a `stop_at`, or say why there is none."""
        goal = f"wrong for at most {_percent(self.error)} of new individuals"
        if self.confidence is None:
            goal += " on average"
        else:
            goal += f" with {_percent(self.confidence)} confidence"
        best = self._advised_result()
        if best is None:
            return [self._why_no_advice(goal)]

        advice = f"To be {goal}, use --stop-at {self._safe_odds_text(best)} with {best.policy}."
        task = "--task testing" if self.target is None else "that --target"
        usage = f"Fit with --once and the same options, and give advise {task} and that --policy."
        lines = [advice, usage, *self._meaning_of_promise(), *_outcome_at_safe_odds(best)]
        if self.groups is not None:
            lines.append(
                "These shares count rows, so a large group weighs more than in the promise."
            )
        return lines

    def _advised_result(self) -> BacktestResult | None:
        """Return the result that decides the most rows at its safe odds, if any has such odds."""
        safe_results = [result for result in self.results if result.safe_stop_at is not None]
        return max(safe_results, key=lambda result: result.safe_decided or 0.0, default=None)

    def _safe_odds_text(self, result: BacktestResult) -> str:
        """Return the safe odds, rounded up so that what is shown is safe too.

        They get three digits, or as many more as it takes to decide the same rows.
        """
        if result.safe_stop_at is None:
            return "-"
        replay = self._replays[result.policy]
        decided = replay.decided(stopping_threshold(result.safe_stop_at))
        for digits in range(3, 16):
            context = Context(prec=digits, rounding=ROUND_CEILING)
            rounded = float(context.create_decimal(result.safe_stop_at))
            if replay.decided(stopping_threshold(rounded)) == decided:
                break
        return f"{rounded:.{max(digits, 6)}g}"

    def _why_no_advice(self, goal: str) -> str:
        unit_count = self.rows if self.groups is None else self.groups
        if unit_count >= self.rows_needed:
            return f"No --stop-at is high enough to be {goal}."
        needed = counted(self.rows_needed, "row" if self.groups is None else "group")
        if self.confidence is not None and len(self.results) > 1:
            needed += f" for {len(self.results)} policies"
        return (
            f"The data are too few to tell which --stop-at is {goal}: that takes at least "
            f"{needed}, and there are {unit_count:,}."
        )

    def _meaning_of_promise(self) -> list[str]:
        if self.confidence is None:
            lines = [
                "The average is over data sets like this one, and up to about half of them do "
                "worse. For a firmer promise, pass --confidence 0.9."
            ]
            if len(self.results) > 1:
                lines.append("The best of several policies may also have been lucky.")
        else:
            lines = [
                f"Of data sets like this one, at most {_percent(1 - self.confidence)} give advice "
                "that does worse."
            ]
        if self.groups is not None:
            lines.append("A new individual is one row of a new group, so each group counted once.")
        if self.target is not None:
            lines.append("That covers confirming or rejecting the target, and not naming a rival.")
        return lines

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
        advised = self._advised_result()
        if advised is not None and advised.safe_stop_at is not None:
            label = f"advised L = {self._safe_odds_text(advised)}"
            axes.axvline(1 / (1 + advised.safe_stop_at), color="grey", linestyle="-.", label=label)
        axes.set(xscale="log", yscale="log", ylim=(bottom, 1))
        axes.set(xlabel="claimed error, 1 / (1 + L)", ylabel="share of verdicts that are wrong")
        plots.finish(axes, "Real against claimed error")


def _outcome_at_safe_odds(result: BacktestResult) -> list[str]:
    """Return the lines that say what the held-out rows got at `safe_stop_at`, also by class."""
    decided = result.safe_class_decided
    wrong = result.safe_class_wrong
    if decided is None or wrong is None:  # The result was pickled by release 1.1.0.
        return []
    lines = [
        "",
        f"At that L, {result.safe_decided:.1%} of the rows were decided and {result.safe_wrong:.1%}"
        f" wrong. They took {result.safe_mean_steps:.1f} queries on average, at a cost of "
        f"{result.safe_mean_cost:.4g}.",
        "The promise is for all classes together, and one class can fare much worse:",
    ]
    worst_first = sorted(wrong, key=lambda name: -wrong[name])
    for name in worst_first[:_MOST_CLASSES_SHOWN]:
        lines.append(f"  {quote(name)}: {wrong[name]:.1%} wrong, {decided[name]:.1%} decided")
    if len(worst_first) > _MOST_CLASSES_SHOWN:
        lines.append(f"  No other class has more errors. --json lists all {len(worst_first):,}.")
    return lines


def _percent(share: float) -> str:
    return f"{100 * share:g}%"
