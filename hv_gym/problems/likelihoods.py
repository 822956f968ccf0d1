"""From the numbers in a table of likelihoods to a problem."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hv_gym.base.arguments import real_number
from hv_gym.base.arrays import Floats
from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import quote
from hv_gym.problems.layouts import HEADER, Layout, layout_of
from hv_gym.problems.validation import SUM_TOLERANCE, Fields
from hv_gym.readers.numerals import decimal_places, read_numbers
from hv_gym.readers.sheet import Sheet
from hv_gym.readers.sources import read_sheet

_LARGEST_ROUNDING = 0.05


def read_table(path: Path, smoothing: float, encoding: str | None, sheet: str | None) -> Fields:
    """The problem in a CSV, TSV or xlsx file. For counts, `smoothing` is an added count."""
    smoothing = real_number("smoothing", smoothing, 0, 1e15, closed=True)
    table = read_sheet(path, HEADER, encoding, sheet, ragged=True)
    layout = layout_of(table)
    texts = [text for column in layout.columns for text in column.values]
    numbers, decimal = _numbers(table, layout, texts)
    values = np.append(numbers, 0.0)[layout.cells]
    if layout.counts:
        for index in np.flatnonzero(numbers % 1)[:1]:
            notify(f"a count is not whole: {quote(texts[index])} was read as {numbers[index]:g}")
        values, smoothing = _from_counts(values, layout, smoothing), 0.0
    else:
        _mend_rounding(values, layout, texts, decimal)
    return Fields(
        likelihoods=values,
        hypotheses=layout.hypotheses,
        queries=layout.queries,
        outcomes=layout.outcomes,
        smoothing=smoothing,
    )


def _numbers(sheet: Sheet, layout: Layout, texts: Sequence[str]) -> tuple[Floats, str]:
    """The values of `texts` (0 for a blank) under the one decimal mark that suits them all."""

    def cell(index: int) -> str:
        for column in layout.columns:
            if index < len(column.values):
                break
            index -= len(column.values)
        return sheet.cell(column, index)

    blank = np.array([not text for text in texts])
    percent = np.array([text.endswith("%") for text in texts])
    readings, faults = {}, {}
    for decimal in ".,":
        values = readings[decimal] = np.where(blank, 0.0, read_numbers(texts, decimal))
        in_range = values <= 1e15 if layout.counts else values <= 1 + SUM_TOLERANCE
        faults[decimal] = ~((values >= 0) & in_range) | (layout.counts & percent)
        if not faults[decimal].any() and (sheet.dot_is_decimal or not layout.counts):
            return values, decimal
    decimal = min(faults, key=lambda mark: faults[mark].sum())
    if faults[decimal].any():
        index = int(np.argmax(faults[decimal]))
        if not all(fault[index] for fault in faults.values()):
            raise InputError(f"{cell(index)} has another decimal mark than the other numbers")
        if layout.counts:
            raise InputError(f"{cell(index)} is not a count")
        raise InputError(
            f"{cell(index)} is not a probability from 0 to 1, or 0% to 100%; counts go in a "
            "'count' column of the long form, and an outcome that a query lacks is left empty"
        )
    if not any(each.any() for each in faults.values()):
        for index in np.flatnonzero(readings["."] != readings[","])[:1]:
            raise InputError(
                f"{cell(index)} could be {readings['.'][index]:g} or {readings[','][index]:g}; "
                "write counts without separators"
            )
    return readings[decimal], decimal


def _from_counts(counts: Floats, layout: Layout, smoothing: float) -> Floats:
    named = np.arange(counts.shape[2]) < np.array([[len(each)] for each in layout.outcomes])
    absent = np.argwhere(named & (layout.cells < 0))
    if smoothing and len(absent):  # Without smoothing, their zeros are refused later.
        h, u, y = absent[0]
        notify(
            f"absent rows count as 0, such as {layout.row(h, u)}, outcome "
            f"{quote(layout.outcomes[u][y])}"
        )
    counts = counts + smoothing * named
    for h, u in np.argwhere(counts.sum(axis=2) == 0)[:1]:
        raise InputError(f"the counts of {layout.row(h, u)} are all zero; add smoothing")
    return counts / counts.sum(axis=2, keepdims=True)


def _mend_rounding(values: Floats, layout: Layout, texts: Sequence[str], decimal: str) -> None:
    """Normalise the rows that miss 1 by no more than their rounding, and refuse the others.

    A number counts as having at least two decimals, since spreadsheets drop trailing zeros:
    0.7 and 0.2 is a slip, and not a rounding of 0.75 and 0.25.
    """
    sums = values.sum(axis=2)
    off = np.argwhere(np.abs(sums - 1) > SUM_TOLERANCE)
    for h, u in off.tolist():
        shown = [texts[index] for index in layout.cells[h, u][values[h, u] > 0].tolist()]
        slack = sum(0.5 * 10.0 ** -max(decimal_places(text, decimal), 2) for text in shown)
        slack = min(slack, _LARGEST_ROUNDING)
        # Halves round up, so a sum can be too large by the whole slack but not too small by it.
        if not -slack * (1 - 1e-6) < sums[h, u] - 1 < slack * (1 + 1e-6):
            raise InputError(
                f"the probabilities of {layout.row(h, u)} sum to {sums[h, u]:.9g}, which is "
                "further from 1 than rounding explains"
            )
        values[h, u] /= sums[h, u]
    if len(off):
        h, u = off[0]
        notify(
            f"{len(off):,} of {sums.size:,} rows summed to 1 only up to their rounding and were "
            f"normalised, such as {layout.row(h, u)} with {sums[h, u]:.9g}"
        )
