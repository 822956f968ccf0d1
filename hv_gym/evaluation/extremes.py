"""Heuristics that widen a 95% interval, for an extreme episode that the sample may have missed.

Where the task sets a useful bound, such as the largest loss, the extreme is that bound. Steps and
costs have none, so their extremes are extrapolated from the sample. This file has what several
metrics share. `benchmarks.coverage` measures how often the resulting intervals cover the truth.
"""

from functools import lru_cache

import numpy as np

from hv_gym.base.arrays import Int64Array
from hv_gym.evaluation.config import EvalConfig
from hv_gym.evaluation.intervals import Sample
from hv_gym.problems.problem import Problem
from hv_gym.tasks.task import Task

_SMALL_SAMPLE = 15  # See `tail_inflation`.
_UNUSUAL_LENGTH = 10  # An episode with an unseen truth lasts this many times the longest seen.
_RARE_TRUTH_COUNT = 4  # A truth that is expected this often is missing from 2% of samples.
_COST_MARGIN = 2  # A policy may spend this many times the cost that the divergences suggest.
_DIVERGENCE_BUDGET = 2_000_000  # The cells of the table that are read to judge the rare truths.


def extreme_steps(config: EvalConfig, steps: Sample) -> float:
    """Return the number of queries in an unseen long episode."""
    extrapolated = steps.mean + tail_inflation(steps.count) * (steps.highest - steps.mean)
    usual = max(extrapolated, 2 * steps.mean, 1.0)
    cheapest_query = min(float(task.query_costs.min()) for task in config.scenario.tasks)
    with_unseen_truth = max(
        _UNUSUAL_LENGTH * max(steps.highest, 1.0),
        _cost_under_a_rare_truth(config, steps.count) / cheapest_query,
    )
    extreme = usual + unseen_truth_weight(config, steps.count) * (with_unseen_truth - usual)
    longest_possible = max(most_queries(config), steps.highest)
    return min(extreme, longest_possible)


def extreme_cost(config: EvalConfig, steps: Sample, cost: Sample) -> float:
    """Return the cost of an unseen long episode, or of one that needs the dearest query."""
    extrapolated = cost.mean + tail_inflation(cost.count) * (cost.highest - cost.mean)
    if "cost" in config.task.rules.members:  # Only the sample shows what a user's rule charges.
        return max(extrapolated, cost.mean / (steps.mean or 1.0) * extreme_steps(config, steps))

    dearest_query = max(float(task.query_costs.max()) for task in config.scenario.tasks)
    cost_per_query = cost.mean / steps.mean if steps.mean else dearest_query
    extreme = max(
        cost_per_query * extreme_steps(config, steps),
        extrapolated,
        cost.mean + dearest_query,
        unseen_truth_weight(config, cost.count) * _cost_under_a_rare_truth(config, cost.count),
    )
    longest_possible = max(most_queries(config), steps.highest)
    return min(extreme, dearest_query * longest_possible)


def tail_inflation(sample_size: int | None) -> float:
    """Return how many times as far from the mean an unseen episode lies as the farthest one seen.

    A small sample shows little of the tail. The factor is 1.5 for 30 episodes, and tends to 1.
    """
    if sample_size is None:
        return 1.0
    return 1 + _SMALL_SAMPLE / sample_size


def most_queries(config: EvalConfig) -> int:
    """Return the number of queries after which an episode is over, or has nothing more to ask."""
    scenario = config.scenario
    if all(task.problem.once.all() for task in scenario.tasks):
        _, query_count, _ = scenario.shape
        return min(config.horizon, query_count)
    return config.horizon


def unseen_truth_weight(config: EvalConfig, sample_size: int | None) -> float:
    """Return how much to allow for a true hypothesis that the sample lacks, from 0 to 1.

    It is the expected number of episodes whose truth is rare enough to be missed, capped at 1.
    """
    if sample_size is None:
        return 0.0
    if not config.scenario.world.has_table:  # Any individual may be unlike all those seen.
        return 1.0
    pool = config.scenario.task_with_pool.pool
    episodes = sample_size / len(pool)  # Each entry of a pool gets so many.
    rare_mass = sum(task.truth_prior[_rare_truths(task, episodes)].sum() for task in pool)
    return min(float(rare_mass) * episodes, 1.0)


def _rare_truths(task: Task, episodes: float) -> Int64Array:
    """Return the hypotheses that may be true in none of so many `episodes`, the rarest first."""
    if not task.hides_truth:
        return np.empty(0, np.int64)
    prior = task.truth_prior
    rarest_first = np.argsort(prior, kind="stable")
    expected_counts = prior[rarest_first] * episodes
    return rarest_first[(expected_counts > 0) & (expected_counts < _RARE_TRUTH_COUNT)]


def _cost_under_a_rare_truth(config: EvalConfig, sample_size: int | None) -> float:
    """Return about what an episode costs if its truth is the hardest of the rare hypotheses.

    The sample cannot show that, but the table does. Such a truth must make up for its low prior and
    then reach the threshold, at the rate of the best query against its nearest alternate.
    """
    scenario = config.scenario
    if sample_size is None or not scenario.world.has_table:
        return 0.0
    hardest = 0.0
    for task in scenario.task_with_pool.pool:
        problem = task.problem
        if task.verdicts:  # A decision stops at odds of about loss to cost, and never spends more.
            most_cost = task.loss.regrets.largest
            odds = max(most_cost / problem.costs.min(), 1.0)
        else:
            most_cost = config.horizon * float(problem.costs.max())
            odds = 1.0 if task.stop_at is None else float(task.winning_odds.max())
        affordable = max(_DIVERGENCE_BUDGET // (problem.likelihoods.size * len(scenario.tasks)), 1)
        truths = _rare_truths(task, sample_size / len(scenario.tasks))[:affordable].tolist()
        for truth, rate in zip(truths, _slowest_rates(problem, tuple(truths)), strict=True):
            nats = np.log(odds) - np.log(problem.prior[truth])
            hardest = max(hardest, min(_COST_MARGIN * nats / rate, most_cost))
    return float(hardest)


@lru_cache(maxsize=8)
def _slowest_rates(problem: Problem, truths: tuple[int, ...]) -> tuple[float, ...]:
    """Return each truth's divergence per cost from the nearest other class, under the best query.

    The plain formula for a divergence is many times quicker than `theory.divergence`. It loses the
    digits of a tiny one, but the cost that follows from such a divergence is capped anyway.
    """
    if not truths:
        return ()
    table = problem.likelihoods
    logs = np.log(np.where(table > 0, table, 1.0)).transpose(1, 2, 0).copy()  # [U, Y, H]
    class_of = problem.partition.class_of
    rates = []
    for truth in truths:
        mean_logs = np.einsum("uy,uyh->uh", table[truth] / problem.costs[:, None], logs)
        best_rates = (mean_logs[:, [truth]] - mean_logs).max(axis=0)
        rates.append(max(best_rates[class_of != class_of[truth]].min(), 1e-100))
    return tuple(rates)
