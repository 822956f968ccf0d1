"""From beliefs over hypotheses to beliefs over their C classes."""

import numpy as np

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.kernels.beliefs import PADDING, Beliefs
from hv_gym.kernels.compilation import jit
from hv_gym.kernels.fast_math import exp, log
from hv_gym.problems.classes import Partition


def log_weights_of_classes(partition: Partition, log_weights: Float64Array) -> Float64Array:
    """Return `class_log_weights` for beliefs about one problem. Rows of padding are left out."""
    class_of = partition.class_of
    as_pool = class_of[:, None].copy()  # Numba would compile again for an array that is read-only.
    entries = np.zeros(log_weights.shape[1], np.int64)
    return class_log_weights(log_weights[: len(class_of)], as_pool, entries, len(partition.names))


@jit
def class_log_weights(
    log_weights: Float64Array, class_of: Int64Array, entries: Int64Array, class_count: int
) -> Float64Array:
    """Return the log of the summed weights of each class's members, ``[C, n]``.

    Each sum is relative to the strongest member of its own class, so a class that is far behind
    keeps its digits.

    Args:
        log_weights: log ρ, which need not be normalised, ``[H, n]``.
        class_of: The class of each hypothesis in each entry of the pool, ``[H, entries]``.
        entries: The entry that each belief is about, ``[n]``.
        class_count: C. A class that an entry does not have is padding.
    """
    hypothesis_count, batch_size = log_weights.shape
    strongest = np.full((class_count, batch_size), PADDING)
    for h in range(hypothesis_count):
        for i in range(batch_size):
            c = np.uint64(class_of[h, np.uint64(entries[i])])
            strongest[c, i] = max(strongest[c, i], log_weights[h, i])

    totals = np.zeros((class_count, batch_size))
    weights = np.empty(batch_size)
    for h in range(hypothesis_count):
        for i in range(batch_size):
            c = np.uint64(class_of[h, np.uint64(entries[i])])
            weights[i] = log_weights[h, i] - strongest[c, i]
        for i in range(batch_size):  # This loop stands apart so that it vectorises.
            weights[i] = exp(weights[i])
        for i in range(batch_size):
            totals[np.uint64(class_of[h, np.uint64(entries[i])]), i] += weights[i]

    for k in range(class_count):
        for i in range(batch_size):
            totals[k, i] = strongest[k, i] + log(max(totals[k, i], 1.0))
    return totals


@jit
def class_probabilities(
    belief: Float64Array, class_of: Int64Array, entries: Int64Array, class_count: int
) -> Float64Array:
    """Return the probability of each class, ``[C, n]``, under ρ, ``[H, n]``.

    The other arguments are as above.
    """
    hypothesis_count, batch_size = belief.shape
    of_class = np.zeros((class_count, batch_size))
    for h in range(hypothesis_count):
        for i in range(batch_size):
            of_class[np.uint64(class_of[h, np.uint64(entries[i])]), i] += belief[h, i]
    return of_class


@jit
def wrong_class_probabilities(
    belief: Float64Array, class_of: Int64Array, entries: Int64Array, class_count: int
) -> Float64Array:
    """Return the probability that each class is false, ``[C, n]``, under ρ, ``[H, n]``.

    It is the sum over the classes before that one plus the sum over those after it, because
    subtracting from 1 would lose the digits of the leader. The other arguments are as above.
    """
    of_class = class_probabilities(belief, class_of, entries, class_count)
    batch_size = belief.shape[1]
    of_others = np.empty((class_count, batch_size))
    running_sum = np.zeros(batch_size)
    for c in range(class_count):
        for i in range(batch_size):
            of_others[c, i] = running_sum[i]
            running_sum[i] += of_class[c, i]
    running_sum[:] = 0.0
    for c in range(class_count - 1, -1, -1):
        for i in range(batch_size):
            of_others[c, i] += running_sum[i]
            running_sum[i] += of_class[c, i]
    return of_others


@jit
def under_other_classes(under_each: Float64Array, class_beliefs: Beliefs) -> Float64Array:
    """Return an outcome's probability under ρ̃, from that under each class, ``[C, n]``."""
    alternates = class_beliefs.alternates
    class_count, batch_size = alternates.shape
    total = np.zeros(batch_size)
    for c in range(class_count):
        for i in range(batch_size):
            total[i] += alternates[c, i] * under_each[c, i]
    return total
