"""The risk of a decision: what its queries cost, plus what its verdict loses."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from hv_gym.base.errors import InputError, notify
from hv_gym.base.figures import plain_text
from hv_gym.base.progress import tracked
from hv_gym.base.reports import Report
from hv_gym.base.seeds import Stream, generator
from hv_gym.evaluation import extremes, plots
from hv_gym.evaluation.config import DEFAULT_EPISODES, PreparedPolicy
from hv_gym.evaluation.intervals import Interval, Sample, mean_interval, proportion_interval
from hv_gym.evaluation.metric import Metric, caveats, span
from hv_gym.evaluation.results import DecisionResult
from hv_gym.policies.policy import BuiltPolicy
from hv_gym.simulation.chunks import Sampling
from hv_gym.tasks.decision import Decision

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_STAKES = (0.1, 0.3, 1, 3, 10, 30)  # Multiples of the loss, for the plot.


class Risk(Metric):
    key, sign, label = "risk", -1, "risk"
    columns = (
        *("risk", "stderr", "mean_cost", "cost_stderr"),
        *("mean_loss", "loss_stderr", "mean_steps", "error_rate"),
    )

    def bounds(self) -> dict[str, float]:
        return {}

    def measure(self, prepared: PreparedPolicy) -> DecisionResult:
        samples = self.tallies(prepared, averaged=True)
        horizon = self.terms.horizon
        if prepared.built is None and samples["steps"].lowest >= horizon:
            notify(
                f"{prepared.actor.name} never declared a verdict, so every episode paid for all "
                f"{horizon:,} queries; return a verdict's action to stop (the verdicts follow the "
                "queries), or give the formula to hv_gym.register_policy, which adds a stopping "
                "rule"
            )
        return DecisionResult(
            risk=samples["risk"].mean,
            stderr=samples["risk"].stderr,
            mean_cost=samples["cost"].mean,
            cost_stderr=samples["cost"].stderr,
            mean_loss=samples["loss"].mean,
            loss_stderr=samples["loss"].stderr,
            mean_steps=samples["steps"].mean,
            error_rate=samples["error"].mean,
            _intervals=self._intervals(prepared, samples),
            **self.terms.record(prepared.actor),
        )

    def _intervals(
        self, prepared: PreparedPolicy, samples: dict[str, Sample]
    ) -> dict[str, Interval]:
        terms = self.terms
        least_loss = extremes.least_loss(terms)
        extreme_loss = extremes.extreme_loss(terms, prepared, samples)
        extreme_cost = extremes.extreme_cost(terms, samples["steps"], samples["cost"])
        error = samples["error"]
        if (
            terms.scenario.world.has_table
        ):  # Errors are averaged over the posterior, and not counted.
            low, high = mean_interval(error, 0.0, extremes.extreme_error(terms, extreme_loss))
            error_interval = low, min(high, max(error.mean, 1.0))
        else:
            error_interval = proportion_interval(error.mean, error.count)
        return {
            "risk": mean_interval(samples["risk"], least_loss, extreme_cost + extreme_loss),
            "mean_cost": mean_interval(samples["cost"], 0.0, extreme_cost),
            "mean_loss": mean_interval(samples["loss"], least_loss, extreme_loss),
            "error_rate": error_interval,
        }

    def report(self, results: Sequence[DecisionResult]) -> Report:
        largest = max(max(abs(each.risk), each.mean_cost) for each in results) or 1.0
        style = f"z.{np.clip(3 - int(np.floor(np.log10(largest))), 0, 20)}f"

        def part(mean: float, interval: Interval, episodes: int | None, style: str) -> str:
            if episodes is None:
                return f"{mean:{style}}"
            return f"{mean:{style}} ({span(interval, episodes, style)})"

        rows = [["policy", "risk", "95% interval", "cost", "loss", "queries", "error rate"]]
        rows += [
            [
                each.policy,
                f"{each.risk:{style}}",
                span(each.interval, each.episodes, style),
                part(each.mean_cost, each.cost_interval, each.episodes, style),
                part(each.mean_loss, each.loss_interval, each.episodes, style),
                f"{each.mean_steps:.2f}",
                part(each.error_rate, each.error_interval, each.episodes, ".3g"),
            ]
            for each in results
        ]
        terms = f"{self._stakes.capitalize()}, and at most {self.terms.horizon:,} queries."
        below = ["Risk = cost + loss; less is better.", *caveats(results)]
        return Report([f"{self.terms.heading}.", terms], rows, below)

    @property
    def _stakes(self) -> str:
        loss = self.terms.task.arguments["loss"]
        return "a loss matrix" if isinstance(loss, list) else f"a loss of {loss:g}"

    def draw(
        self,
        figure: "Figure",
        results: Sequence[DecisionResult],
        prepared_policies: Sequence[PreparedPolicy],
    ) -> None:
        """Each risk in its two parts, and error against cost as the stakes rise."""
        figure.set_size_inches(11, 4.5)
        figure.suptitle(plain_text(f"{self.terms.heading}, {self._stakes}"))
        bars, curves = figure.subplots(1, 2, width_ratios=(2, 3))
        places, costs = np.arange(len(results)), np.array([each.mean_cost for each in results])
        losses, risks = [each.mean_loss for each in results], [each.risk for each in results]
        bars.barh(places, costs, 0.6, color="dimgrey", label="cost")
        bars.barh(places, losses, 0.6, costs * (np.array(losses) > 0), color="silver", label="loss")
        margins = plots.error_bars(risks, [each.interval for each in results])
        bars.errorbar(risks, places, xerr=margins, fmt="kD", markersize=4, capsize=4, label="risk")
        bars.set_yticks(places, [plots.label(each.policy) for each in results])
        bars.invert_yaxis()
        bars.legend(loc="upper center", bbox_to_anchor=(0.5, -0.08), ncols=3, frameon=False)
        plots.finish(bars, "Risk (less is better)", legend=False)
        self._draw_curves(curves, results, prepared_policies)

    def _draw_curves(
        self,
        axes: "Axes",
        results: Sequence[DecisionResult],
        prepared_policies: Sequence[PreparedPolicy],
    ) -> None:
        errors = []
        for index, (result, prepared) in enumerate(zip(results, prepared_policies, strict=True)):
            points, style = (
                self._at_other_stakes(result, prepared),
                plots.line_style(index, result.policy),
            )
            errors += [each.error_rate for each in points]
            costs = [each.mean_cost for each in points]
            style["linestyle"] = style["linestyle"] if points[1:] else ""
            axes.plot(costs, errors[-len(points) :], marker="." if points[1:] else "o", **style)
            axes.plot(result.mean_cost, result.error_rate, "o", color=style["color"], markersize=9)
        stakes = (
            f"at {_STAKES[0]:g} to {_STAKES[-1]:g} times the loss; large dots at the loss itself"
        )
        axes.set(xlabel=f"mean cost of the queries\n({stakes})", ylabel="error rate")
        axes.set_yscale("log" if min(errors) > 0 else "linear")
        plots.finish(axes, "Error against cost")

    def _at_other_stakes(
        self, result: DecisionResult, prepared: PreparedPolicy
    ) -> list[DecisionResult]:
        """A policy that was trained for one loss has no other points."""
        terms, built, task = self.terms, prepared.built, self.terms.task
        if built is None or built.rule.observation is not None or terms.trials[1:]:
            return [result]
        assert isinstance(task, Decision)
        terms = replace(
            terms, sampling=terms.sampling or Sampling(DEFAULT_EPISODES, 0, Stream.EVALUATION)
        )
        points = []
        for factor in tracked(_STAKES, len(_STAKES), f"Losses for {result.policy}"):
            if factor == 1:
                points.append(result)
                continue
            other, random = (
                terms.for_task(replace(task, loss=task.loss * factor)),
                generator(0, Stream.POLICY),
            )
            try:
                policy = BuiltPolicy(built.name, built.recipe, other.task, random)
            except InputError:  # The optimum has outgrown its limits at these stakes.
                continue
            points.append(Risk(other).measure(other.prepare(policy)))
        return points
