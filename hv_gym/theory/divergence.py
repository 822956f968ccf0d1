"""Kullback–Leibler divergence that stays accurate when it is tiny."""

import numpy as np

from hv_gym.base.arrays import Float64Array

# A smaller probability counts as zero, because dividing by it could overflow.
_SMALLEST_PROBABILITY = 1e-305

# Near z = 0, z − log(1 + z) is taken from its Taylor series, z² (1/2 − z/3 + ... + z⁸/10).
_SERIES_RADIUS = 0.01
_SERIES_COEFFICIENTS = [(-1) ** k / k for k in range(10, 1, -1)]


def divergence(p: Float64Array, q: Float64Array) -> Float64Array:
    """Return KL(p ‖ q) along the last axis. q must be positive wherever p is.

    The usual sum of p log(p / q) loses its digits when p is close to q, because positive and
    negative summands cancel. Adding Σ (q − p), which is 0, gives Σ p (z − log(1 + z)) with
    z = q/p − 1. None of these summands is negative. Where p is 0, the summand is q.
    """
    is_possible = p > _SMALLEST_PROBABILITY
    divisor = np.where(is_possible, p, 1.0)
    z = np.where(is_possible, (q - p) / divisor, 0.0)
    ratio = np.where(is_possible, q / divisor, 1.0)

    z_minus_log = z - np.log(ratio)
    is_small = np.abs(z) <= _SERIES_RADIUS
    z_minus_log[is_small] = z[is_small] ** 2 * np.polyval(_SERIES_COEFFICIENTS, z[is_small])

    return np.where(is_possible, p * z_minus_log, q).sum(axis=-1)
