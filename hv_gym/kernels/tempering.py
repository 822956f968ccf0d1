"""Tempered gains, which heed all the alternates while there is time, and the worst at the end.

Let n be the number of steps after this one, and s = 1 / √(1 + cooling · n). A query's gain is

    −(1/ξ) E log Σ_j w_j (p[j, u, y] / p[t, u, y])^ξ,

where ξ = risk_aversion · s, the weights are w_j ∝ ρ̃_j^s b_j^(tilt · (1 − s)), and b is β* with a
floor. It is the expected gain in a softened confidence. The tilt moves its resting point towards
ρ̃ = β*, which is the paper's stability criterion. The last step has s = ξ = 1, where the gain is
r(ρ, u). With no cooling and next to no risk aversion it is the score of KLZ.
"""

import math
from typing import NamedTuple

import numpy as np

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.kernels.compilation import jit
from hv_gym.kernels.fast_math import exp, log
from hv_gym.kernels.products import write_weighted_sum
from hv_gym.problems.problem import Problem

# The floor under β*, as a share of a critical hypothesis's mean weight. It keeps the other
# hypotheses in sight.
BETA_FLOOR = 0.3


class TargetOutcomes(NamedTuple):
    """A problem as its target sees it, with a row for each query and possible outcome.

    Attributes:
        log_ratios: log(p[j, u, y] / p[t, u, y]) for each hypothesis j, ``[rows, H]``.
        likelihoods: p[t, u, y], ``[rows]``.
        queries: The query u of each row, in rising order.
    """

    log_ratios: Float64Array
    likelihoods: Float64Array
    queries: Int64Array


def target_outcomes(problem: Problem, target: int) -> TargetOutcomes:
    """Return the table that `tempered_gains` reads."""
    table = problem.likelihoods
    queries, outcomes = np.ascontiguousarray(np.nonzero(table[target]))
    likelihoods = table[target, queries, outcomes]
    log_ratios = np.log(table[:, queries, outcomes] / likelihoods)
    return TargetOutcomes(np.ascontiguousarray(log_ratios.T), likelihoods, queries)


@jit
def tempered_gains(
    table: TargetOutcomes,
    log_beta: Float64Array,
    target: int,
    cooling: float,
    tilt: float,
    risk_aversion: float,
    later_steps: int,
    log_weights: Float64Array,
) -> Float64Array:
    """Return the gain of each query, ``[U, n]``. `log_beta` is log b, and `later_steps` is n."""
    hypothesis_count, batch_size = log_weights.shape
    row_count = len(table.queries)
    s = 1 / math.sqrt(1 + cooling * later_steps)
    xi = s * risk_aversion if later_steps else 1.0
    weights = _tempered_weights(log_weights, log_beta, target, s, tilt)

    # The loops that call exp or log run over flat arrays, so they vectorise even for one belief.
    log_ratios = table.log_ratios.ravel()
    ratios = np.empty(len(log_ratios))
    for k in range(len(ratios)):
        ratios[k] = exp(min(xi * log_ratios[k], 600.0))
    mixtures = np.empty(row_count * batch_size)
    for row in range(row_count):
        first = row * hypothesis_count
        if batch_size > 1:
            own_ratios = ratios[first : first + hypothesis_count]
            own_mixtures = mixtures[row * batch_size : (row + 1) * batch_size]
            write_weighted_sum(own_ratios, weights, own_mixtures)
        else:  # A pool's episodes come one at a time, and the call would be most of their cost.
            mixture = 0.0
            for h in range(hypothesis_count):
                mixture += ratios[first + h] * weights[h, 0]
            mixtures[row] = mixture
    for k in range(len(mixtures)):
        mixtures[k] = log(mixtures[k])

    log_mixtures = mixtures.reshape((row_count, batch_size))
    gains = np.zeros((table.queries[-1] + 1, batch_size))
    for row in range(row_count):
        query = table.queries[row]
        factor = table.likelihoods[row] / xi
        for i in range(batch_size):
            gains[query, i] -= factor * log_mixtures[row, i]
    return gains


@jit
def _tempered_weights(
    log_weights: Float64Array, log_beta: Float64Array, target: int, s: float, tilt: float
) -> Float64Array:
    """Return the normalised weights w, ``[H, n]``, with 0 at the target."""
    hypothesis_count, batch_size = log_weights.shape
    weights = np.empty((hypothesis_count, batch_size))
    largest = np.full(batch_size, -np.inf)
    for h in range(hypothesis_count):
        offset = -np.inf if h == target else tilt * (1 - s) * log_beta[h]
        for i in range(batch_size):
            weights[h, i] = s * log_weights[h, i] + offset
            largest[i] = max(largest[i], weights[h, i])
    for h in range(hypothesis_count):
        for i in range(batch_size):
            weights[h, i] -= largest[i]
    flat = weights.ravel()
    for k in range(len(flat)):
        flat[k] = exp(flat[k])
    total = np.zeros(batch_size)
    for h in range(hypothesis_count):
        for i in range(batch_size):
            total[i] += weights[h, i]
    for h in range(hypothesis_count):
        for i in range(batch_size):
            weights[h, i] /= total[i]
    return weights
