"""From one column of data to the outcomes of one query."""

import re
from dataclasses import dataclass

import numpy as np

from hv_gym.base.arrays import Floats, Ints
from hv_gym.base.errors import InputError
from hv_gym.base.text import listing, quote
from hv_gym.problems.bins import bin_names
from hv_gym.readers.numerals import read_numbers
from hv_gym.readers.sheet import Column, Sheet, folded
from hv_gym.readers.workbook import cell_text

MISSING = frozenset({"", "?", "NA", "NaN", "nan", "NAN", "N/A", "n/a", "#N/A", "<NA>"})
MOST_LEVELS = 10  # A numeric column with no more values than this is a scale, and is not binned.

_SPREADSHEET_ERRORS = frozenset({"#DIV/0!", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"})
_TWO_MARKS = re.compile(r"[.,].*[.,]")
_IDENTIFIER_NAME = re.compile(r"(?i:(.*[ _.-])?(id|uuid)|#|unnamed: \d+)|.*[a-z](Id|ID)")


@dataclass(frozen=True)
class Categories:
    """The outcomes' names, and the outcome of each of a column's texts or -1 if it is missing."""

    names: list[str]
    outcomes: Ints
    binned: bool = False


def text_categories(column: Column) -> Categories:
    """Each text as itself, in an order that does not depend on the rows'."""
    names = sorted((text for text in column.values if text not in MISSING), key=_natural_order)
    places = {name: index for index, name in enumerate(names)}
    return Categories(names, np.array([places.get(text, -1) for text in column.values]))


def numeric_categories(column: Column, numbers: Floats, bins: int) -> Categories:
    """Each number as itself, or if there are many, bins that hold about as many rows each."""
    present = ~np.isnan(numbers)
    levels = np.unique(numbers[present])
    if len(levels) <= max(MOST_LEVELS, bins):
        outcomes = np.where(present, np.searchsorted(levels, numbers), -1)
        return Categories([cell_text(level + 0.0) for level in levels.tolist()], outcomes)
    observed = numbers[column.codes[present[column.codes]]]
    edges = np.unique(np.quantile(observed, np.arange(1, bins) / bins, method="inverted_cdf"))
    # Bins include their upper edge, so the largest value would leave the last one empty.
    edges = np.unique(np.minimum(edges, levels[-2]))
    outcomes = np.where(present, np.searchsorted(edges, numbers), -1)
    return Categories(bin_names([cell_text(edge) for edge in edges.tolist()]), outcomes, True)


def column_numbers(sheet: Sheet, column: Column) -> Floats | None:
    """The value of each text (NaN if it is missing), or None if the column is not numeric."""
    present = np.array([text not in MISSING for text in column.values])
    dot, comma = (read_numbers(column.values, decimal) for decimal in ".,")
    dot_fails, comma_fails = present & np.isnan(dot), present & np.isnan(comma)
    if dot_fails.any() and comma_fails.any():
        fails = min(dot_fails, comma_fails, key=np.count_nonzero)
        numeric = np.count_nonzero(present & ~(dot_fails & comma_fails))
        if numeric > max(MOST_LEVELS, np.count_nonzero(present) / 2):
            raise InputError(
                f"{sheet.cell(column, int(np.argmax(fails)))} is not a number like the rest of its "
                "column; correct it, leave it empty, or drop the column"
            )
        return None
    differs = present & (np.abs(dot - comma) > 0)  # Such as 1.234 and 1,234.
    if sheet.dot_is_decimal and not dot_fails.any():
        return dot
    if not differs.any():
        return comma if dot_fails.any() else dot
    index = int(np.argmax(differs))
    by_dot = comma_fails.any() or (not dot_fails.any() and "." in column.values[index])
    chosen, other = (dot, comma) if by_dot else (comma, dot)
    thousands = differs & (np.abs(chosen) > np.abs(other))
    if dot_fails.any() or comma_fails.any():
        # One 1,5 must not make thousands of every 1.125. Only a number like 1.234,5 settles that.
        settled = not thousands.any() or any(map(_TWO_MARKS.search, column.values))
    else:  # Only the order of the values shapes the problem.
        ranks = [np.unique(each[present], return_inverse=True)[1] for each in (dot, comma)]
        settled = np.array_equal(ranks[0], ranks[1])
    if not settled:
        index = int(np.argmax(thousands)) if thousands.any() else index
        raise InputError(
            f"{sheet.cell(column, index)} could be {dot[index]:g} or {comma[index]:g}; write the "
            "column with one decimal mark, and without thousands separators"
        )
    return chosen


def check_no_errors(sheet: Sheet, column: Column) -> None:
    """Refuse the cells that a spreadsheet fills in when a formula fails."""
    for error in sorted(_SPREADSHEET_ERRORS.intersection(column.values)):
        raise InputError(
            f"{sheet.cell(column, column.values.index(error))} is a formula's error; correct it, "
            "leave it empty, or drop the column"
        )


def doubt(names: list[str], rows: int) -> str | None:
    """A sign that a column's texts are not all meant as separate values, if there is one."""
    if pair := twins(names):
        return f"has {pair}, which count as different values"
    if len(names) > max(2 * MOST_LEVELS, rows / 4):
        return f"has {len(names):,} different texts, such as {quote(names[0])}, and none is binned"
    texts = [names[index] for index in np.flatnonzero(np.isnan(read_numbers(names, ".")))]
    if 0 < len(texts) <= len(names) / 3:
        return f"has {listing(texts)} among numbers, which is taken as a value and not as missing"
    return None


def identifier_reason(sheet: Sheet, column: Column) -> str | None:
    """Why the column seems to name rows rather than describe them, if it does."""
    texts = [text for text in column.values if text not in MISSING]
    present = np.array([text not in MISSING for text in column.values])
    rows = np.count_nonzero(present[column.codes])
    many = len(texts) > MOST_LEVELS
    if _IDENTIFIER_NAME.fullmatch(column.name) and (many or len(texts) == rows):
        return "its name says so"
    if not many or len(texts) < 0.9 * rows:
        return None
    numbers = np.fmax(read_numbers(texts, "."), read_numbers(texts, ","))
    if np.isnan(numbers).mean() > 0.5:
        return "nearly every row has a text of its own"
    whole = len(texts) == len(sheet.lines) and (numbers == np.round(numbers)).all()
    if whole and np.ptp(numbers) < 1.1 * rows:
        return "it numbers the rows"
    return None


def twins(names: list[str]) -> str | None:
    """Two names that differ only in letter case, spacing, a final stop or a number's spelling."""
    first: dict[str | float, str] = {}
    for name, number in zip(names, read_numbers(names, ".").tolist(), strict=True):
        key = folded(name).rstrip(".") if np.isnan(number) else number
        if first.setdefault(key, name) != name:
            return f"{quote(first[key])} and {quote(name)}"
    return None


def _natural_order(text: str) -> tuple[str, str]:
    """Puts 2 before 10."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), text), text
