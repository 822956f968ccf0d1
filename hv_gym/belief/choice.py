"""From scores to queries, with ties broken evenly."""

import numpy as np

from hv_gym.base.arrays import Floats, Ints
from hv_gym.belief.compiled import jit

# Scores this close, relative to the best, differ by rounding alone.
TIE_TOLERANCE = 1e-11


@jit
def keep_best(scores: Floats) -> Floats:
    """Overwrite ``scores[U, n]`` with 1 for the best queries of each belief and 0 for the rest."""
    count, n = scores.shape
    bar = np.full(n, -np.inf)
    for u in range(count):
        for i in range(n):
            bar[i] = max(bar[i], scores[u, i])
    for i in range(n):
        bar[i] -= TIE_TOLERANCE * abs(bar[i])
    for u in range(count):
        for i in range(n):
            scores[u, i] = 1.0 if scores[u, i] >= bar[i] else 0.0
    return scores


@jit
def draw_queries(weights: Floats, draws: Floats) -> Ints:
    """Turn uniform `draws` into queries, in proportion to ``weights[U, n]``."""
    count, n = weights.shape
    total, passed, queries = np.zeros(n), np.zeros(n), np.zeros(n, np.int64)
    for u in range(count):
        for i in range(n):
            total[i] += weights[u, i]
    for u in range(count - 1):
        for i in range(n):
            passed[i] += weights[u, i]
            queries[i] += passed[i] <= draws[i] * total[i]
    return queries


@jit
def weighted_sums(matrix: Floats, columns: Floats) -> Floats:
    """``matrix.T @ columns``, in a fixed order of addition and on the calling thread alone."""
    sums = np.zeros((matrix.shape[1], columns.shape[1]))
    for u in range(matrix.shape[1]):
        for h in range(matrix.shape[0]):
            weight = matrix[h, u]
            if weight != 0:
                for i in range(columns.shape[1]):
                    sums[u, i] += weight * columns[h, i]
    return sums


@jit
def best_responses(payoff: Floats, rivals: Floats) -> Floats:
    """`keep_best` of `weighted_sums` in one call, since threads meet at the GIL between calls."""
    return keep_best(weighted_sums(payoff, rivals))
