"""The arguments `blank` and `missing`, which say how to read the gaps in labelled rows."""

from numbers import Real
from typing import Any

import numpy as np

from hv_gym.base.cells import MISSING, cell_text, trimmed
from hv_gym.base.errors import InputError
from hv_gym.base.text import quote


def check_blank_and_missing(blank: Any, missing: Any) -> tuple[str | None, tuple[str, ...]]:
    """Return the arguments `blank` and `missing` as the texts that they would be in a cell."""
    if missing is None:
        missing = []
    elif isinstance(missing, str) or not np.iterable(missing):
        missing = [missing]
    elif hasattr(missing, "keys") and not hasattr(missing, "iloc"):
        raise InputError("missing must be a list of codes, which hold for every column")
    codes = tuple(dict.fromkeys(as_text("each code in missing", code) for code in missing))
    if blank is None:
        return None, codes
    answer = as_text("blank", blank)
    if answer not in MISSING and ("" in codes or answer in codes):
        raise InputError(f"blank={quote(blank)} makes an answer of what missing calls missing")
    return answer, codes


def as_text(name: str, value: Any) -> str:
    """Return a text, a number or a bool as it would stand in a cell."""
    if not isinstance(value, str | Real | np.bool_):
        raise InputError(f"{name} must be a text or a number, not {quote(value)}")
    return trimmed(cell_text(value))
