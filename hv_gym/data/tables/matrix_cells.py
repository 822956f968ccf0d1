"""The cells of a matrix as probabilities: numbers, percentages, yes and no, and blanks."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from hv_gym.base.arrays import Bools, Floats
from hv_gym.base.cells import folded
from hv_gym.base.errors import InputError, notify
from hv_gym.base.numerals import both_readings
from hv_gym.base.text import listing, quote
from hv_gym.data.readers.decimals import amounts, grid
from hv_gym.data.readers.sheet import Column, Sheet
from hv_gym.problems.missing import as_text
from hv_gym.problems.validation import is_probability

# The ways of writing a key. A key keeps to one, since an x is a yes alone but a no beside a tick.
_NOTATIONS = (
    {"true": "1", "false": "0"},
    {"t": "1", "f": "0"},
    {"yes": "1", "no": "0"},
    {"y": "1", "n": "0"},
    {"+": "1", "-": "0", "−": "0"},
    {"x": "1"},
    {"✓": "1", "✔": "1", "✗": "0", "✘": "0", "x": "0"},
)
YES_OR_NO = frozenset({"0", "1"}.union(*_NOTATIONS))

_PERCENT = r"(%|per ?cent(age)?s?|pct)"
# It finds the unit in "cough (%)" and "cough_pct", but none in "oxygen < 90%".
_PERCENT_UNIT = re.compile(rf"[(\[](in )?{_PERCENT}[)\]]|[^\d\s][ _]{_PERCENT}$|[^\d\s]%$|^% ?")
_WANTED = "a probability from 0 to 1, or 0% to 100%"


def blank_probability(blank: Any) -> float:
    """Return the probability of a yes that the argument `blank` stands for."""
    text = folded(as_text("blank", blank))
    for notation in _NOTATIONS:
        text = notation.get(text, text)
    probability = np.fmin(*both_readings([text]))
    if not is_probability(probability).all():
        raise InputError(f"blank must be 'no', 'yes' or {_WANTED} for a matrix, not {quote(blank)}")
    return float(probability[0])


def with_words_as_numbers(columns: Sequence[Column]) -> list[Column] | None:
    """Return the columns with 1 for a yes and 0 for a no, or None unless most cells are such."""
    if not any(np.isnan(column.numbers[column.present]).any() for column in columns):
        return None
    cells: Counter[str] = Counter()
    for column in columns:
        for text, count in zip(column.values, np.bincount(column.codes).tolist(), strict=True):
            if text:
                cells[text.casefold()] += count
    notation = max(_NOTATIONS, key=lambda words: sum(cells[word] for word in words))
    if 2 * sum(cells[word] for word in notation) <= cells.total():
        return None
    return [
        column.rewritten({text: notation.get(text.casefold(), text) for text in column.values})
        for column in columns
    ]


def read_probabilities(body: Sheet, corner: str, rows: list[str], blank: float | None) -> Floats:
    """Return the probability of a yes in each cell of `body`, as ``[rows, columns]``."""
    names = [column.name for column in body.columns]
    in_percent = np.logical_or.outer(_name_percent(rows), _name_percent(names))
    in_percent |= _name_percent([corner])
    if in_percent.any() and not body.has_percent_format:
        probabilities = _read_percentages(body, rows, in_percent)
    else:
        numbers = amounts(body, body.columns, _WANTED, is_probability, blanks=True)
        probabilities = grid(body.columns, numbers)
    is_blank = np.isnan(probabilities)
    if blank is not None:
        if not is_blank.any():
            notify("blank has no effect, since the matrix has no blank cell")
        empty_rows = [rows[row] for row in np.flatnonzero(is_blank.all(axis=1))]
        if empty_rows:
            notify(
                f"the rows {listing(empty_rows)} have only blank cells, and were read as rows of "
                "the matrix; remove them if they are remarks"
            )
        probabilities[is_blank] = blank
    elif is_blank.any():
        raise InputError(
            f"{_first_cell(body, rows, is_blank)} is blank; write its probability, or say what "
            "every blank means, as in --blank 0 (blank=0) if a yes is impossible"
        )
    return np.minimum(probabilities, 1)


def _name_percent(names: Sequence[str]) -> Bools:
    """Tell for each name whether it gives percent as its unit."""
    return np.array([bool(_PERCENT_UNIT.search(folded(name))) for name in names])


def _read_percentages(body: Sheet, rows: list[str], in_percent: Bools) -> Floats:
    """Read a matrix whose names say that the cells `in_percent` are percentages."""
    columns = body.columns
    numbers = amounts(body, columns, _WANTED, lambda each: is_probability(each / 100), blanks=True)
    values = grid(columns, numbers)
    has_sign = [np.array([text.endswith("%") for text in each.values]) for each in columns]
    bare = in_percent & (grid(columns, has_sign) == 0) & (values > 0)
    if bare.any() and values[bare].max() <= 1:
        value = values[bare][0]
        raise InputError(
            f"{_first_cell(body, rows, bare)} stands under a name that says percent, and could be "
            f"{value:g}% or {100 * value:g}%; write % after each number, or take the unit out of "
            "the names if the numbers are probabilities"
        )
    values[bare] /= 100
    too_large = ~is_probability(values) & ~np.isnan(values)
    if too_large.any():
        raise InputError(f"{_first_cell(body, rows, too_large)} is not {_WANTED}")
    return values


def _first_cell(body: Sheet, rows: list[str], cells: Bools) -> str:
    row, column = np.argwhere(cells)[0]
    return (
        f"the cell in row {quote(rows[row])} and column {quote(body.columns[column].name)}, on "
        f"line {body.lines[row]},"
    )
