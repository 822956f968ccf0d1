"""Which decimal mark a sheet's numbers have. Where it matters and is unclear, none is guessed."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from hv_gym.base.arrays import Bools, Floats
from hv_gym.base.errors import InputError
from hv_gym.data.readers.sheet import Column, Sheet

_TWO_MARKS = re.compile(r"[.,].*[.,]")


def measurements(sheet: Sheet, column: Column) -> Floats:
    """Each text's number, or NaN, where only the order of the numbers shapes the result."""
    dot, comma = column.readings
    dot_fails, comma_fails = np.isnan(dot) > np.isnan(comma), np.isnan(comma) > np.isnan(dot)
    if sheet.dot_is_decimal and not dot_fails.any():
        return dot
    differs = np.abs(dot - comma) > 0  # Such as 1.234 and 1,234.
    if not differs.any():
        return comma if dot_fails.sum() > comma_fails.sum() else dot
    index = int(np.argmax(differs))
    by_dot = comma_fails.any() or (not dot_fails.any() and "." in column.values[index])
    chosen, other = (dot, comma) if by_dot else (comma, dot)
    thousands = differs & (np.abs(chosen) > np.abs(other))
    if dot_fails.any() or comma_fails.any():
        # One 1,5 must not make thousands of every 1.125. Only a number like 1.234,5 settles that.
        settled = not thousands.any() or any(map(_TWO_MARKS.search, column.values))
    else:
        ranks = [np.unique(each, return_inverse=True)[1] for each in (dot, comma)]
        settled = np.array_equal(ranks[0], ranks[1])
    if not settled:
        index = int(np.argmax(thousands)) if thousands.any() else index
        raise _ambiguous(sheet.cell(column, index), dot[index], comma[index])
    return chosen


def amounts(
    sheet: Sheet,
    columns: Sequence[Column],
    wanted: str,
    valid: Callable[[Floats], Bools] = np.isfinite,
    *,
    blanks: bool = False,
) -> list[Floats]:
    """Each column's texts as numbers, under the one decimal mark that makes them all `valid`.

    Any other text is refused as not what is `wanted`, except that `blanks` may pass as NaN.
    """
    starts = np.cumsum([0, *(len(column.values) for column in columns)])

    def cell(index: int) -> str:
        at = int(np.searchsorted(starts, index, "right")) - 1
        return sheet.cell(columns[at], index - starts[at])

    excused = np.array([blanks and not text for column in columns for text in column.values])
    dot, comma = (np.concatenate([column.readings[at] for column in columns]) for at in (0, 1))
    dot_fails, comma_fails = ~(valid(dot) | excused), ~(valid(comma) | excused)
    if dot_fails.any() and comma_fails.any():
        index = int(np.argmax(min(dot_fails, comma_fails, key=np.count_nonzero)))
        if dot_fails[index] and comma_fails[index]:
            raise InputError(f"{cell(index)} is not {wanted}")
        raise InputError(f"{cell(index)} has another decimal mark than the other numbers")
    if not (sheet.dot_is_decimal or dot_fails.any() or comma_fails.any()):
        for index in np.flatnonzero(np.abs(dot - comma) > 0)[:1].tolist():
            raise _ambiguous(cell(index), dot[index], comma[index])
    return np.split(comma if dot_fails.any() else dot, starts[1:-1])


def grid(columns: Sequence[Column], numbers: Sequence[Floats]) -> Floats:
    """What `amounts` gave for `columns`, as ``[rows, columns]``."""
    return np.stack([own[c.codes] for c, own in zip(columns, numbers, strict=True)], axis=1)


def _ambiguous(cell: str, dot: float, comma: float) -> InputError:
    return InputError(
        f"{cell} could be {dot:g} or {comma:g}; write the numbers with one decimal mark, and "
        "without thousands separators"
    )


def is_count(numbers: Floats) -> Bools:
    """Whether each number can be a count or a weight."""
    return (numbers >= 0) & (numbers <= 1e15)
