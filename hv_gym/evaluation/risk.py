"""The risk of a decision: what its queries cost, plus what its verdict loses."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from hv_gym.base.errors import InputError
from hv_gym.base.figures import plain_text
from hv_gym.base.progress import tracked
from hv_gym.base.reports import Report
from hv_gym.base.seeds import Stream, generator
from hv_gym.evaluation import plots
from hv_gym.evaluation.results import DecisionResult
from hv_gym.evaluation.score import Score, span
from hv_gym.evaluation.terms import DEFAULT_EPISODES, Entrant
from hv_gym.policies.policy import BuiltPolicy
from hv_gym.simulation.chunks import Sampling
from hv_gym.tasks.decision import Decision

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_STAKES = (0.1, 0.3, 1, 3, 10, 30)  # Multiples of the loss, for the plot.


class Risk(Score):
    key, sign, label = "risk", -1, "risk"
    columns = (
        *("risk", "stderr", "mean_cost", "cost_stderr"),
        *("mean_loss", "loss_stderr", "mean_steps", "error_rate"),
    )

    def bounds(self) -> dict[str, float]:
        return {}

    def measure(self, entrant: Entrant) -> DecisionResult:
        means, stderrs = self.tallies(entrant, averaged=True)
        return DecisionResult(
            risk=means["risk"],
            stderr=stderrs["risk"],
            mean_cost=means["cost"],
            cost_stderr=stderrs["cost"],
            mean_loss=means["loss"],
            loss_stderr=stderrs["loss"],
            mean_steps=means["steps"],
            error_rate=means["error"],
            **self.terms.record(entrant.player),
        )

    def report(self, results: Sequence[DecisionResult]) -> Report:
        largest = max(max(abs(each.risk), each.mean_cost) for each in results) or 1.0
        style = f"z.{np.clip(3 - int(np.floor(np.log10(largest))), 0, 20)}f"

        def part(mean: float, interval: tuple[float, float], episodes: int | None) -> str:
            return f"{mean:{style}}" + f" ± {interval[1] - mean:{style}}" * bool(episodes)

        rows = [["policy", "risk", "95% interval", "cost", "loss", "queries", "error rate"]]
        rows += [
            [
                each.policy,
                f"{each.risk:{style}}",
                span(each.interval, each.episodes, style),
                part(each.mean_cost, each.cost_interval, each.episodes),
                part(each.mean_loss, each.loss_interval, each.episodes),
                f"{each.mean_steps:.2f}",
                f"{each.error_rate:.3g}",
            ]
            for each in results
        ]
        terms = f"{self._stakes.capitalize()}, and at most {self.terms.horizon:,} queries."
        return Report(
            [f"{self.terms.heading}.", terms], rows, ["Risk = cost + loss; less is better."]
        )

    @property
    def _stakes(self) -> str:
        loss = self.terms.task.arguments["loss"]
        return "a loss matrix" if isinstance(loss, list) else f"a loss of {loss:g}"

    def draw(
        self, figure: "Figure", results: Sequence[DecisionResult], entrants: Sequence[Entrant]
    ) -> None:
        """Each risk in its two parts, and error against cost as the stakes rise."""
        figure.set_size_inches(11, 4.5)
        figure.suptitle(plain_text(f"{self.terms.heading}, {self._stakes}"))
        bars, curves = figure.subplots(1, 2, width_ratios=(2, 3))
        places, costs = np.arange(len(results)), np.array([each.mean_cost for each in results])
        losses, risks = [each.mean_loss for each in results], [each.risk for each in results]
        bars.barh(places, costs, 0.6, color="dimgrey", label="cost")
        bars.barh(places, losses, 0.6, costs * (np.array(losses) > 0), color="silver", label="loss")
        margins = [each.interval[1] - each.risk for each in results]
        bars.errorbar(risks, places, xerr=margins, fmt="kD", markersize=4, capsize=4, label="risk")
        bars.set_yticks(places, [plots.label(each.policy) for each in results])
        bars.invert_yaxis()
        bars.legend(loc="upper center", bbox_to_anchor=(0.5, -0.08), ncols=3, frameon=False)
        plots.finish(bars, "Risk (less is better)", legend=False)
        self._draw_curves(curves, results, entrants)

    def _draw_curves(
        self, axes: "Axes", results: Sequence[DecisionResult], entrants: Sequence[Entrant]
    ) -> None:
        errors = []
        for index, (result, entrant) in enumerate(zip(results, entrants, strict=True)):
            points, style = (
                self._at_other_stakes(result, entrant),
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

    def _at_other_stakes(self, result: DecisionResult, entrant: Entrant) -> list[DecisionResult]:
        """A policy that was trained for one loss has no other points."""
        terms, built, task = self.terms, entrant.built, self.terms.task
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
            other, random = terms.for_task(task.scaled(factor)), generator(0, Stream.POLICY)
            try:
                policy = BuiltPolicy(built.name, built.recipe, other.task, random)
            except InputError:  # The optimum has outgrown its limits at these stakes.
                continue
            points.append(Risk(other).measure(other.prepare(policy)))
        return points
