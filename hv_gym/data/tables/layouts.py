"""Where the numbers stand in a table of likelihoods: long form, or the paper's wide form."""

import re
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from hv_gym.base.arrays import Floats, Ints
from hv_gym.base.cells import TOTALS, folded
from hv_gym.base.errors import InputError, notify
from hv_gym.base.storage import check_cells
from hv_gym.base.text import listing, quote
from hv_gym.data.headings import AXES, HEADINGS, role_of
from hv_gym.data.readers.headers import Header
from hv_gym.data.readers.sheet import Column, Sheet
from hv_gym.data.tables import costs_and_prior as margins
from hv_gym.problems.names import twins

Keys: TypeAlias = tuple[list[str], Ints]  # Names, and the index of each row's name.

_MARGINS = ("cost", "prior")
# What R, pandas and people write above a column of row numbers.
_ROW_NUMBER_HEADING = re.compile(r"|unnamed: 0|\.\.\.1|x|#|id|index|row|no\.?")
HEADER = Header(
    "a header with the columns 'hypothesis' and 'query'",
    lambda cells: all(set(cells) & set(HEADINGS[role]) for role in AXES),
)


@dataclass(frozen=True)
class Layout:
    """Where each of a sheet's numbers stands."""

    hypotheses: list[str]
    queries: list[str]
    outcomes: list[list[str]]
    columns: list[Column]
    cells: Ints  # [H, U, Y]: an index into the columns' joined values, or -1 for none.
    counts: bool
    margins: dict[str, Floats]  # The costs and the prior, where the sheet has them.

    def row(self, h: int, u: int) -> str:
        return f"hypothesis {quote(self.hypotheses[h])}, query {quote(self.queries[u])}"


def layout_of(sheet: Sheet) -> Layout:
    """A table with an outcome column is in long form."""
    sheet.check_distinct_names()
    return _long(sheet) if _column(sheet, "outcome") else _wide(sheet)


def without_remarks(columns: list[Column]) -> list[Column]:
    """The columns that hold numbers, or should."""
    remarks = [c.name for c in columns if c.is_prose and role_of(c.name) not in _MARGINS]
    if remarks:
        notify(f"the columns {listing(remarks)} hold no numbers and were not used")
    unused = set(remarks)
    return [column for column in columns if column.name not in unused]


def without_row_numbers(sheet: Sheet) -> Sheet:
    """Return the sheet without a first column that only numbers the rows before their names."""
    if len(sheet.columns) < 3:
        return sheet
    first, second = sheet.columns[:2]
    if not _ROW_NUMBER_HEADING.fullmatch(folded(first.name)):
        return sheet
    is_numbering = len(first.values) == len(first.codes) and (first.numbers % 1 == 0).all()
    has_names = second.is_prose or any(role_of(each.name) in AXES for each in sheet.columns)
    if not (is_numbering and has_names):
        return sheet
    notify(f"the first column, {listing(first.values, 3)}, numbers the rows and was left out")
    return replace(sheet, columns=sheet.columns[1:])


def check_names(where: str, names: list[str]) -> None:
    """Tell of names that are likely to be slips."""
    if pair := twins(names):
        notify(f"{where} has {pair}, which count as different names")
    if totals := [name for name in names if folded(name) in TOTALS]:
        notify(f"{quote(totals[0])} in {where} is read as a name, not as a sum")


def _column(sheet: Sheet, role: str) -> Column | None:
    found = [column for column in sheet.columns if role_of(column.name) == role]
    if len(found) > 1:
        raise InputError(f"the columns {listing([each.name for each in found])} all mean {role}")
    return found[0] if found else None


def _keys(sheet: Sheet, role: str) -> Keys:
    """A naming column's names and codes. A blank repeats the cell above, as merged cells do."""
    column = _column(sheet, role)
    assert column is not None
    check_names(f"column {quote(column.name)}", column.values)
    codes = column.codes.astype(np.int64)
    if (blank := column.blank) < 0:
        return column.values, codes
    if role == "outcome" or codes[0] == blank:
        raise InputError(f"line {sheet.line(column, blank)} has no {role}")
    notify(f"blank cells in column {quote(column.name)} were taken to repeat the cell above")
    codes = codes[np.maximum.accumulate(np.where(codes == blank, 0, np.arange(len(codes))))]
    return [name for name in column.values if name], codes - (codes > blank)


def _long(sheet: Sheet) -> Layout:
    probability, count = _column(sheet, "probability"), _column(sheet, "count")
    amounts = probability or count
    if amounts is None or (probability and count):
        raise InputError(
            "a table with an 'outcome' column needs either a 'probability' or a 'count' column, "
            f"and has {listing([each.name for each in sheet.columns])}"
        )
    if unused := [each.name for each in sheet.columns if not role_of(each.name)]:
        notify(f"the columns {listing(unused)} were not used")
    (hypotheses, h), (queries, u) = _keys(sheet, "hypothesis"), _keys(sheet, "query")
    names, y = _keys(sheet, "outcome")
    if amounts.blank >= 0:
        line = sheet.line(amounts, amounts.blank)
        raise InputError(f"line {line} has no value in column {quote(amounts.name)}")
    # Number each query's outcomes in the order of their first appearance with it.
    pairs, firsts, pair_of = np.unique(u * len(names) + y, return_index=True, return_inverse=True)
    outcomes: list[list[str]] = [[] for _ in queries]
    places = np.empty(len(pairs), np.int64)
    for index in np.argsort(firsts).tolist():
        query, outcome = divmod(int(pairs[index]), len(names))
        places[index] = len(outcomes[query])
        outcomes[query].append(names[outcome])
    shape = (len(hypotheses), len(queries), int(places.max()) + 1)
    check_cells(shape[0] * shape[1] * shape[2], "the table")
    rows = _rows_by_position(sheet, (h, u, places[pair_of]), shape, "hypothesis, query and outcome")
    _check_complete(rows.max(axis=2), hypotheses, queries)
    cells = np.where(rows >= 0, amounts.codes[rows], -1)
    beside = _margins(sheet, sheet.columns, (hypotheses, h), (queries, u))
    return Layout(hypotheses, queries, outcomes, [amounts], cells, probability is None, beside)


def _wide(sheet: Sheet) -> Layout:
    columns = without_remarks([each for each in sheet.columns if role_of(each.name) not in AXES])
    extras = [column for column in columns if role_of(column.name) in _MARGINS]
    if extras and _miss(columns) < _miss([each for each in columns if each not in extras]):
        extras = []  # The rows sum to 1 with them, so they are outcomes of that name.
    columns = [column for column in columns if column not in extras]
    if not columns or not all(column.name for column in columns):
        raise InputError("every column beside 'hypothesis' and 'query' needs an outcome's name")
    if [role_of(column.name) for column in columns] == ["probability"]:
        raise InputError(f"column {quote(columns[0].name)} needs an 'outcome' column beside it")
    (hypotheses, h), (queries, u) = _keys(sheet, "hypothesis"), _keys(sheet, "query")
    check_cells(len(hypotheses) * len(queries) * len(columns), "the table")
    rows = _rows_by_position(sheet, (h, u), (len(hypotheses), len(queries)), "hypothesis and query")
    _check_complete(rows, hypotheses, queries)
    cells, offset = np.empty((*rows.shape, len(columns)), np.int64), 0
    for y, column in enumerate(columns):
        codes = column.codes[rows].astype(np.int64)
        cells[:, :, y] = np.where(codes == column.blank, -1, codes + offset)
        offset += len(column.values)
    # A query's outcomes are the columns that it fills. They move to the front.
    used = cells.max(axis=0) >= 0
    order = np.argsort(~used, axis=1, kind="stable")[:, : max(used.sum(axis=1).max(), 1)]
    outcomes = [[columns[y].name for y in np.flatnonzero(own)] for own in used]
    cells = np.take_along_axis(cells, order[None], axis=2)
    beside = _margins(sheet, extras, (hypotheses, h), (queries, u))
    return Layout(hypotheses, queries, outcomes, columns, cells, False, beside)


def _miss(columns: list[Column]) -> float:
    """How far the rows' sums are from 1."""
    sums = sum(np.nan_to_num(column.numbers)[column.codes] for column in columns)
    return float(np.abs(sums - 1).clip(max=1).mean())


def _margins(
    sheet: Sheet, columns: list[Column], hypotheses: Keys, queries: Keys
) -> dict[str, Floats]:
    found = {}
    for role, (names, owners) in (("prior", hypotheses), ("cost", queries)):
        if (column := _column(sheet, role)) and column in columns and any(column.values):
            found.update(margins.read(role, sheet, [column], owners, names))
    return found


def _rows_by_position(
    sheet: Sheet, position: tuple[Ints, ...], shape: tuple[int, ...], keys: str
) -> Ints:
    """The sheet's row at each position of the table, or -1."""
    rows, numbers = np.full(shape, -1), np.arange(len(sheet.lines))
    rows[position] = numbers
    for row in np.flatnonzero(rows[position] != numbers)[:1]:
        first, second = sorted([sheet.lines[row], sheet.lines[rows[position][row]]])
        raise InputError(f"lines {first} and {second} have the same {keys}")
    return rows


def _check_complete(rows: Ints, hypotheses: list[str], queries: list[str]) -> None:
    for h, u in np.argwhere(rows < 0)[:1]:
        raise InputError(
            f"there is no row for hypothesis {quote(hypotheses[h])}, query {quote(queries[u])}; "
            f"the hypotheses are {listing(hypotheses)} and the queries {listing(queries)}"
        )
