"""The risk of a decision: what its queries cost, plus what its verdict loses."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.base.errors import InputError, notify
from hv_gym.evaluation import extremes, plots
from hv_gym.evaluation.config import Actors, EvalConfig
from hv_gym.evaluation.intervals import Interval, Sample, mean_interval, proportion_interval
from hv_gym.evaluation.metric import Quantity, TradeoffMetric
from hv_gym.evaluation.results import DecisionResult
from hv_gym.simulation.actors import BeliefPolicy
from hv_gym.simulation.estimates import EPISODE_STATISTICS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LOSS_REACH = 1.5  # A formula's unseen loss is this many times the highest seen.
_MOST_DECIMALS = 20


class Risk(TradeoffMetric):
    """The metric of a decision."""

    name = "risk"
    sign = -1
    key = "risk"
    stakes_argument = "loss"
    stakes_label = "loss"

    def __init__(self, config: EvalConfig) -> None:
        if not config.task.verdicts:
            raise InputError(
                f"the risk metric needs a task with verdicts among its actions, not {config.task}"
            )
        super().__init__(config)

    def measure(self, actors: Actors) -> DecisionResult:
        result, _ = self.measure_by_case(actors)
        return result

    def measure_by_case(self, actors: Actors) -> tuple[DecisionResult, Float64Array | None]:
        """Return the result, and the risk of each recorded case if all of those were played."""
        estimates = self.episode_estimates(actors, use_posterior=True)
        by_case = estimates[0].by_case
        case_risks = None if by_case is None else by_case[EPISODE_STATISTICS.index("risk")]
        return self._result(actors, self.named_samples(actors, estimates)), case_risks

    def _result(self, actors: Actors, statistics: dict[str, Sample]) -> DecisionResult:
        horizon = self.config.horizon
        is_user_policy = not isinstance(actors[0], BeliefPolicy)
        if is_user_policy and statistics["steps"].lowest >= horizon:
            notify(
                f"{actors[0].name} never declared a verdict, so every episode paid for all "
                f"{horizon:,} queries; return a verdict's action to stop (the verdicts follow the "
                "queries), or give the formula to hv_gym.register_policy, which adds a stopping "
                "rule"
            )
        return DecisionResult(
            risk=statistics["risk"].mean,
            stderr=statistics["risk"].stderr,
            mean_cost=statistics["cost"].mean,
            cost_stderr=statistics["cost"].stderr,
            mean_loss=statistics["loss"].mean,
            loss_stderr=statistics["loss"].stderr,
            mean_steps=statistics["steps"].mean,
            error_rate=statistics["error"].mean,
            _intervals=self._intervals(actors, statistics),
            **self.config.result_fields(actors[0]),
        )

    # The table, the plot and trade-offs.

    @property
    def quantities(self) -> Sequence[Quantity]:
        return [
            Quantity("risk", "risk", None, "stderr", "interval", "95% interval"),
            Quantity("mean_cost", "cost", None, "cost_stderr", "cost_interval"),
            Quantity("mean_loss", "loss", None, "loss_stderr", "loss_interval"),
            Quantity("mean_steps", "queries", ".2f"),
            Quantity("error_rate", "error rate", ".3g", interval="error_interval"),
        ]

    def number_format(self, results: Sequence[DecisionResult]) -> str:
        """Return a format that shows four digits of the largest risk or cost."""
        largest = max(max(abs(result.risk), result.mean_cost) for result in results)
        exponent = int(np.floor(np.log10(largest))) if largest else 0
        decimals = np.clip(3 - exponent, 0, _MOST_DECIMALS)
        return f"z.{decimals}f"

    def notes(self, results: Sequence[DecisionResult]) -> tuple[list[str], list[str]]:
        terms = f"{self._loss_text.capitalize()}, and at most {self.config.horizon:,} queries."
        return [f"{self.config.heading}.", terms], ["Risk = cost + loss; less is better."]

    @property
    def _loss_text(self) -> str:
        loss = self.config.task.arguments["loss"]
        return "a loss matrix" if isinstance(loss, list) else f"a loss of {loss:g}"

    def draw(self, figure: "Figure", results: Sequence[DecisionResult]) -> None:
        """Draw each risk in its two parts, with its 95% interval."""
        axes = figure.add_subplot()
        positions = np.arange(len(results))
        costs = np.array([result.mean_cost for result in results])
        losses = np.array([result.mean_loss for result in results])
        risks = [result.risk for result in results]
        loss_starts = np.where(losses > 0, costs, 0.0)  # A negative loss points left from 0.
        error_bars = plots.error_bars(risks, [result.interval for result in results])

        cost_label = self.quantity("mean_cost").heading
        loss_label = self.quantity("mean_loss").heading
        axes.barh(positions, costs, height=0.6, color="dimgrey", label=cost_label)
        axes.barh(positions, losses, height=0.6, left=loss_starts, color="silver", label=loss_label)
        axes.errorbar(
            risks, positions, xerr=error_bars, fmt="kD", markersize=4, capsize=4, label=self.label
        )
        plots.label_rows(axes, [plots.label(result.policy) for result in results])
        axes.set_xlabel(f"{self.label} (less is better)")
        plots.finish(axes, f"{self.config.heading}, {self._loss_text}")

    @property
    def stakes(self) -> float:
        return self.config.task.loss.largest

    def stakes_cells(self, number: int) -> dict[str, str]:
        loss = self.config.task.arguments["loss"]
        return {"loss": f"matrix {number + 1}" if isinstance(loss, list) else f"{loss:g}"}

    @property
    def last_tradeoff_column(self) -> Quantity:
        return replace(self.quantity("risk"), interval=None, number_format="z#.5g")

    # The intervals, which allow for an unseen bad verdict.

    def _intervals(self, actors: Actors, statistics: dict[str, Sample]) -> dict[str, Interval]:
        least_loss = self._least_loss
        extreme_loss = self._extreme_loss(actors, statistics)
        extreme_cost = extremes.extreme_cost(self.config, statistics["steps"], statistics["cost"])
        return {
            "risk": mean_interval(statistics["risk"], least_loss, extreme_cost + extreme_loss),
            "mean_cost": mean_interval(statistics["cost"], 0.0, extreme_cost),
            "mean_loss": mean_interval(statistics["loss"], least_loss, extreme_loss),
            "error_rate": self._error_interval(statistics["error"], extreme_loss),
        }

    def _error_interval(self, error: Sample, extreme_loss: float) -> Interval:
        if not self.config.scenario.world.has_table:
            return proportion_interval(error.mean, error.count)
        # With a table, errors are averaged over the posterior and not counted.
        low, high = mean_interval(error, 0.0, self._highest_error(extreme_loss))
        return low, min(high, max(error.mean, 1.0))

    @property
    def _least_loss(self) -> float:
        """The least loss that a verdict can have."""
        return min(float(task.loss.least_by_truth.min()) for task in self.config.scenario.tasks)

    def _extreme_loss(self, actors: Actors, statistics: dict[str, Sample]) -> float:
        """Return the loss of an unseen bad verdict, which is usually the largest loss there is.

        The exception is a formula whose table is the world's, so that its losses are averaged over
        its belief. It declares only when that average is small, unless it runs out of queries
        first or a rule intervenes. Allowing for the largest loss would make its interval useless at
        high stakes.
        """
        scenario = self.config.scenario
        largest = max(task.loss.largest for task in scenario.tasks)
        is_formula = isinstance(actors[0], BeliefPolicy) and actors[0].observation is None
        if not (is_formula and scenario.world.is_agent_model) or scenario.task.rules.change_scores:
            return largest

        unavoidable = max(float(task.loss.least_by_truth.max()) for task in scenario.tasks)
        excess_seen = statistics["loss"].highest - self._least_loss
        excess = max(_LOSS_REACH * excess_seen, statistics["cost"].highest)
        usual = min(unavoidable + excess, largest)
        steps = statistics["steps"]
        weight = max(
            extremes.unseen_truth_weight(self.config, steps.count), self._unseen_overruns(steps)
        )
        return usual + weight * (largest - usual)

    def _unseen_overruns(self, steps: Sample) -> float:
        """Return how many episodes, up to 1, should run out of queries.

        Stopping times have geometric tails. About one episode in the sample gets as far beyond the
        mean as the longest did, and each further such stretch divides that by the sample's size.
        """
        if steps.count is None:
            return 0.0
        stretch = max(steps.highest - steps.mean, 1.0)
        steps_to_spare = max(extremes.most_queries(self.config) - steps.highest, 0.0)
        return float(steps.count ** -(steps_to_spare / stretch))

    def _highest_error(self, expected_loss: float) -> float:
        """Return the highest probability of error that a verdict with `expected_loss` can have."""
        cheapest_error = min(task.loss.cheapest_error for task in self.config.scenario.tasks)
        return min((expected_loss - self._least_loss) / cheapest_error, 1.0)
