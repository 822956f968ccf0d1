"""Applying the arguments `missing` and `blank` to a column of labelled rows."""

import math

import numpy as np

from hv_gym.base.cells import folded
from hv_gym.base.numerals import read_preferring_point
from hv_gym.data.readers.sheet import Column, Sheet

_MISSING_MARK = "?"  # It is missing in every kind of file.


def mark_as_missing(sheet: Sheet, column: Column, code: str) -> Column | None:
    """Return the column with a code such as "-9" as a missing value, or None if it lacks the code.

    A number is found in any spelling, such as "-9.0" and "-9,0", and a word in any letter case.
    """
    number = _read_number(code)
    if math.isnan(number):
        folded_code = folded(code)
        spellings = [text for text in column.texts if folded(text) == folded_code]
    else:
        with_point, with_comma = column.readings
        matches_with_comma = with_comma == number
        if sheet.point_is_decimal:
            matches_with_comma &= np.isnan(with_point)
        matches = (with_point == number) | matches_with_comma
        spellings = [column.texts[index] for index in np.flatnonzero(matches)]
    if not spellings:
        return None
    return column.replace_texts(dict.fromkeys(spellings, _MISSING_MARK))


def fill_blanks(column: Column, answer: str, is_measurement: bool) -> Column:
    """Return the column with `answer` in its blank cells, or the same object if nothing changes.

    A word such as "no" cannot be a measurement, so a measurement's blanks then stay missing.
    """
    if not column.has_blanks:
        return column
    if is_measurement and math.isnan(_read_number(answer)):
        return column
    # The answer False must join the column's own FALSE, and not become a third outcome.
    same_words = [text for text in column.texts if text and folded(text) == folded(answer)]
    if same_words and answer not in same_words:
        answer = same_words[0]
    return column.replace_texts({"": answer or _MISSING_MARK})


def _read_number(text: str) -> float:
    return float(read_preferring_point([text])[0])
