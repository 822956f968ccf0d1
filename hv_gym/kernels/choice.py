"""From the scores of actions to a choice among them, with ties broken evenly.

Scores and weights have the shape ``[actions, n]``. An action is drawn in proportion to its weight.
"""

import numpy as np

from hv_gym.base.arrays import BoolArray, Float64Array, Int64Array
from hv_gym.kernels.compilation import jit

# Scores that are this close, relative to the best score, differ by rounding alone.
TIE_TOLERANCE = 1e-11


@jit
def keep_best(scores: Float64Array) -> Float64Array:
    """Overwrite `scores` with 1 for the best actions and 0 for the others, and return it."""
    action_count, batch_size = scores.shape
    best = np.full(batch_size, -np.inf)
    for action in range(action_count):
        for i in range(batch_size):
            best[i] = max(best[i], scores[action, i])
    for i in range(batch_size):
        best[i] -= TIE_TOLERANCE * abs(best[i])
    for action in range(action_count):
        for i in range(batch_size):
            scores[action, i] = 1.0 if scores[action, i] >= best[i] else 0.0
    return scores


@jit
def draw_actions(weights: Float64Array, draws: Float64Array) -> Int64Array:
    """Turn uniform `draws` into actions, in proportion to `weights`."""
    action_count, batch_size = weights.shape
    total = np.zeros(batch_size)
    for action in range(action_count):
        for i in range(batch_size):
            total[i] += weights[action, i]
    running_sum = np.zeros(batch_size)
    actions = np.zeros(batch_size, np.int64)
    for action in range(action_count - 1):
        for i in range(batch_size):
            running_sum[i] += weights[action, i]
            actions[i] += running_sum[i] <= draws[i] * total[i]
    return actions


@jit
def tie_break_draws(draws: Float64Array) -> Float64Array:
    """Return uniform numbers from the low digits of `draws`, on which outcomes hardly depend."""
    return draws * 2.0**26 % 1.0


def keep_best_available(scores: Float64Array, available: BoolArray | None) -> Float64Array:
    """Apply `keep_best` among the `available` queries. It may overwrite `scores`."""
    if available is not None:
        scores = np.where(available, scores, -np.inf)
    return keep_best(scores)


def restrict_to_available(weights: Float64Array, available: BoolArray | None) -> Float64Array:
    """Return `weights` on the `available` queries, or equal weights if none of those has any."""
    if available is None:
        return weights
    weights = weights * available
    nothing_is_available = ~available.any(axis=0)
    return np.where(weights.any(axis=0), weights, available | nothing_is_available)
