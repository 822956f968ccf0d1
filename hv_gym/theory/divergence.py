"""Kullback–Leibler divergence that stays accurate when it is tiny."""

import numpy as np

from hv_gym.base.arrays import Float64Array


def divergence(p: Float64Array, q: Float64Array) -> Float64Array:
    """KL(p ‖ q) along the last axis. q must be positive wherever p is.

    It sums p (z − log(1 + z)) with z = q/p − 1. No term is negative, so nothing cancels.
    """
    present = p > 1e-305
    safe = np.where(present, p, 1.0)
    z = np.where(present, (q - p) / safe, 0.0)
    terms, near = z - np.log(np.where(present, q / safe, 1.0)), np.abs(z) <= 0.01
    terms[near] = z[near] ** 2 * np.polyval([(-1) ** k / k for k in range(10, 1, -1)], z[near])
    return np.where(present, p * terms, q).sum(axis=-1)
