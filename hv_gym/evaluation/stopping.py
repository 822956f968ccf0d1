"""The steps and the cost until some hypothesis has odds above `stop_at`."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from hv_gym.base.errors import notify
from hv_gym.base.reports import Report
from hv_gym.evaluation import extremes, plots
from hv_gym.evaluation.config import PreparedPolicy
from hv_gym.evaluation.intervals import mean_interval
from hv_gym.evaluation.metric import Metric, caveats, span
from hv_gym.evaluation.results import StoppingResult
from hv_gym.theory.game import has_costs

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Stopping(Metric):
    key, sign, stderr_key = "mean_cost", -1, "cost_stderr"
    columns = (
        *("mean_steps", "stderr", "mean_cost", "cost_stderr"),
        *("error_rate", "capped_rate", "undecided_rate", "stop_at"),
    )

    @property
    def label(self) -> str:
        return "E[cost]" if self._priced else "E[N]"

    @property
    def _priced(self) -> bool:
        return any(has_costs(task.problem) for task in self.terms.scenario.tasks)

    def bounds(self) -> dict[str, float]:
        # The ceiling counts steps, so it says nothing beside an R* per unit of cost.
        return {"optimal_rate": self.terms.optimal_rate()} if self._priced else super().bounds()

    def measure(self, prepared: PreparedPolicy) -> StoppingResult:
        terms = self.terms
        samples = self.tallies(prepared, averaged=False)
        steps = samples["steps"]
        cost = samples["cost"]
        capped_rate = samples["capped"].mean
        assert terms.task.stop_at is not None
        if capped_rate:
            notify(
                f"{100 * capped_rate:.3g}% of the episodes of {prepared.actor.name} reached "
                f"the cap of {terms.horizon:,} steps, so its E[N] is a lower bound"
            )
        intervals = {
            "mean_steps": mean_interval(steps, 0.0, extremes.extreme_steps(terms, steps)),
            "mean_cost": mean_interval(cost, 0.0, extremes.extreme_cost(terms, steps, cost)),
        }
        return StoppingResult(
            mean_steps=steps.mean,
            stderr=steps.stderr,
            steps_per_nat=steps.mean / math.log(terms.task.stop_at),
            error_rate=samples["error"].mean,
            capped_rate=capped_rate,
            stop_at=terms.task.stop_at,
            mean_cost=cost.mean,
            cost_stderr=cost.stderr,
            undecided_rate=samples["undecided"].mean,
            _intervals=intervals,
            **terms.record(prepared.actor),
        )

    def report(self, results: Sequence[StoppingResult]) -> Report:
        terms, rows = self.terms, []
        for each in results:
            row = {
                "policy": each.policy,
                "E[N]": f"{'>' if each.capped_rate else ''}{each.mean_steps:.3f}",
                "95% interval": span(each.interval, each.episodes, ".3f"),
                "E[N]/log L": f"{each.steps_per_nat:.3f}",
            }
            if self._priced:
                row["E[cost]"] = f"{each.mean_cost:#.5g}"
                row["its interval"] = span(each.cost_interval, each.episodes, "#.5g")
            row["error rate"] = _error_rate_text(each)
            row["error interval"] = "-"
            if _has_verdicts(each):
                row["error interval"] = span(each.error_interval, each.episodes, ".3g")
            row["capped"] = f"{100 * each.capped_rate:.3g}%"
            if terms.scenario.needs_mask:
                row["undecided"] = f"{100 * each.undecided_rate:.3g}%"
            rows.append(row)
        above = f"{terms.heading}."
        if terms.task.target is not None:  # Otherwise it would take a game for each hypothesis.
            unit = "a unit of cost" if self._priced else "a step"
            above += f" R* = {terms.optimal_rate():.5g} nats {unit}."
        ends = f"Stopping at L = {terms.task.stop_at:g}, or at a cap of {terms.horizon:,} steps."
        table = [list(rows[0]), *(list(row.values()) for row in rows)]
        return Report([above, ends], table, caveats(results))

    def draw(
        self,
        figure: "Figure",
        results: Sequence[StoppingResult],
        prepared_policies: Sequence[PreparedPolicy],
    ) -> None:
        """Each policy's E[cost] / log L with its 95% interval, beside the limit for large L."""
        axes, places, nats = figure.add_subplot(), range(len(results)), np.log(results[0].stop_at)
        means = [each.mean_cost for each in results]
        bars = plots.error_bars(means, [each.cost_interval for each in results])
        axes.barh(places, np.array(means) / nats, 0.6, xerr=bars / nats, capsize=4)
        marks = [
            " (capped)" * bool(each.capped_rate)
            + f" ({each.undecided_rate:.0%} undecided)" * bool(each.undecided_rate)
            for each in results
        ]
        labels = [
            plots.label(each.policy) + mark for each, mark in zip(results, marks, strict=True)
        ]
        axes.set_yticks(places, labels)
        axes.invert_yaxis()
        accounts = [trial.regret_decomposition(counts_costs=True) for trial in self.terms.trials]
        rates = [np.array([game.optimal_rate for game in each.games]) for each in accounts]
        if all(each.all() for each in rates) and self.terms.scenario.world.is_agent_model:
            limit = np.mean(
                [a.truth_probabilities @ (1 / r) for a, r in zip(accounts, rates, strict=True)]
            )
            label = "1 / R*" if np.size(rates[0]) * len(rates) == 1 else "mean 1 / R*"
            axes.axvline(float(limit), color="black", linestyle="--", label=label)
        axes.set_xlabel(f"{self.label} / log L at L = {results[0].stop_at:g} (less is better)")
        plots.finish(axes, self.terms.heading)


def _has_verdicts(result: StoppingResult) -> bool:
    return not math.isclose(result.capped_rate + result.undecided_rate, 1.0, rel_tol=1e-12)


def _error_rate_text(result: StoppingResult) -> str:
    """Return the error rate for a table. A rate of 0 has several causes, so it names the cause."""
    if not _has_verdicts(result):
        return "no verdicts" if result.undecided_rate else "no episode ended"
    if result.error_rate == 0 and result.episodes is not None:
        return "no errors seen"
    return f"{result.error_rate:.3g}"
