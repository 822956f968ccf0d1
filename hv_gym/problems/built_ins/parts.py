"""What the factories of the built-in problems are made from."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hv_gym.base.arguments import real_number, whole_number
from hv_gym.base.arrays import BoolArray, Float64Array
from hv_gym.base.errors import InputError
from hv_gym.base.storage import MAX_CELLS

_MOST_BITS = 24  # With more, the hypotheses alone would outnumber the cells that a table may have.


class ProblemArguments(dict[str, Any]):
    """The keyword arguments of `Problem`, as a built-in factory returns them.

    A built-in factory cannot return a `Problem`, because `problem.py` imports the catalogue.
    """


def doubling_option(option: str, value: Any, least: int) -> int:
    """Return a whole-number option, each unit of which at least doubles the hypotheses.

    A huge value is refused here, since even counting the cells of its table would take long.
    """
    number = whole_number(option, value, least)
    if number > _MOST_BITS:
        raise InputError(
            f"{option} is so large that the hypotheses alone are over the limit of {MAX_CELLS:,} "
            f"cells; lower {option}"
        )
    return number


def binary_table(probability_of_one: ArrayLike) -> Float64Array:
    """Return ``p[h, u, y]`` for two outcomes, from the probabilities ``[H, U]`` of outcome 1."""
    probability = np.asarray(probability_of_one, dtype=np.float64)
    return np.stack([1 - probability, probability], axis=-1)


def bit_patterns(bit_count: int) -> BoolArray:
    """Return every pattern of so many bits, ``[2^bit_count, bit_count]``, with all zeros first."""
    numbers = np.arange(2**bit_count)
    return (numbers[:, None] >> np.arange(bit_count)) % 2 == 1


def bit_string(bits: BoolArray) -> str:
    """Return one pattern as a text such as "0110"."""
    return "".join("1" if bit else "0" for bit in bits)


def noisy_readings(bits: BoolArray, option: str, noise: Any) -> Float64Array:
    """Return the probability of reading each bit as 1, if a reading is wrong with this `noise`.

    `noise` is the user's value for the `option` of that name, and is checked here.
    """
    noise = real_number(option, noise, 0, 0.5)
    return np.where(bits, 1 - noise, noise)


def independent_prior(bits: BoolArray, option: str, rate: Any) -> Float64Array:
    """Return the probability of each row of `bits`, if each bit is set with this `rate`.

    `rate` is the user's value for the `option` of that name, and is checked here.
    """
    rate = real_number(option, rate, 0, 1)
    return np.where(bits, rate, 1 - rate).prod(axis=1)
