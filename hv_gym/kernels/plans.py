"""The search for the best of many plans, in which point-based planning spends its time."""

import numpy as np

from hv_gym.base.arrays import Float32Array, Float64Array, Int32Array
from hv_gym.kernels.compilation import jit
from hv_gym.kernels.products import write_weighted_sum

_BELIEFS_AT_A_TIME = 512
_NEGLIGIBLE = 1e-30  # Smaller weights would give subnormal products, which are very slow.


@jit
def best_plans(risks: Float32Array, weights: Float64Array) -> Int32Array:
    """Return ``(risks @ weights).argmin(axis=0)``, for the shapes ``[K, H]`` and ``[H, n]``.

    It works in float32, which is twice as fast. No term is negative, so no digits cancel.
    """
    hypothesis_count, batch_size = weights.shape
    best = np.zeros(batch_size, np.int32)
    for first in range(0, batch_size, _BELIEFS_AT_A_TIME):
        count = min(_BELIEFS_AT_A_TIME, batch_size - first)
        own_weights = np.empty((hypothesis_count, count), np.float32)
        for h in range(hypothesis_count):
            for i in range(count):
                weight = weights[h, first + i]
                own_weights[h, i] = weight if weight > _NEGLIGIBLE else 0.0

        sums = np.empty(count, np.float32)
        least = np.full(count, np.inf, np.float32)
        own_best = np.zeros(count, np.int32)
        for plan in range(len(risks)):
            write_weighted_sum(risks[plan], own_weights, sums)
            candidate = np.int32(plan)
            for i in range(count):
                risk = sums[i]
                least_so_far = least[i]
                best_so_far = own_best[i]
                own_best[i] = candidate if risk < least_so_far else best_so_far
                least[i] = risk if risk < least_so_far else least_so_far
        best[first : first + count] = own_best
    return best
