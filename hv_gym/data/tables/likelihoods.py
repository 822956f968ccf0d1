"""From the numbers in a table of likelihoods to a problem."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hv_gym.base.arguments import real_number
from hv_gym.base.arrays import Floats
from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import quote
from hv_gym.data.layout_checks import unknown_layout
from hv_gym.data.readers.decimals import amounts, is_count
from hv_gym.data.readers.headers import Header, NoHeaderError
from hv_gym.data.readers.sheet import Sheet
from hv_gym.data.readers.sources import read_sheet
from hv_gym.data.tables.layouts import HEADER, Layout, layout_of, without_row_numbers
from hv_gym.data.tables.matrices import read_matrix_problem
from hv_gym.data.tables.matrix_cells import blank_probability
from hv_gym.problems.validation import SUM_TOLERANCE, Fields, is_probability, rounding_explains

_PROBABILITY = (
    "a probability from 0 to 1, or 0% to 100%; counts go in a 'count' column of the long form, "
    "and an outcome that a query lacks is left empty"
)


def read_table(
    path: Path, smoothing: float, encoding: str | None, sheet: str | None, blank: Any
) -> Fields:
    """The problem in a CSV, TSV or xlsx file. For counts, `smoothing` is an added count."""
    smoothing = real_number("smoothing", smoothing, 0, 1e15, closed=True)
    probability = None if blank is None else blank_probability(blank)
    with suppress(NoHeaderError):
        table = read_sheet(path, HEADER, encoding, sheet, ragged=True)
        if blank is not None:
            raise InputError(
                "blank is for a matrix. In a table with 'hypothesis' and 'query' columns, a blank "
                "is an outcome that does not occur"
            )
        return _fields(without_row_numbers(table), smoothing)
    try:
        table = read_sheet(path, Header(), encoding, sheet, ragged=True)
    except InputError as error:
        raise unknown_layout(None, str(error)) from None
    return Fields(read_matrix_problem(table, probability), smoothing=smoothing)


def _fields(sheet: Sheet, smoothing: float) -> Fields:
    layout = layout_of(sheet)
    texts = [text for column in layout.columns for text in column.values]
    wanted, valid = ("a count", is_count) if layout.counts else (_PROBABILITY, is_probability)
    numbers = np.concatenate(amounts(sheet, layout.columns, wanted, valid, blanks=True))
    values = np.append(numbers, 0.0)[layout.cells]
    if layout.counts:
        for index in (index for index, text in enumerate(texts) if text.endswith("%")):
            raise InputError(f"{sheet.cell(layout.columns[0], index)} is not a count")
        for index in np.flatnonzero(numbers % 1)[:1].tolist():
            notify(f"a count is not whole: {quote(texts[index])} was read as {numbers[index]:g}")
        values, smoothing = _from_counts(values, layout, smoothing), 0.0
    else:
        _mend_rounding(values, layout, texts)
    return Fields(
        layout.margins,
        likelihoods=values,
        hypotheses=layout.hypotheses,
        queries=layout.queries,
        outcomes=layout.outcomes,
        smoothing=smoothing,
    )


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


def _mend_rounding(values: Floats, layout: Layout, texts: list[str]) -> None:
    """Normalise the rows that miss 1 by no more than their rounding, and refuse the others."""
    sums = values.sum(axis=2)
    off = np.argwhere(np.abs(sums - 1) > SUM_TOLERANCE)
    for h, u in off.tolist():
        shown = [texts[index] for index in layout.cells[h, u][values[h, u] > 0].tolist()]
        if not rounding_explains(sums[h, u], shown):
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
