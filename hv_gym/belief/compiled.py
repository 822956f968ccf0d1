"""Compilation with Numba, and an exp and a log that the compiler can vectorise.

The C library's exp and log take one number at a time and would be most of a step's cost.
These two are branch-free polynomials, accurate to a few units in the last place.
"""

import hashlib
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Result = TypeVar("_Result")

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


def bound(
    function: Callable[..., _Result], *arguments: Any, then: tuple[Any, ...] = ()
) -> Callable[..., _Result]:
    """A compiled `function` whose first `arguments` are fixed, and whose others are like `then`.

    Their types are then not worked out at each call, nor checked.
    """
    if hasattr(function, "compile"):  # Unless Numba is switched off.
        function = function.compile(tuple(map(numba.typeof, (*arguments, *then))))
    return partial(function, *arguments)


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


@inline
def rough_exp(x: float) -> float:
    """e^x for x up to 0, to float32's accuracy and at half the work. Below e^-104 it is 0."""
    clamped = max(x, -104.0)
    rounded = clamped * (1 / math.log(2)) + _ROUNDER
    rest, c = clamped - (rounded - _ROUNDER) * math.log(2), _EXP_SERIES
    tail = ((((c[8] * rest + c[7]) * rest + c[6]) * rest + c[5]) * rest + c[4]) * rest + c[3]
    exponent = np.float64(rounded).view(np.int64) - _ROUNDER_BITS + 1023
    scale = np.int64(exponent << 52).view(np.float64) if x > -104.0 else 0.0
    return (((tail * rest + c[2]) * rest + 1.0) * rest + 1.0) * scale


_SINGLE_ROOT_HALF_BITS = np.float32(math.sqrt(0.5)).view(np.int32)
_SINGLE_SERIES = tuple(np.float32(2 / power) for power in range(1, 11, 2))


@inline
def single_log(x: np.float32) -> np.float32:
    """The natural logarithm of a float32 from 1 up, at twice as many to a vector."""
    bits = np.float32(x).view(np.int32)
    exponent = np.int32(np.int32(bits - _SINGLE_ROOT_HALF_BITS) >> np.int32(23))
    rest = np.int32(bits - np.int32(exponent << np.int32(23))).view(np.float32)
    s, c = (rest - np.float32(1)) / (rest + np.float32(1)), _SINGLE_SERIES
    series = (((c[4] * (s * s) + c[3]) * (s * s) + c[2]) * (s * s) + c[1]) * (s * s) + c[0]
    return np.float32(exponent) * np.float32(math.log(2)) + s * series
