"""A problem written as a matrix: the chance of a yes, for each hypothesis and query."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from hv_gym.base.arrays import Floats
from hv_gym.base.cells import folded
from hv_gym.base.errors import InputError, notify
from hv_gym.base.numerals import both_readings
from hv_gym.base.storage import check_cells
from hv_gym.base.text import listing, quote
from hv_gym.data.headings import AXES, role_of
from hv_gym.data.layout_checks import is_item_bank, unknown_layout
from hv_gym.data.readers.sheet import Column, Sheet
from hv_gym.data.tables import costs_and_prior as margins
from hv_gym.data.tables.accuracy_measures import check_no_accuracy_measures
from hv_gym.data.tables.layouts import check_names, without_remarks, without_row_numbers
from hv_gym.data.tables.matrix_cells import YES_OR_NO, read_probabilities, with_words_as_numbers
from hv_gym.problems.validation import Fields, is_probability

_LIKE_A_MARGIN = re.compile(
    r"(prior([ _]prob\w*)?|prevalence|base[ _]rate|(cost|price)(_\w+)?|mean|average) ?([(\[].*)?"
)


def read_matrix_problem(sheet: Sheet, blank: float | None) -> Fields:
    """The corner cell says what the rows are. Without it they are hypotheses, with a notice."""
    sheet = without_row_numbers(sheet)
    names = _name_column(sheet)
    said = _axis(names)
    columns = [column for column in sheet.columns if column is not names]
    columns = _as_key(columns, said) or columns
    try:
        _check_is_matrix(sheet, names, columns, said)
        fields = _fields(sheet, names, columns, blank, turned=said == "query")
    except InputError as error:
        sure = said and len(names.values) == len(names.codes)
        raise (error if sure else unknown_layout(sheet, str(error))) from None
    if not said:
        corner = f"in place of {quote(names.name)}" if names.name else "in the blank corner cell"
        notify(
            f"the rows {listing(fields['hypotheses'], 3)} were read as hypotheses, and the columns "
            f"as yes/no queries. To turn the matrix, write 'query' {corner}; 'hypothesis' there "
            "confirms this reading"
        )
    _note_outcomes(fields["queries"], fields["likelihoods"][:, :, 1])
    return fields


def _as_key(columns: list[Column], said: str | None) -> list[Column] | None:
    """Return the columns of an identification key as 1 and 0, or None if the table is no key."""
    numbers = with_words_as_numbers(columns)
    if numbers is None or said:
        return numbers
    # Individuals often give the same answers, but the rows of a key must differ.
    answers = np.stack([column.codes for column in numbers], axis=1)
    return numbers if len(np.unique(answers, axis=0)) == len(answers) else None


def _note_outcomes(queries: list[str], chances: Floats) -> None:
    """All queries, or those named like fever_low and fever_high, may be the outcomes of one."""
    groups = defaultdict(list)
    for u, name in enumerate(queries):
        groups[tuple(re.findall(r"[^\W_]+", name)[:-1])].append(u)
    for group in ([*range(len(queries))], *groups.values()):
        if len(group) > 1 and np.allclose(chances[:, group].sum(axis=1), 1, 0.015):
            notify(
                f"{listing([queries[u] for u in group], 3)} sum to 1 under every hypothesis, but "
                "each was read as a yes/no query. If they are the outcomes of one query, make them "
                "columns beside a 'query' and a 'hypothesis' column"
            )
            return


def _axis(column: Column) -> str | None:
    """What a heading such as "query" or "hypothesis \\ query" says of the rows."""
    role = role_of(re.split(r"[/\\]", column.name)[0])
    return role if role in AXES else None


def _name_column(sheet: Sheet) -> Column:
    first = sheet.columns[0]
    if _axis(first) or _could_name_rows(first):
        return first
    prose = filter(_could_name_rows, sheet.columns)
    return next(filter(_axis, sheet.columns), next(prose, first))


def _could_name_rows(column: Column) -> bool:
    """Tell whether a column holds words, and not a key's recurring yes and no."""
    if not column.is_prose:
        return False
    recurs = len(column.values) < len(column.codes)
    return not (recurs and all(text.casefold() in YES_OR_NO for text in column.values if text))


def _check_is_matrix(sheet: Sheet, names: Column, columns: list[Column], said: str | None) -> None:
    sheet.check_distinct_names()
    if names.blank >= 0:
        raise InputError(f"line {sheet.line(names, names.blank)} has no name")
    uses = np.bincount(names.codes)
    if uses.max() > 1:
        repeated = sheet.cell(names, int(np.argmax(uses)))
        raise InputError(f"the rows of a matrix need names of their own, but {repeated} recurs")
    if not columns or not all(column.name for column in columns):
        raise InputError("every column of a matrix needs a name")
    headings = [each.name for each in columns if role_of(each.name) != "cost"]
    check_no_accuracy_measures(headings, are_hypotheses=said == "query")
    rows = [name for name in names.values if role_of(name) != "cost"]
    check_no_accuracy_measures(rows, are_hypotheses=said != "query")
    if said:
        return
    if is_item_bank(sheet.columns):
        raise InputError("this looks like an item bank")
    for what, texts in (("column", [c.name for c in columns]), ("row", names.values)):
        numbers = np.fmin(*both_readings(texts))
        if is_probability(numbers).all() and (names.name or (numbers % 1).any()):
            raise InputError(f"the {what}s have no names, but begin with {listing(texts, 3)}")
    for column in columns:  # Unlike remarks, labels are several and recur.
        uses = np.bincount(column.codes)[column.present]
        if column.is_prose and len(uses) > 1 and uses.max() > 1:
            raise InputError(f"column {quote(column.name)} holds no probabilities")


def _fields(
    sheet: Sheet, names: Column, columns: list[Column], blank: float | None, turned: bool
) -> Fields:
    columns = without_remarks(columns)
    rows = [names.values[code] for code in names.codes]
    in_column, in_row = ("cost", "prior") if turned else ("prior", "cost")
    if in_column in map(role_of, rows) or in_row in (role_of(each.name) for each in columns):
        raise InputError(
            f"the rows are {'queries' if turned else 'hypotheses'}, so {in_row!r} must be a row "
            f"and {in_column!r} a column; a corner cell of {AXES[not turned]!r} turns the matrix"
        )
    margin = np.array([role_of(name) == in_row for name in rows])
    beside = [column for column in columns if role_of(column.name) == in_column]
    if margin.sum() > 1 or len(beside) > 1:
        raise InputError(f"the matrix gives the {in_row if margin.sum() > 1 else in_column} twice")
    columns = [column for column in columns if column not in beside]
    if not columns or margin.all():
        raise InputError("there are no probabilities")
    check_cells(2 * len(rows) * len(columns), "the table")
    body = replace(sheet, columns=[*columns, *beside]).take(~margin)
    rows, heads = [name for name in rows if role_of(name) != in_row], [c.name for c in columns]
    check_names("the first column", rows)
    check_names("the header", heads)
    for name in (name for name in (*heads, *rows) if _LIKE_A_MARGIN.fullmatch(folded(name))):
        notify(
            f"{quote(name)} is read as a hypothesis or a query; if it is neither, call it just "
            "'prior' or 'cost', or leave it out"
        )
    cells = replace(body, columns=body.columns[: len(columns)])
    chances = read_probabilities(cells, names.name, rows, blank)
    fields = Fields(outcomes=["no", "yes"])
    if beside:
        fields |= margins.read(in_column, body, body.columns[-1:], np.arange(len(rows)), rows)
    if margin.any():
        edge = replace(sheet, columns=columns).take(margin)
        fields |= margins.read(in_row, edge, edge.columns, np.arange(len(heads)), heads)
    if turned:
        chances, rows, heads = chances.T, heads, rows
    fields.update(likelihoods=np.stack([1 - chances, chances], 2), hypotheses=rows, queries=heads)
    return fields
