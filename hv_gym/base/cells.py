"""The text of one cell."""

import unicodedata
from collections.abc import Sequence
from datetime import datetime, time
from typing import Any

import numpy as np

MISSING = frozenset({"", "?", "NA", "NaN", "nan", "NAN", "N/A", "n/a", "#N/A", "<NA>"})
TOTALS = frozenset({"total", "totals", "grand total", "sum"})

_BLANK_EDGES = " \t\r\n\v\f\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"


def trimmed(text: str) -> str:
    """`text` without stray spaces, visible or not, and with one form of line end and accent."""
    text = text.strip(_BLANK_EDGES).replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def folded(text: str) -> str:
    """A name as it is compared: letter case, letter width and spacing do not count."""
    return " ".join(unicodedata.normalize("NFKC", trimmed(text)).casefold().split())


def filled(cells: Sequence[str]) -> int:
    """How many cells are not blank."""
    return sum(1 for cell in cells if trimmed(cell))


def cell_text(value: Any) -> str:
    """A typed cell as it would stand in a CSV file. A float32 of 0.7 is 0.7."""
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    if isinstance(value, float | np.floating):
        return repr(float(value if isinstance(value, float) else str(value))).removesuffix(".0")
    return "" if value is None else str(value)
