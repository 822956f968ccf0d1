"""Reading columns as numbers, with a decimal point or with a decimal comma.

A text such as 1.234 is a number under both marks. Where the choice matters and nothing in the
sheet settles it, the text is refused.
"""

import re
from collections.abc import Callable, Sequence

import numpy as np

from hv_gym.base.arrays import BoolArray, Float64Array
from hv_gym.base.errors import InputError
from hv_gym.data.readers.sheet import Column, Sheet
from hv_gym.problems.validation import LARGEST_COUNT

_TWO_MARKS = re.compile(r"[.,].*[.,]")  # As in 1.234,5 or 1,234,567.


def read_measurements(sheet: Sheet, column: Column) -> Float64Array:
    """Return the number of each of a column's texts, or NaN, for a use that needs only their order.

    An unclear decimal mark is accepted if both marks put the numbers in the same order.
    """
    with_point, with_comma = column.readings
    needs_comma = np.isnan(with_point) & ~np.isnan(with_comma)
    needs_point = np.isnan(with_comma) & ~np.isnan(with_point)
    if sheet.point_is_decimal and not needs_comma.any():
        return with_point
    is_ambiguous = np.abs(with_point - with_comma) > 0
    if not is_ambiguous.any():
        return with_comma if needs_comma.sum() > needs_point.sum() else with_point

    # Another text may show the mark. Failing that, the first ambiguous text's mark is decimal.
    first_ambiguous = int(np.argmax(is_ambiguous))
    if needs_point.any():
        use_point = True
    elif needs_comma.any():
        use_point = False
    else:
        use_point = "." in column.texts[first_ambiguous]
    numbers = with_point if use_point else with_comma
    rejected = with_comma if use_point else with_point
    is_read_as_thousands = is_ambiguous & (np.abs(numbers) > np.abs(rejected))

    if needs_point.any() or needs_comma.any():
        # A single "1,5" is too little evidence to read "1.125" as 1125. That takes a number with
        # both marks, such as "1.234,5".
        if not is_read_as_thousands.any() or any(map(_TWO_MARKS.search, column.texts)):
            return numbers
    elif _have_same_order(with_point, with_comma):
        return numbers
    code = int(np.argmax(is_read_as_thousands)) if is_read_as_thousands.any() else first_ambiguous
    raise _ambiguity_error(sheet.describe_cell(column, code), with_point[code], with_comma[code])


def read_exact_numbers(
    sheet: Sheet,
    columns: Sequence[Column],
    description: str,
    is_valid: Callable[[Float64Array], BoolArray] = np.isfinite,
    *,
    allow_blanks: bool = False,
) -> list[Float64Array]:
    """Return the numbers of several columns, under the one decimal mark that makes all valid.

    Args:
        sheet: The sheet that holds the columns.
        columns: The columns to read.
        description: What a cell should hold, such as "a count", for the error message.
        is_valid: A function that tells which numbers are acceptable.
        allow_blanks: Whether a blank cell is accepted. Its number is NaN.

    Returns:
        For each column, the number of each of its texts.

    Raises:
        InputError: If neither mark makes all texts valid, or both do and give different numbers.
    """
    # The texts of all columns are joined into one array, in which each column has a start.
    starts = np.cumsum([0, *(len(column.texts) for column in columns)])
    with_point = np.concatenate([column.readings[0] for column in columns])
    with_comma = np.concatenate([column.readings[1] for column in columns])

    def describe_cell(index: int) -> str:
        position = int(np.searchsorted(starts, index, side="right")) - 1
        return sheet.describe_cell(columns[position], index - starts[position])

    point_fails = ~is_valid(with_point)
    comma_fails = ~is_valid(with_comma)
    if allow_blanks:
        is_filled = np.array([text != "" for column in columns for text in column.texts], bool)
        point_fails &= is_filled
        comma_fails &= is_filled

    if point_fails.any() and comma_fails.any():
        # The mark with fewer failures is the one that was meant, so its first failure is named.
        index = int(np.argmax(min(point_fails, comma_fails, key=np.count_nonzero)))
        if point_fails[index] and comma_fails[index]:
            raise InputError(f"{describe_cell(index)} is not {description}")
        raise InputError(f"{describe_cell(index)} has another decimal mark than the other numbers")
    both_marks_work = not point_fails.any() and not comma_fails.any()
    if both_marks_work and not sheet.point_is_decimal:
        is_ambiguous = np.abs(with_point - with_comma) > 0
        if is_ambiguous.any():
            index = int(np.argmax(is_ambiguous))
            raise _ambiguity_error(describe_cell(index), with_point[index], with_comma[index])
    numbers = with_comma if point_fails.any() else with_point
    return np.split(numbers, starts[1:-1])


def as_grid(columns: Sequence[Column], numbers: Sequence[Float64Array]) -> Float64Array:
    """Return ``[rows, columns]`` from each column's array with a value for each of its texts."""
    by_row = [values[column.codes] for column, values in zip(columns, numbers, strict=True)]
    return np.stack(by_row, axis=1)


def is_count(numbers: Float64Array) -> BoolArray:
    """Return whether each number can be a count or a weight."""
    return (numbers >= 0) & (numbers <= LARGEST_COUNT)


def _have_same_order(first: Float64Array, second: Float64Array) -> bool:
    _, first_ranks = np.unique(first, return_inverse=True)
    _, second_ranks = np.unique(second, return_inverse=True)
    return np.array_equal(first_ranks, second_ranks)


def _ambiguity_error(cell: str, with_point: float, with_comma: float) -> InputError:
    return InputError(
        f"{cell} could be {with_point:g} or {with_comma:g}; write the numbers with one decimal "
        "mark, and without thousands separators"
    )
