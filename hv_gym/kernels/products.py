"""Matrix products that run on one thread and add in a fixed order.

BLAS would start threads of its own and compete with the evaluator's. Its order of addition also
depends on the size of the batch, so a result would depend on how the episodes were split.
"""

import numpy as np

from hv_gym.base.arrays import Float32Array, Float64Array
from hv_gym.kernels.compilation import jit


@jit
def write_weighted_sum(weights: Float64Array, rows: Float64Array, sums: Float64Array) -> None:
    """Set ``sums = weights @ rows``, for the shapes ``[K]`` and ``[K, n]``."""
    row_count, batch_size = rows.shape
    for i in range(batch_size):
        sums[i] = 0.0
    for k in range(row_count % 4):
        weight = weights[k]
        for i in range(batch_size):
            sums[i] += weight * rows[k, i]
    for k in range(row_count % 4, row_count, 4):  # Four rows at a time spare passes over memory.
        a, b, c, d = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        p, q, r, s = rows[k], rows[k + 1], rows[k + 2], rows[k + 3]
        for i in range(batch_size):
            sums[i] += (a * p[i] + b * q[i]) + (c * r[i] + d * s[i])


@jit
def weighted_sums(matrix: Float64Array, rows: Float64Array) -> Float64Array:
    """Return ``matrix.T @ rows``, for the shapes ``[K, M]`` and ``[K, n]``."""
    sums = np.empty((matrix.shape[1], rows.shape[1]))
    weights = np.empty(len(matrix))
    for m in range(len(sums)):
        for k in range(len(matrix)):
            weights[k] = matrix[k, m]
        write_weighted_sum(weights, rows, sums[m])
    return sums


@jit
def dense_layer(weight: Float32Array, bias: Float32Array, inputs: Float32Array) -> Float32Array:
    """Return a network layer's ``weight @ inputs + bias``, where `inputs` is ``[width, n]``."""
    width, batch_size = inputs.shape
    outputs = np.empty((len(bias), batch_size), np.float32)
    for unit in range(len(bias)):
        weights = weight[unit]
        output = outputs[unit]
        for i in range(batch_size):
            output[i] = bias[unit]
        for k in range(width % 4):
            for i in range(batch_size):
                output[i] += weights[k] * inputs[k, i]
        for k in range(width % 4, width, 4):
            a, b, c, d = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
            for i in range(batch_size):
                first_two = a * inputs[k, i] + b * inputs[k + 1, i]
                output[i] += first_two + c * inputs[k + 2, i] + d * inputs[k + 3, i]
    return outputs
