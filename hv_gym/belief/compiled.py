"""Compilation with Numba, and an exp and a log that the compiler can vectorise.

The C library's exp and log take one number at a time and would be most of a step's cost.
These two are branch-free polynomials, accurate to a few units in the last place.
"""

import hashlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Serial and without the GIL: Numba's own threads do not survive a fork, and Python's do.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}

# Numba checks only the file that defines a function, but other files inline the code of these.
_PACKAGE = Path(__file__).parents[1]
_SOURCES = [*sorted(_PACKAGE.glob("belief/*.py")), _PACKAGE / "theory" / "tempering.py"]
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:8]


def jit(function: _Function) -> _Function:
    """Compile `function`, and cache it on disk where any cache folder can be written."""
    function.__qualname__ += f"_{_DIGEST}"  # The cache file is named after it.
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


def inline(function: _Function) -> _Function:
    """Compile a scalar `function` into the loops that call it."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)


_LN2_HIGH = math.floor(math.log(2) * 2**32) / 2**32  # Its small multiples are exact.
_LN2_LOW = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2**52  # Adding it leaves the nearest integer in the low bits.
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(14))
_ATANH_SERIES = tuple(2 / power for power in range(3, 23, 2))


@inline
def exp(x: float) -> float:
    """e^x for x below 600, with gradual underflow to zero."""
    clamped = max(x, -746.0)
    rounded = clamped * (1 / math.log(2)) + _ROUNDER
    twos = rounded - _ROUNDER
    rest = (clamped - twos * _LN2_HIGH) - twos * _LN2_LOW
    c, square = _EXP_SERIES, rest * rest
    even = (((c[12] * square + c[10]) * square + c[8]) * square + c[6]) * square + c[4]
    odd = (((c[13] * square + c[11]) * square + c[9]) * square + c[7]) * square + c[5]
    tail = (even * square + c[2]) + rest * (odd * square + c[3])
    # Scaling by 2^64 and back lets the result be subnormal while the exponent field is not.
    exponent = np.float64(rounded).view(np.int64) - _ROUNDER_BITS + 1023 + 64
    scale = np.int64(exponent << 52).view(np.float64) if x > -746.0 else 0.0
    return (1.0 + (rest + square * tail)) * scale * 2.0**-64


@inline
def log(x: float) -> float:
    """The natural logarithm of a positive, normal, finite x."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    twos = np.int64(exponent + _ROUNDER_BITS).view(np.float64) - _ROUNDER
    excess = np.int64(bits - (exponent << 52)).view(np.float64) - 1.0
    # log(1 + excess) = 2 atanh(s), arranged so that the leading term is exact.
    s = excess / (2.0 + excess)
    c, square = _ATANH_SERIES, s * s
    fourth = square * square
    even = (((c[8] * fourth + c[6]) * fourth + c[4]) * fourth + c[2]) * fourth + c[0]
    odd = (((c[9] * fourth + c[7]) * fourth + c[5]) * fourth + c[3]) * fourth + c[1]
    correction = s * (square * (even + square * odd) - excess)
    return twos * _LN2_HIGH + (excess + (correction + twos * _LN2_LOW))
