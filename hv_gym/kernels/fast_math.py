"""An exp and a log that the compiler can vectorise.

The C library's versions take one number at a time, and with them a batch of environments runs at
a third of the speed. These are polynomials without branches. `exp` and `log` are accurate to a few
units in the last place. Each polynomial is split into its even and odd powers, so that the
processor can work on both halves at once.
"""

import math

import numpy as np

from hv_gym.kernels.compilation import inline

# log 2 in two parts. Small multiples of the first part are exact.
_LOG_2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LOG_2_LOW = 1.9082149292705877e-10

# Adding this number to a float leaves the nearest integer in the low bits of the sum.
_ROUNDER = 1.5 * 2**52
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
_EXPONENT_BIAS = 1023
_MANTISSA_BITS = 52

_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_FLOAT32_ROOT_HALF_BITS = np.float32(math.sqrt(0.5)).view(np.int32)

# The Taylor coefficients of e^x, and of 2 atanh(x) without and with its first term.
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(14))
_ATANH_SERIES = tuple(2 / power for power in range(3, 23, 2))
_FLOAT32_ATANH_SERIES = tuple(np.float32(2 / power) for power in range(1, 11, 2))


@inline
def exp(x: float) -> float:
    """Return e^x for x below 600, with gradual underflow to zero."""
    # Write x as k log 2 + rest, for a whole number k.
    clamped = max(x, -746.0)
    rounded = clamped * (1 / math.log(2)) + _ROUNDER
    k = rounded - _ROUNDER
    rest = (clamped - k * _LOG_2_HIGH) - k * _LOG_2_LOW

    c = _EXP_SERIES
    square = rest * rest
    even = (((c[12] * square + c[10]) * square + c[8]) * square + c[6]) * square + c[4]
    odd = (((c[13] * square + c[11]) * square + c[9]) * square + c[7]) * square + c[5]
    tail = (even * square + c[2]) + rest * (odd * square + c[3])

    # Build 2^k from its bits. Scaling by 2^64 and back lets the result be subnormal.
    exponent = np.float64(rounded).view(np.int64) - _ROUNDER_BITS + _EXPONENT_BIAS + 64
    scale = np.int64(exponent << _MANTISSA_BITS).view(np.float64) if x > -746.0 else 0.0
    return (1.0 + (rest + square * tail)) * scale * 2.0**-64


@inline
def log(x: float) -> float:
    """Return the natural logarithm of a positive, finite x that is not subnormal."""
    # Write x as 2^k (1 + excess), where 1 + excess lies between √½ and √2.
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    k = np.int64(exponent + _ROUNDER_BITS).view(np.float64) - _ROUNDER
    excess = np.int64(bits - (exponent << _MANTISSA_BITS)).view(np.float64) - 1.0

    # log(1 + excess) = 2 atanh(s), which is arranged so that its leading term is exact.
    s = excess / (2.0 + excess)
    c = _ATANH_SERIES
    square = s * s
    fourth = square * square
    even = (((c[8] * fourth + c[6]) * fourth + c[4]) * fourth + c[2]) * fourth + c[0]
    odd = (((c[9] * fourth + c[7]) * fourth + c[5]) * fourth + c[3]) * fourth + c[1]
    correction = s * (square * (even + square * odd) - excess)
    return k * _LOG_2_HIGH + (excess + (correction + k * _LOG_2_LOW))


@inline
def rough_exp(x: float) -> float:
    """Return e^x for x up to 0, to float32's accuracy and with half the work of `exp`."""
    clamped = max(x, -104.0)
    rounded = clamped * (1 / math.log(2)) + _ROUNDER
    rest = clamped - (rounded - _ROUNDER) * math.log(2)
    c = _EXP_SERIES
    tail = ((((c[8] * rest + c[7]) * rest + c[6]) * rest + c[5]) * rest + c[4]) * rest + c[3]
    exponent = np.float64(rounded).view(np.int64) - _ROUNDER_BITS + _EXPONENT_BIAS
    scale = np.int64(exponent << _MANTISSA_BITS).view(np.float64) if x > -104.0 else 0.0
    return (((tail * rest + c[2]) * rest + 1.0) * rest + 1.0) * scale


@inline
def float32_log(x: np.float32) -> np.float32:
    """Return the natural logarithm of a float32 from 1 up. A vector holds twice as many."""
    bits = np.float32(x).view(np.int32)
    exponent = np.int32(np.int32(bits - _FLOAT32_ROOT_HALF_BITS) >> np.int32(23))
    rest = np.int32(bits - np.int32(exponent << np.int32(23))).view(np.float32)
    s = (rest - np.float32(1)) / (rest + np.float32(1))
    c = _FLOAT32_ATANH_SERIES
    series = (((c[4] * (s * s) + c[3]) * (s * s) + c[2]) * (s * s) + c[1]) * (s * s) + c[0]
    return np.float32(exponent) * np.float32(math.log(2)) + s * series
