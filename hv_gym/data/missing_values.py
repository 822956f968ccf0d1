"""Gaps in labelled rows: what a blank cell means, and which codes stand for a missing value."""

from collections.abc import Sequence

import numpy as np

from hv_gym.base.cells import folded
from hv_gym.base.numerals import both_readings
from hv_gym.data.readers.sheet import Column, Sheet

_MISSING_MARK = "?"


def texts_of_code(sheet: Sheet, column: Column, code: str) -> list[str]:
    """Return the column's spellings of a code. For -9 they may be "-9", "-9.0" and "-9,0"."""
    number = _number(code)
    if np.isnan(number):
        wanted = folded(code)
        return [text for text in column.values if folded(text) == wanted]
    with_point, with_comma = column.readings
    matches = with_comma == number
    if sheet.dot_is_decimal:
        matches &= np.isnan(with_point)
    matches |= with_point == number
    return [column.values[index] for index in np.flatnonzero(matches)]


def marked_missing(column: Column, texts: Sequence[str]) -> Column:
    """Return the column with each of `texts` as a missing value."""
    return column.rewritten(dict.fromkeys(texts, _MISSING_MARK))


def with_blanks_as(column: Column, answer: str, is_measurement: bool) -> Column:
    """Return the column with `answer` in its blank cells.

    A word such as "no" cannot be a measurement, so a measurement's blanks then stay missing.
    """
    if column.blank < 0 or (is_measurement and np.isnan(_number(answer))):
        return column
    return column.rewritten({"": answer or _MISSING_MARK})


def _number(text: str) -> float:
    with_point, with_comma = both_readings([text])
    return float(with_comma[0] if np.isnan(with_point[0]) else with_point[0])
