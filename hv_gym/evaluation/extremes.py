"""Heuristics that widen a 95% interval, for an extreme episode that the sample may have missed.

Where the task sets a useful bound, such as the largest loss, the extreme is that bound. Steps and
costs have none, so their extremes are extrapolated from the sample. This file has what several
metrics share. `benchmarks.coverage` measures how often the resulting intervals cover the truth.
"""

import numpy as np

from hv_gym.evaluation.config import EvalConfig
from hv_gym.evaluation.intervals import Sample

_SMALL_SAMPLE = 15  # See `tail_inflation`.
_UNUSUAL_LENGTH = 10  # An episode with an unseen truth lasts this many times the longest seen.
_RARE_TRUTH_COUNT = 4  # A truth that is expected this often is missing from 2% of samples.


def extreme_steps(config: EvalConfig, steps: Sample) -> float:
    """Return the number of queries in an unseen long episode."""
    extrapolated = steps.mean + tail_inflation(steps.count) * (steps.highest - steps.mean)
    usual = max(extrapolated, 2 * steps.mean, 1.0)
    with_unseen_truth = _UNUSUAL_LENGTH * max(steps.highest, 1.0)
    extreme = usual + unseen_truth_weight(config, steps.count) * (with_unseen_truth - usual)
    longest_possible = max(most_queries(config), steps.highest)
    return min(extreme, longest_possible)


def extreme_cost(config: EvalConfig, steps: Sample, cost: Sample) -> float:
    """Return the cost of an unseen long episode, or of one that needs the dearest query."""
    dearest_query = max(float(task.problem.costs.max()) for task in config.scenario.tasks)
    cost_per_query = cost.mean / steps.mean if steps.mean else dearest_query
    extreme = max(
        cost_per_query * extreme_steps(config, steps),
        cost.mean + tail_inflation(cost.count) * (cost.highest - cost.mean),
        cost.mean + dearest_query,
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
    world = config.scenario.world
    if sample_size is None:
        return 0.0
    if not world.has_table:  # Any individual may be unlike all those that were seen.
        return 1.0
    if not config.task.hides_truth:
        return 0.0
    if world.other_problem is None:
        priors = [task.problem.prior for task in config.scenario.tasks]
    else:
        priors = [world.other_problem.prior]
    expected_counts = np.concatenate(priors) * sample_size / len(priors)
    is_rare = expected_counts < _RARE_TRUTH_COUNT
    return min(float(expected_counts[is_rare].sum()), 1.0)
