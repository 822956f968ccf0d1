"""The cells of a matrix as probabilities: numbers, percentages, yes and no, and blanks."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from hv_gym.base.arrays import BoolArray, Float64Array
from hv_gym.base.cells import YES_NO_NOTATIONS, folded
from hv_gym.base.errors import InputError, notify
from hv_gym.base.numerals import smaller_reading
from hv_gym.base.text import listing, quote
from hv_gym.data.readers.decimals import as_grid, read_exact_numbers
from hv_gym.data.readers.sheet import Column, Sheet, column_names
from hv_gym.problems.missing import as_cell_text
from hv_gym.problems.validation import is_probability

_PERCENT = r"(%|per ?cent(age)?s?|pct)"
# It finds percent as the unit of a name. A % after a digit, as in "oxygen < 90%", is no unit.
_PERCENT_UNIT = re.compile(
    rf"[(\[](in )?{_PERCENT}[)\]]"  # As in "cough (%)" and "cough [in percent]".
    rf"|[^\d\s][ _]{_PERCENT}$"  # As in "cough_pct".
    r"|[^\d\s]%$"  # As in "cough%".
    r"|^% ?"  # As in "% cough".
)
_A_PROBABILITY = "a probability from 0 to 1, or 0% to 100%"


def blank_probability(blank: Any) -> float:
    """Return the probability of a yes that the argument `blank` stands for."""
    text = folded(as_cell_text("blank", blank))
    for notation in YES_NO_NOTATIONS:
        if text in notation:
            text = notation[text]
            break
    numbers = smaller_reading([text])
    if not is_probability(numbers).all():
        raise InputError(
            f"blank must be 'no', 'yes' or {_A_PROBABILITY} for a matrix, not {quote(blank)}"
        )
    return float(numbers[0])


def yes_and_no_as_numbers(columns: Sequence[Column]) -> list[Column] | None:
    """Return the columns with 1 for a yes and 0 for a no, or None unless most cells are such."""
    has_words = any(np.isnan(column.rough_numbers[column.is_present]).any() for column in columns)
    if not has_words:
        return None
    cells_with_text: Counter[str] = Counter()
    for column in columns:
        for text, count in zip(column.texts, np.bincount(column.codes).tolist(), strict=True):
            if text:
                cells_with_text[text.casefold()] += count

    def count_cells_in(notation: dict[str, str]) -> int:
        return sum(cells_with_text[word] for word in notation)

    notation = max(YES_NO_NOTATIONS, key=count_cells_in)
    if count_cells_in(notation) <= cells_with_text.total() / 2:
        return None
    converted = []
    for column in columns:
        new_texts = {text: notation.get(text.casefold(), text) for text in column.texts}
        converted.append(column.replace_texts(new_texts))
    return converted


def read_probabilities(
    body: Sheet, corner: str, row_names: list[str], blank: float | None
) -> Float64Array:
    """Return the probability of a yes in each cell of a matrix, as ``[rows, columns]``.

    Args:
        body: The cells, without the names of the rows, the prior and the costs.
        corner: The heading above the names of the rows.
        row_names: The names of the rows.
        blank: The probability that a blank cell stands for, or None to refuse blanks.
    """
    # A cell is in percent if the name of its row, of its column or of the corner says so.
    row_in_percent = _has_percent_unit(row_names)
    column_in_percent = _has_percent_unit(column_names(body.columns))
    in_percent = row_in_percent[:, None] | column_in_percent | _has_percent_unit([corner])
    # A workbook that shows 80% stores 0.8, whatever the names say.
    if in_percent.any() and not body.has_percent_format:
        probabilities = _read_percentages(body, row_names, in_percent)
    else:
        numbers = read_exact_numbers(
            body, body.columns, _A_PROBABILITY, is_probability, allow_blanks=True
        )
        probabilities = as_grid(body.columns, numbers)

    is_blank = np.isnan(probabilities)
    if blank is not None:
        _notify_of_doubtful_blanks(row_names, is_blank)
        probabilities[is_blank] = blank
    elif is_blank.any():
        raise InputError(
            f"{_describe_first_cell(body, row_names, is_blank)} is blank; write its probability, "
            "or say what every blank means, as in --blank 0 (blank=0) if a yes is impossible"
        )
    return np.minimum(probabilities, 1)


def _notify_of_doubtful_blanks(row_names: list[str], is_blank: BoolArray) -> None:
    """Give a notice if the argument `blank` fills no cell, or fills a whole row."""
    if not is_blank.any():
        notify("blank has no effect, since the matrix has no blank cell")
    empty_rows = [row_names[row] for row in np.flatnonzero(is_blank.all(axis=1))]
    if empty_rows:
        notify(
            f"the rows {listing(empty_rows)} have only blank cells, and were read as rows of the "
            "matrix; remove them if they are remarks"
        )


def _has_percent_unit(names: Sequence[str]) -> BoolArray:
    """Return for each name whether it gives percent as its unit."""
    return np.array([bool(_PERCENT_UNIT.search(folded(name))) for name in names])


def _read_percentages(body: Sheet, row_names: list[str], in_percent: BoolArray) -> Float64Array:
    """Return the probabilities of a matrix whose names mark some cells as `in_percent`."""
    columns = body.columns
    numbers = read_exact_numbers(
        body,
        columns,
        _A_PROBABILITY,
        lambda values: is_probability(values / 100),
        allow_blanks=True,
    )
    values = as_grid(columns, numbers)
    # A number with a % sign of its own has been divided by 100 already.
    has_sign = np.empty(values.shape, bool)
    for index, column in enumerate(columns):
        has_sign[:, index] = np.array([text.endswith("%") for text in column.texts])[column.codes]
    needs_scaling = in_percent & ~has_sign & (values > 0)
    if needs_scaling.any() and values[needs_scaling].max() <= 1:
        value = values[needs_scaling][0]
        raise InputError(
            f"{_describe_first_cell(body, row_names, needs_scaling)} stands under a name that says "
            f"percent, and could be {value:g}% or {100 * value:g}%; write % after each number, or "
            "take the unit out of the names if the numbers are probabilities"
        )
    values[needs_scaling] /= 100
    is_too_large = ~is_probability(values) & ~np.isnan(values)
    if is_too_large.any():
        cell = _describe_first_cell(body, row_names, is_too_large)
        raise InputError(f"{cell} is not {_A_PROBABILITY}")
    return values


def _describe_first_cell(body: Sheet, row_names: list[str], mask: BoolArray) -> str:
    """Return the place of the first cell in which `mask` is true, for a message."""
    row, column = np.argwhere(mask)[0]
    return (
        f"the cell in row {quote(row_names[row])} and column {quote(body.columns[column].name)}, "
        f"on line {body.lines[row]},"
    )
