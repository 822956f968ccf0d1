"""The arguments `blank` and `missing`, which say how to read the gaps in labelled rows."""

from numbers import Real
from typing import Any

import numpy as np

from hv_gym.base.cells import MISSING_MARKS, cell_text, trimmed
from hv_gym.base.errors import InputError
from hv_gym.base.frames import listed
from hv_gym.base.text import quote


def check_blank_and_missing(blank: Any, missing: Any) -> tuple[str | None, tuple[str, ...]]:
    """Return the arguments `blank` and `missing` as the texts that cells would hold."""
    codes = _check_missing(missing)
    if blank is None:
        return None, codes
    answer = as_cell_text("blank", blank)
    is_called_missing = "" in codes or answer in codes
    if is_called_missing and answer not in MISSING_MARKS:
        raise InputError(f"blank={quote(blank)} conflicts with missing, which names the same cells")
    return answer, codes


def as_cell_text(argument: str, value: Any) -> str:
    """Return a text, a number or a bool as a cell would hold it. Errors name the `argument`."""
    if not isinstance(value, str | bytes | Real | np.bool_):
        raise InputError(f"{argument} must be a text or a number, not {quote(value)}")
    return trimmed(cell_text(value))


def _check_missing(missing: Any) -> tuple[str, ...]:
    """Return the distinct codes in `missing`, which is None, one code or a list of codes."""
    if missing is None:
        return ()
    missing = listed(missing)
    if isinstance(missing, str | bytes) or not np.iterable(missing):
        missing = [missing]
    is_pandas_object = hasattr(missing, "iloc")
    if hasattr(missing, "keys") and not is_pandas_object:
        raise InputError("missing must be a list of codes, which hold for every column")
    codes = [as_cell_text("each code in missing", code) for code in missing]
    return tuple(dict.fromkeys(codes))
