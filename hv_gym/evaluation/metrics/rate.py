"""The paper's metric: the rate J_N = E[C(N + 1) − C(1)] / N at which confidence grows."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import rel_entr

from hv_gym.base.arrays import Float64Array, frozen
from hv_gym.base.errors import InputError
from hv_gym.evaluation import extremes, plots
from hv_gym.evaluation.config import Actors, EvalConfig
from hv_gym.evaluation.intervals import joint_stderr, margin
from hv_gym.evaluation.metric import Metric, Quantity
from hv_gym.evaluation.results import RateResult
from hv_gym.simulation.estimates import RateEstimate
from hv_gym.simulation.exact import exact_rate
from hv_gym.simulation.sampled_rates import rate_from_regrets, rate_from_rewards
from hv_gym.tasks.confidence import ConfidenceTask
from hv_gym.tasks.rules import SCORE_MEMBERS
from hv_gym.tasks.task import Task

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# An outcome that is expected this often is all but sure to be in the sample.
_COMMON_OUTCOME_COUNT = 10

_SMALLEST_FIXED_EXPONENT = -5  # An R* below 10 to this power is shown in scientific notation.
_FEW_STEPS = 10  # A shorter curve gets a marker at each step.
_CEILING_POINTS = 30  # Each point of the ceiling's curve takes an optimisation.
_VISIBLE_RATIO = 1.001  # A ceiling closer to R* than this would hide behind its line.


class Rate(Metric):
    """The mean gain in confidence per step, over a fixed horizon of verification or testing."""

    name = "rate"
    sign = 1
    key = "rate"

    def __init__(self, config: EvalConfig) -> None:
        if not isinstance(config.task, ConfidenceTask) or config.task.stop_at is not None:
            raise InputError(
                "a rate is measured over all the steps of the horizon, so it cannot score the "
                f"{config.task.name} task, whose episodes may end sooner"
            )
        advice = 'use stop_at, task="decision" or task="fixed-budget"'
        config.task.rules.refuse(SCORE_MEMBERS, "a rate, like its limit R*,", advice)
        if not config.scenario.world.has_table:
            raise InputError(
                "a rate is the confidence that the world's table gives, and recorded cases have no "
                'table; use stop_at, or task="decision"'
            )
        super().__init__(config)

    def measure(self, actors: Actors) -> RateResult:
        config = self.config
        simulate = rate_from_regrets if config.has_few_truths else rate_from_rewards
        estimates = config.estimates(actors, exact_rate, simulate)
        rates = np.mean([estimate.rates for estimate in estimates], axis=0)
        stderrs = joint_stderr(np.array([estimate.stderrs for estimate in estimates]))
        episodes = config.sample_size(actors[0])
        if episodes is None:
            lows = highs = rates
        elif config.has_few_truths:
            lows, highs = self._band_from_regrets(estimates, rates, stderrs, episodes)
        else:
            lows, highs = self._band_from_rewards(estimates, rates, stderrs, episodes)
        return RateResult(
            rate=float(rates[-1]),
            stderr=float(stderrs[-1]),
            **self._regret_terms(estimates, float(rates[-1])),
            rates=frozen(rates),
            stderrs=frozen(stderrs),
            band=frozen(np.array([lows, highs])),
            _intervals={"rate": (float(lows[-1]), float(highs[-1]))},
            **config.result_fields(actors[0]),
        )

    def bounds(self) -> dict[str, float]:
        config = self.config
        return {"optimal_rate": config.optimal_rate(), "ceiling": config.ceiling(config.horizon)}

    @property
    def quantities(self) -> Sequence[Quantity]:
        rate = Quantity("rate", self._rate_name, None, "stderr", "interval", "95% interval")
        share_heading = f"of {limit_name(self.config.task)}"
        needing_games = [
            Quantity("share", share_heading, text=_share_text, is_stored=False),
            Quantity("optimal_rate"),
            Quantity("ceiling", "ceiling"),
            Quantity("query_loss", "non-critical"),
            Quantity("instability_loss", "instability"),
        ]
        if not self.config.has_few_truths:
            needing_games = [replace(quantity, heading=None) for quantity in needing_games]
        return [rate, *needing_games]

    @property
    def _rate_name(self) -> str:
        return f"{_rate_letter(self.config.task)}_{self.config.horizon}"

    @property
    def label(self) -> str:
        letter = _rate_letter(self.config.task)
        return f"${letter}_{{{self.config.horizon}}}$ (nats a step)"

    def number_format(self, results: Sequence[RateResult]) -> str:
        if self.config.has_few_truths:
            return _format_for(results[0].optimal_rate)
        return _format_for(max(result.rate for result in results))

    def notes(self, results: Sequence[RateResult]) -> tuple[list[str], list[str]]:
        config = self.config
        if not config.has_few_truths:
            advice = (
                "The mean R* and the regret are left out, since they need a solved game for each "
                "hypothesis. To compute them, read a result's optimal_rate or run compare --json."
            )
            return [f"{config.heading}."], [advice]

        limit = limit_name(config.task)
        optimal_rate = format(results[0].optimal_rate, self.number_format(results))
        head_start = format(results[0].head_start, self.number_format(results))
        below = [
            f"Regret: {self._rate_name} = {limit} + {head_start} (the prior's head start) "
            "- non-critical - instability."
        ]
        if config.scenario.task_with_pool.has_classes:
            below.append(
                "The instability includes the evidence that went into telling a class's members "
                "apart."
            )
        if config.scenario.has_costs:
            below.append(
                "A rate counts steps and ignores costs; --stop-at and decisions count them."
            )
        if any(task.problem.once.any() for task in config.scenario.tasks):
            below.append(
                f"{limit} and the ceiling assume repeats, so once-only queries fall short."
            )
        return [f"{config.heading}. {limit} = {optimal_rate} nats a step."], below

    def draw(self, figure: "Figure", results: Sequence[RateResult]) -> None:
        _draw_rates(figure, self.config, results)

    def _regret_terms(self, estimates: Sequence[RateEstimate], rate: float) -> dict[str, Any]:
        """Return the fields that need solved games. If the games are many, each is a function."""
        config = self.config

        def head_start() -> float:
            return self._head_start() / config.horizon

        def query_loss() -> float:
            return float(np.mean([estimate.query_loss() for estimate in estimates]))

        def instability_loss() -> float:
            rest = config.optimal_rate() + head_start() - query_loss() - rate
            # An exact loss is below 0 only by rounding. A sampled one can be so by chance.
            return max(rest, 0.0) if config.sampling is None else rest

        terms = {
            "optimal_rate": config.optimal_rate,
            "ceiling": lambda: config.ceiling(config.horizon),
            "head_start": head_start,
            "query_loss": query_loss,
            "instability_loss": instability_loss,
        }
        if config.has_few_truths:
            return {name: compute() for name, compute in terms.items()}
        return terms

    def _head_start(self) -> float:
        """Return KL(β* ‖ ρ̃(1)), averaged over the truths and the entries of a pool."""
        scenarios = self.config.entry_scenarios
        head_starts = [scenario.regret_decomposition().initial_divergence for scenario in scenarios]
        return float(np.mean(head_starts))

    # The low and the high ends of the 95% interval of each rate.

    def _band_from_rewards(
        self,
        estimates: Sequence[RateEstimate],
        rates: Float64Array,
        stderrs: Float64Array,
        episodes: int,
    ) -> tuple[Float64Array, Float64Array]:
        """Allow for an unseen episode that gains nothing, or that gains more than any one seen."""
        config = self.config
        largest_reward = 0.0
        for task in config.scenario.task_with_pool.pool:
            # No mixture of the other hypotheses gives an outcome less than its least probability.
            table = task.problem.likelihoods
            divergence_bounds = rel_entr(table, table.min(axis=0)).sum(axis=2)
            largest_reward = max(largest_reward, divergence_bounds.max())

        # An unseen good episode lies beyond the best one seen, or has one step of the largest
        # reward. If its truth is too rare to have been seen, it may have that reward at every step.
        highest_seen = np.max([estimate.highest_rates for estimate in estimates], axis=0)
        extrapolated = extremes.tail_inflation(episodes) * (highest_seen - rates)
        one_surprise = largest_reward / np.arange(1, config.horizon + 1)
        lucky = np.minimum(rates + np.maximum(extrapolated, one_surprise), largest_reward)
        best = lucky + extremes.unseen_truth_weight(config, episodes) * (largest_reward - lucky)

        lows = rates - margin(stderrs, episodes, np.abs(rates))
        if not any(task.names_a_member for task in config.scenario.tasks):
            lows = np.maximum(lows, 0.0)
        highs = rates + margin(stderrs, episodes, best - rates)
        return lows, highs

    def _band_from_regrets(
        self,
        estimates: Sequence[RateEstimate],
        rates: Float64Array,
        stderrs: Float64Array,
        episodes: int,
    ) -> tuple[Float64Array, Float64Array]:
        """Allow for an unseen episode with an extreme total regret n (R* − J_n) after n steps."""
        config = self.config
        steps = np.arange(1, config.horizon + 1)
        optimal_rate = config.optimal_rate()
        mean_regrets = (optimal_rate - rates) * steps
        regrets_seen = np.vstack([estimate.extreme_regrets for estimate in estimates])
        one_surprise = self._largest_regret_step(episodes)

        # An unseen bad episode lies beyond the worst one seen. If its truth is too rare to have
        # been seen, it may learn nothing at all.
        extrapolated = extremes.tail_inflation(episodes) * (regrets_seen.max(axis=0) - mean_regrets)
        unlucky = mean_regrets + np.maximum(extrapolated, one_surprise)
        learning_nothing = np.maximum(optimal_rate * steps, unlucky)
        worst = unlucky + extremes.unseen_truth_weight(config, episodes) * (
            learning_nothing - unlucky
        )

        # An unseen good episode is one step luckier than usual, but cannot beat the head start.
        lucky = np.maximum(mean_regrets - one_surprise, -self._head_start())
        best = np.minimum(regrets_seen.min(axis=0), lucky)

        below = margin(stderrs, episodes, (worst - mean_regrets) / steps)
        above = margin(stderrs, episodes, (mean_regrets - best) / steps)
        return rates - below, rates + above

    def _largest_regret_step(self, episodes: int) -> float:
        """Return about how far one surprising outcome or one bad query can move the regret.

        An outcome that is too rare to be expected once in the whole sample counts in proportion.
        One that the sample shows many times under any hypothesis counts half, since only a run of
        such outcomes can have been missed.
        """
        largest = 0.0
        for scenario in self.config.entry_scenarios:
            other_problem = scenario.world.other_problem
            world_problem = scenario.task.problem if other_problem is None else other_problem
            table = world_problem.likelihoods
            is_possible = table.min(axis=0) > 0
            likeliest = table.max(axis=0)[is_possible]
            rarest = table.min(axis=0)[is_possible]
            log_ratios = np.log(likeliest) - np.log(rarest)
            weights = np.minimum(likeliest * episodes * self.config.horizon, 1.0)
            weights[rarest * episodes >= _COMMON_OUTCOME_COUNT] = 0.5
            largest_gap = scenario.regret_decomposition().gaps.max()
            largest = max(largest, (weights * log_ratios).max(), largest_gap)
        return float(largest)


# The words of the table, and the plot.


def _rate_letter(task: Task) -> str:
    """Return the paper's letter for the rate, which is K if there is no target."""
    return "K" if task.target_class is None else "J"


def limit_name(task: Task) -> str:
    """Return the name of the rate's limit, which is a mean if several hypotheses can be true."""
    return "mean R*" if len(task.possible_truths) > 1 else "R*"


def _share_text(result: RateResult) -> str:
    return "-" if result.share is None else f"{result.share:.1%}"


def _format_for(optimal_rate: float) -> str:
    """Return a format with at least four decimals, which shows four digits of `optimal_rate`."""
    exponent = math.floor(math.log10(optimal_rate)) if optimal_rate else 0
    if exponent < _SMALLEST_FIXED_EXPONENT:
        return "z.3e"
    decimals = max(4, 3 - exponent)
    return f"z.{decimals}f"


def _draw_rates(figure: "Figure", config: EvalConfig, results: Sequence[RateResult]) -> None:
    """Draw each policy's rate against N with its 95% band, and the bounds if they are quick."""
    axes = figure.add_subplot()
    steps = np.arange(1, config.horizon + 1)
    marker = "o" if config.horizon < _FEW_STEPS else ""
    for index, result in enumerate(results):
        style = plots.line_style(index, result.policy)
        axes.plot(steps, result.rates, marker=marker, **style)
        if result.band is not None:
            lows, highs = result.band
            axes.fill_between(steps, lows, highs, color=style["color"], alpha=0.2, lw=0)
    highest_rate = max(result.rates.max() for result in results)
    if config.has_few_truths:
        _draw_bounds(axes, config, results[0].optimal_rate)
        highest_rate = max(results[0].ceiling, highest_rate)

    lowest_rate = min(result.rates.min() for result in results)
    top = 1.05 * highest_rate
    bottom = lowest_rate - 0.1 * top
    if lowest_rate >= 0:  # Only the rate under one member of a class can be negative.
        bottom = max(bottom, 0)
    if top == 0:  # The problem has no information.
        top = 1
    ylabel = f"${_rate_letter(config.task)}_N$ (nats a step)"
    axes.set(xlabel="steps N", ylabel=ylabel, ylim=(bottom, top))
    plots.finish(axes, config.heading)


def _draw_bounds(axes: "Axes", config: EvalConfig, optimal_rate: float) -> None:
    limit = limit_name(config.task)
    axes.axhline(optimal_rate, color="black", linestyle="--", linewidth=1, label=limit)
    spaced_steps = np.geomspace(1, config.horizon, _CEILING_POINTS).round().astype(int)
    horizons = np.unique(spaced_steps).tolist()
    ceilings = [config.ceiling(horizon) for horizon in horizons]
    if max(ceilings) > _VISIBLE_RATIO * optimal_rate:
        axes.plot(horizons, ceilings, color="grey", linestyle=":", linewidth=1.5, label="ceiling")
