"""The steps and the cost until some hypothesis, or some class, has odds above `stop_at`."""

import copy
import math
import textwrap
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.base.errors import InputError, notify
from hv_gym.base.figures import plain_text
from hv_gym.evaluation import extremes, plots
from hv_gym.evaluation.config import Actors, EvalConfig
from hv_gym.evaluation.intervals import mean_interval
from hv_gym.evaluation.metric import Quantity, TradeoffMetric
from hv_gym.evaluation.results import StoppingResult
from hv_gym.simulation.estimates import EpisodeEstimate
from hv_gym.tasks.rules import SCORE_MEMBERS
from hv_gym.tasks.task import Task
from hv_gym.tasks.thresholds import stop_at_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_VERDICT_COLUMNS = 4  # A table with more would be too wide for a terminal.
_NOTE_WIDTH = 100  # In characters.


class Stopping(TradeoffMetric):
    """The metric of verification and testing under `stop_at`. Without costs, a query costs 1."""

    name = "stopping"
    sign = -1
    key = "mean_cost"
    stakes_argument = "stop_at"
    stakes_label = "threshold L"

    def __init__(self, config: EvalConfig) -> None:
        if config.task.stop_at is None:
            raise InputError(f"the stopping metric needs a task with stop_at, not {config.task}")
        super().__init__(config)

    def measure(self, actors: Actors) -> StoppingResult:
        config = self.config
        stop_at = config.task.stop_at
        assert stop_at is not None
        # Errors are counted, so that their rate can have the Clopper-Pearson interval.
        estimates = self.episode_estimates(actors, use_posterior=False)
        statistics = self.named_samples(actors, estimates)
        steps = statistics["steps"]
        cost = statistics["cost"]
        capped_rate = statistics["capped"].mean
        if capped_rate > 0:
            notify(
                f"{100 * capped_rate:.3g}% of the episodes of {actors[0].name} reached "
                f"the cap of {config.horizon:,} steps at L = {stop_at_text(stop_at)}, so its E[N] "
                "is a lower bound on that of a test with no cap"
            )
        intervals = {
            "mean_steps": mean_interval(steps, 0.0, extremes.extreme_steps(config, steps)),
            "mean_cost": mean_interval(cost, 0.0, extremes.extreme_cost(config, steps, cost)),
        }
        return StoppingResult(
            mean_steps=steps.mean,
            stderr=steps.stderr,
            steps_per_nat=steps.mean / self._nats,
            error_rate=statistics["error"].mean,
            capped_rate=capped_rate,
            stop_at=copy.copy(stop_at),
            mean_cost=cost.mean,
            cost_stderr=cost.stderr,
            undecided_rate=statistics["undecided"].mean,
            early_rate=statistics["ended_by_rule"].mean,
            verdict_rates=_mean_verdict_rates(estimates),
            _intervals=intervals,
            **config.result_fields(actors[0]),
        )

    def bounds(self) -> dict[str, float]:
        advice = "hv_gym.solve gives that of the task without rules"
        self.config.task.rules.refuse(SCORE_MEMBERS, "the bound R*", advice)
        bounds = {"optimal_rate": self.config.optimal_rate()}
        # The ceiling counts steps, so it says nothing beside an R* per unit of cost.
        if not self.config.scenario.has_costs:
            bounds["ceiling"] = self.config.ceiling(self.config.horizon)
        return bounds

    # The table, the plot and trade-offs.

    @property
    def quantities(self) -> Sequence[Quantity]:
        scenario = self.config.scenario
        may_end_early = "ends" in scenario.task.rules.members
        return [
            Quantity(
                "mean_steps", "E[N]", ".3f", "stderr", "interval", "95% interval", _steps_text
            ),
            Quantity("steps_per_nat", "E[N]/log L", ".3f", is_stored=False),
            Quantity(
                "mean_cost",
                heading="E[cost]" if scenario.has_costs else None,
                number_format="#.5g",
                stderr="cost_stderr",
                interval="cost_interval",
                interval_heading="its interval",
            ),
            _ErrorRate(
                "error_rate",
                heading="error rate",
                number_format=".3g",
                interval="error_interval",
                interval_heading="error interval",
                text=_error_rate_text,
            ),
            _VerdictRates("verdict_rates", is_stored=False),
            Quantity("capped_rate", "capped", text=lambda result: _percent(result.capped_rate)),
            Quantity(
                "undecided_rate",
                heading="undecided" if scenario.needs_mask else None,
                text=lambda result: _percent(result.undecided_rate),
            ),
            Quantity(
                "early_rate",
                heading="ended early" if may_end_early else None,
                text=lambda result: _percent(result.early_rate),
                is_stored=may_end_early,
            ),
            Quantity("stop_at"),
        ]

    @property
    def label(self) -> str:
        return self.cost_heading

    def notes(self, results: Sequence[StoppingResult]) -> tuple[list[str], list[str]]:
        config = self.config
        heading = f"{config.heading}."
        below = []
        # With several possible truths, R* would take a game for each, and would not be the limit.
        has_one_truth = all(len(task.possible_truths) == 1 for task in config.scenario.tasks)
        if has_one_truth and not config.task.rules.change_scores:
            optimal_rate = config.optimal_rate()
            unit = "a unit of cost" if config.scenario.has_costs else "a step"
            heading += f" R* = {optimal_rate:.5g} nats {unit}."
            if optimal_rate > 0:
                below = self._why_below_the_limit(results, "1 / R*", 1 / optimal_rate)
        if any(result.early_rate > 0 for result in results):
            below = [
                "A rule ended some episodes before the odds were reached. That saves queries and "
                "costs nothing here,",
                'so compare the error rates too, or charge for errors with task="decision".',
            ]
        odds = stop_at_text(results[0].stop_at)
        return [heading, f"Stopping at L = {odds}, or at a cap of {config.horizon:,} steps."], below

    def draw(self, figure: "Figure", results: Sequence[StoppingResult]) -> None:
        """Draw each policy's E[cost] / log L with its interval, beside the limit for large L."""
        config = self.config
        nats = self._nats
        limit = self._least_cost_per_nat()
        axes = figure.add_subplot()
        costs = [result.mean_cost for result in results]
        error_bars = plots.error_bars(costs, [result.cost_interval for result in results])
        positions = range(len(results))
        axes.barh(positions, np.array(costs) / nats, height=0.6, xerr=error_bars / nats, capsize=4)
        plots.label_rows(axes, [_bar_label(result) for result in results])
        if limit is not None:
            has_one_game = len(config.scenario.tasks) == 1 and len(config.task.possible_truths) == 1
            limit_label = "1 / R*" if has_one_game else "mean 1 / R*"
            axes.axvline(
                limit,
                color="black",
                linestyle="--",
                label=f"{limit_label},\nthe limit\nfor large L",
            )
            note = self._why_below_the_limit(results, limit_label, limit)
            if note:
                figure.supxlabel("\n".join(note), fontsize="medium")
        odds = plain_text(stop_at_text(results[0].stop_at))
        axes.set_xlabel(f"{self.label} / log L at L = {odds} (less is better)")
        plots.finish(axes, config.heading)

    def _why_below_the_limit(
        self, results: Sequence[StoppingResult], limit_name: str, limit: float
    ) -> list[str]:
        """Return lines that say how E[cost] / log L can be below `limit`, if any policy's is."""
        config = self.config
        lower = [result for result in results if result.mean_cost < limit * _log_threshold(result)]
        if not lower:
            return []

        reasons = []
        if any(np.ptp(task.problem.prior) > 0 for task in config.scenario.tasks):
            reasons.append("an uneven prior can give a head start")
        if any(result.error_rate > 0 for result in lower):
            reasons.append("some episodes end early with a wrong verdict")
        if any(result.capped_rate > 0 for result in lower):
            reasons.append("the cap cuts some episodes short")
        if any(result.undecided_rate > 0 for result in lower):
            reasons.append("some episodes run out of queries before a verdict")
        if not config.scenario.world.is_agent_model:
            reasons.append("the outcomes do not follow the table that the agent believes")
        if any(result.cost_interval[1] >= limit * _log_threshold(result) for result in lower):
            reasons.append("the mean has a sampling error")
        note = (
            f"The best policy's {self.label} / log L tends to {limit_name} = {limit:.4g} as L "
            "grows, but that is no lower bound. Here a policy is below it, which is possible "
            f"because {', and '.join(reasons or ['L is finite'])}."
        )
        return textwrap.wrap(note, _NOTE_WIDTH)

    @property
    def stakes(self) -> float:
        task = self.config.task
        if task.target is not None:
            return float(task.winning_odds[task.target])
        return float(task.winning_odds.max())

    def stakes_cells(self, number: int) -> dict[str, str]:
        return {"L": stop_at_text(self.config.task.arguments["stop_at"])}

    @property
    def last_tradeoff_column(self) -> Quantity:
        def text(result: StoppingResult) -> str:
            return _percent(self.share_without_verdict(result))

        return Quantity("no_verdict", "no verdict", text=text)

    def share_without_verdict(self, result: StoppingResult) -> float:
        return result.capped_rate + result.undecided_rate

    @cached_property
    def _nats(self) -> float:
        """log L. With a threshold for each class, it is the mean of that of the true class."""
        stop_at = self.config.task.stop_at
        if not isinstance(stop_at, Mapping):
            assert stop_at is not None
            return math.log(stop_at)
        pool = self.config.scenario.task_with_pool.pool
        return float(np.mean([task.truth_prior @ _log_odds_to_win(task) for task in pool]))

    def _least_cost_per_nat(self) -> float | None:
        """Return the mean of 1 / R*, to which a good policy's E[cost] / log L tends as L grows.

        There is none if some R* is 0, or if the agent's table is not the world's. It
        is left out where it would take many games, and under rules that change the score.
        """
        scenario = self.config.scenario
        if not scenario.world.is_agent_model:
            return None
        if not self.config.has_few_truths or self.config.task.rules.change_scores:
            return None
        limits = []
        for entry_scenario in self.config.entry_scenarios:
            decomposition = entry_scenario.regret_decomposition(counts_costs=True)
            if not decomposition.optimal_rates.all():
                return None
            task = entry_scenario.task
            nats = _log_odds_to_win(task)[list(task.possible_truths)]
            limits.append(decomposition.truth_probabilities @ (nats / decomposition.optimal_rates))
        return float(np.mean(limits)) / self._nats


def _log_odds_to_win(task: Task) -> Float64Array:
    """Return log L of each hypothesis's class, ``[H]``."""
    return np.log(task.winning_odds)[task.problem.partition.class_of]


def _mean_verdict_rates(estimates: Sequence[EpisodeEstimate]) -> dict[str, float]:
    """Return the verdict rates of a whole pool. Classes that share a name count as one."""
    rates: dict[str, float] = {}
    for estimate in estimates:
        for name, rate in estimate.verdict_rates.items():
            rates[name] = rates.get(name, 0.0) + rate / len(estimates)
    return rates


# The words of the table and of the plot.


def _log_threshold(result: StoppingResult) -> float:
    """Return the log L by which `result` divides its steps, or 0 if it made none."""
    return result.mean_steps / result.steps_per_nat if result.mean_steps else 0.0


class _ErrorRate(Quantity):
    """An error rate, which has no interval if no episode had a verdict."""

    def interval_text(self, result: StoppingResult, number_format: str) -> str:
        return super().interval_text(result, number_format) if _has_verdicts(result) else "-"


class _VerdictRates(Quantity):
    """A column for each class's share of the verdicts, where each has a threshold of its own."""

    def cells(self, result: StoppingResult, table_format: str) -> dict[str, str]:
        rates = result.verdict_rates or {}
        if not isinstance(result.stop_at, Mapping) or len(rates) > _MOST_VERDICT_COLUMNS:
            return {}
        return {f"{name} wins": f"{rate:.4g}" for name, rate in rates.items()}


def _steps_text(result: StoppingResult) -> str:
    bound = ">" if result.capped_rate > 0 else ""
    return f"{bound}{result.mean_steps:.3f}"


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def _has_verdicts(result: StoppingResult) -> bool:
    return not math.isclose(result.capped_rate + result.undecided_rate, 1.0, rel_tol=1e-12)


def _error_rate_text(result: StoppingResult) -> str:
    """Return the error rate for a table. A rate of 0 has several causes, so it names the cause."""
    if not _has_verdicts(result):
        return "no verdicts" if result.undecided_rate > 0 else "no episode ended"
    if result.error_rate == 0 and result.episodes is not None:
        return "no errors seen"
    return f"{result.error_rate:.3g}"


def _bar_label(result: StoppingResult) -> str:
    label = plots.label(result.policy)
    if result.capped_rate > 0:
        label += " (capped)"
    if result.undecided_rate > 0:
        label += f" ({result.undecided_rate:.0%} undecided)"
    if result.early_rate > 0:
        label += f" ({result.early_rate:.0%} ended early)"
    return label
