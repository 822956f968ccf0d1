"""Reading numbers as people write them: 0.8, 0,8, 80 %, 1,234.5 and 1.234,5."""

import math
import re
from collections.abc import Sequence

import numpy as np

from hv_gym.base.arrays import Float64Array

_SPACES = " \xa0\u2009\u202f"  # An ordinary, a non-breaking and two thin spaces.


def _number_pattern(decimal_mark: str, thousands_mark: str) -> re.Pattern[str]:
    separator = f"[{thousands_mark}'’{_SPACES}]"
    return re.compile(
        rf"""
        (?P<sign> [-+−]? )
        (?= [{decimal_mark}]? [0-9] )  # There is at least one digit.
        (?P<whole> [0-9]* | [1-9] [0-9]{{0,2}} (?: {separator} [0-9]{{3}} )+ )
        (?: [{decimal_mark}] (?P<fraction> [0-9]* ) )?
        (?: [eE] (?P<exponent> [-+]? [0-9]{{1,4}} ) )?
        [{_SPACES}]? (?P<percent> %? )
        """,
        re.VERBOSE,
    )


# Both tables are indexed by the decimal mark. Python's `float` reads the simple forms, and is
# much faster than the general pattern.
_GENERAL_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_SIMPLE_PATTERNS = {
    ".": re.compile(r"-?[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]{1,2})?"),
    ",": re.compile(r"-?[0-9]+"),
}

# A comma, or a point that could separate thousands.
_AMBIGUOUS_MARK = re.compile(r",|\.[0-9]{3}(?![0-9])")


def read_numbers(texts: Sequence[str], decimal: str) -> Float64Array:
    """Return each text's value with `decimal` as the decimal mark, or NaN if it is no number."""
    is_simple = _SIMPLE_PATTERNS[decimal].fullmatch
    values = np.array(
        [float(text) if is_simple(text) else _read_number(text, decimal) for text in texts]
    )
    return np.where(np.isfinite(values), values, np.nan)


def both_readings(texts: Sequence[str]) -> tuple[Float64Array, Float64Array]:
    """Return what `read_numbers` gives with a decimal point, and with a decimal comma."""
    with_point = read_numbers(texts, ".")
    # Only ambiguous texts are read twice. Any other reads the same with a decimal comma, unless it
    # has a point and is then no number.
    has_point = ["." in text for text in texts]
    with_comma = np.where(has_point, np.nan, with_point)
    ambiguous = [index for index, text in enumerate(texts) if _AMBIGUOUS_MARK.search(text)]
    with_comma[ambiguous] = read_numbers([texts[index] for index in ambiguous], ",")
    return with_point, with_comma


def read_preferring_point(texts: Sequence[str]) -> Float64Array:
    """Return each text's number with a decimal point, or else with a comma, or else NaN."""
    with_point, with_comma = both_readings(texts)
    return np.where(np.isnan(with_point), with_comma, with_point)


def smaller_reading(texts: Sequence[str]) -> Float64Array:
    """Return the smaller of each text's two readings, or NaN if it is no number under either."""
    with_point, with_comma = both_readings(texts)
    return np.fmin(with_point, with_comma)


def decimal_places(text: str) -> int:
    """Count the decimal places that a number up to 1 shows: 2 for 0.33, for 0,33 and for 33%."""
    match = _GENERAL_PATTERNS["."].fullmatch(text.replace(",", "."))
    assert match is not None
    fraction = match.groupdict(default="")["fraction"]
    return len(fraction) - _power_of_ten(match)


def _read_number(text: str, decimal: str) -> float:
    match = _GENERAL_PATTERNS[decimal].fullmatch(text)
    if match is None:
        return math.nan
    sign = "-" if match["sign"] in ("-", "−") else ""
    whole = "".join(filter(str.isdigit, match["whole"]))
    fraction = match["fraction"] if match["fraction"] else "0"
    # A percent sign lowers the exponent. Dividing by 100 would round, and 33.3% would not be 0.333.
    return float(f"{sign}0{whole}.{fraction}e{_power_of_ten(match)}")


def _power_of_ten(match: re.Match[str]) -> int:
    """Return the power of ten that a number's exponent and percent sign stand for."""
    power = int(match["exponent"]) if match["exponent"] else 0
    if match["percent"]:
        power -= 2
    return power
