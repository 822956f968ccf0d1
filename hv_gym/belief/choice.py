"""From scores to queries, with ties broken evenly."""

import numpy as np

from hv_gym.base.arrays import Bools, Floats, Ints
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
def mix(weights: Floats, columns: Floats, sums: Floats) -> None:
    """``sums = weights @ columns``, in a fixed order of addition and on one thread."""
    count, n = columns.shape
    for i in range(n):
        sums[i] = 0.0
    for h in range(count % 4):
        a = weights[h]
        for i in range(n):
            sums[i] += a * columns[h, i]
    for h in range(count % 4, count, 4):  # Four at a time spares passes over memory.
        a, b, c, d = weights[h], weights[h + 1], weights[h + 2], weights[h + 3]
        p, q, r, s = columns[h], columns[h + 1], columns[h + 2], columns[h + 3]
        for i in range(n):
            sums[i] += (a * p[i] + b * q[i]) + (c * r[i] + d * s[i])


@jit
def weighted_sums(matrix: Floats, columns: Floats) -> Floats:
    """``matrix.T @ columns``."""
    sums, weights = np.empty((matrix.shape[1], columns.shape[1])), np.empty(len(matrix))
    for u in range(len(sums)):
        for h in range(len(matrix)):
            weights[h] = matrix[h, u]
        mix(weights, columns, sums[u])
    return sums


def best_left(scores: Floats, left: Bools | None) -> Floats:
    """`keep_best` among the queries that are `left`. It overwrites `scores`."""
    return keep_best(scores if left is None else np.where(left, scores, -np.inf))


def only_left(weights: Floats, left: Bools | None) -> Floats:
    """`weights` on the queries that are `left`, or equal weights where none of those has any."""
    if left is None:
        return weights
    weights = weights * left
    return np.where(weights.any(axis=0), weights, left | ~left.any(axis=0))
