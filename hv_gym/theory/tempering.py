"""Gains that heed all the rivals while there is time, and the worst at the end.

With n steps to follow and s = 1 / √(1 + cooling · n), a query's gain is

    −(1/ξ) E log Σ_j w_j (p[j, u, y] / p[t, u, y])^ξ,

where ξ = risk · s and w_j ∝ ρ̃_j^s b_j^(tilt · (1 − s)), and b is β* with a floor. It is the
expected gain in a softened confidence. The tilt moves its resting point towards ρ̃ = β*, which is
the paper's stability criterion. The last step has s = ξ = 1, where the gain is r(ρ, u). With no
cooling and risk → 0 it is KLZ's score.
"""

import math

import numpy as np

from hv_gym.base.arrays import Floats, Ints
from hv_gym.belief.choice import mix
from hv_gym.belief.compiled import exp, jit, log
from hv_gym.problems.problem import Problem

BETA_FLOOR = 0.3  # Of a critical hypothesis's mean weight. The others must stay in sight.


def target_cells(problem: Problem, target: int) -> tuple[Floats, Floats, Ints]:
    """For each possible (u, y): every log ratio to the target, the target's chance, and u."""
    table = problem.likelihoods
    queries, outcomes = np.ascontiguousarray(np.nonzero(table[target]))
    chances = table[target, queries, outcomes]
    return np.ascontiguousarray(np.log(table[:, queries, outcomes] / chances).T), chances, queries


@jit
def tempered_gains(
    log_ratios: Floats,
    chances: Floats,
    queries: Ints,
    log_beta: Floats,
    target: int,
    setting: tuple[float, float, float],
    later: int,
    log_weights: Floats,
) -> Floats:
    """The gain of each query, ``[U, n]``, for a `setting` of cooling, tilt and risk."""
    (count, n), (cooling, tilt, risk) = log_weights.shape, setting
    power = 1 / math.sqrt(1 + cooling * later)
    aversion = power * risk if later else 1.0
    weights, peak, total = np.empty((count, n)), np.full(n, -np.inf), np.zeros(n)
    for h in range(count):
        offset = -np.inf if h == target else tilt * (1 - power) * log_beta[h]
        for i in range(n):
            weights[h, i] = power * log_weights[h, i] + offset
            peak[i] = max(peak[i], weights[h, i])
    for h in range(count):
        for i in range(n):
            weights[h, i] -= peak[i]
    flat = weights.ravel()
    for k in range(len(flat)):
        flat[k] = exp(flat[k])
    for h in range(count):
        for i in range(n):
            total[i] += weights[h, i]
    for h in range(count):
        for i in range(n):
            weights[h, i] /= total[i]
    logs, ratios = log_ratios.ravel(), np.empty(log_ratios.size)
    for k in range(len(logs)):
        ratios[k] = exp(min(aversion * logs[k], 600.0))
    mixtures = np.empty(len(chances) * n)
    for cell in range(len(chances)):
        if n > 1:
            mix(ratios[cell * count : (cell + 1) * count], weights, mixtures[cell * n :][:n])
        else:  # In a pool, neighbours seldom share a table, and the call would be most of the cost.
            mixture = 0.0
            for h in range(count):
                mixture += ratios[cell * count + h] * weights[h, 0]
            mixtures[cell] = mixture
    for k in range(len(mixtures)):
        mixtures[k] = log(mixtures[k])
    gains, by_cell = np.zeros((queries[-1] + 1, n)), mixtures.reshape((len(chances), n))
    for cell in range(len(chances)):
        query, factor = queries[cell], chances[cell] / aversion
        for i in range(n):
            gains[query, i] -= factor * by_cell[cell, i]
    return gains
