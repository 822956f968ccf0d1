"""Numbers as people write them: 0.8, 0,8, 80 %, 1,234.5 and 1.234,5."""

import math
import re
from collections.abc import Sequence

import numpy as np

from hv_gym.base.arrays import Floats

_SPACES = " \xa0\u2009\u202f"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    return re.compile(
        rf"(?P<sign>[-+−]?)(?=[{decimal}]?[0-9])"
        rf"(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}(?:[{thousands}'’{_SPACES}][0-9]{{3}})+)"
        rf"(?:[{decimal}](?P<fraction>[0-9]*))?(?:[eE](?P<exponent>[-+]?[0-9]{{1,4}}))?"
        rf"[{_SPACES}]?(?P<percent>%?)"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = re.compile(r"-?[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]{1,2})?")
_WHOLE = re.compile(r"-?[0-9]+")
_COMMA_OR_GROUP = re.compile(r",|\.[0-9]{3}(?![0-9])")


def read_numbers(texts: Sequence[str], decimal: str) -> Floats:
    """Each text's value with `decimal` as the decimal mark, or NaN if it is no number."""
    quick = (_PLAIN if decimal == "." else _WHOLE).fullmatch
    values = np.array([float(text) if quick(text) else _number(text, decimal) for text in texts])
    return np.where(np.isfinite(values), values, np.nan)


def both_readings(texts: Sequence[str]) -> tuple[Floats, Floats]:
    """`read_numbers` with a decimal point, and with a decimal comma."""
    dot = read_numbers(texts, ".")
    comma = np.where(["." in text for text in texts], np.nan, dot)
    unclear = [index for index, text in enumerate(texts) if _COMMA_OR_GROUP.search(text)]
    comma[unclear] = read_numbers([texts[index] for index in unclear], ",")
    return dot, comma


def decimal_places(text: str) -> int:
    """The last place that a number up to 1 shows: 2 for 0.33, for 0,33 and for 33%."""
    match = _PATTERNS["."].fullmatch(text.replace(",", "."))
    assert match is not None
    return len(match["fraction"] or "") - _exponent(match)


def _number(text: str, decimal: str) -> float:
    match = _PATTERNS[decimal].fullmatch(text)
    if match is None:
        return math.nan
    sign = "-" if match["sign"] in ("-", "−") else ""
    whole = "".join(filter(str.isdigit, match["whole"]))
    # Moving the exponent, not dividing, gives 33.3% the very bits of 0.333.
    return float(f"{sign}0{whole}.{match['fraction'] or 0}e{_exponent(match)}")


def _exponent(match: re.Match[str]) -> int:
    return int(match["exponent"] or 0) - (2 if match["percent"] else 0)
