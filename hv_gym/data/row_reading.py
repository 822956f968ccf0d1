"""Reading labelled rows from a file or a data frame, for a fit, a backtest or `Cases`."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hv_gym.base.arguments import whole_number
from hv_gym.base.arrays import Float64Array
from hv_gym.base.cells import cell_text, folded
from hv_gym.base.errors import InputError
from hv_gym.base.frames import is_pandas_table, is_table
from hv_gym.base.storage import as_path, errors_naming
from hv_gym.base.text import counted, listing, quote
from hv_gym.data.guesses.columns import warn_of_totals
from hv_gym.data.guesses.layouts import header_looks_like_data, warn_of_further_header_rows
from hv_gym.data.labelled_rows import MAX_NAMES_IN_NOTE, LabelledRows, Notes, mark_as_missing
from hv_gym.data.readers.decimals import is_count, read_exact_numbers
from hv_gym.data.readers.headers import HEAD_ROWS, HeaderRule, NoHeaderError
from hv_gym.data.readers.sheet import Column, Sheet
from hv_gym.data.readers.sources import notify_of_unused_options, read_data_frame, read_sheet
from hv_gym.problems.missing import as_cell_text
from hv_gym.problems.names import Names, describe_near_duplicates

_NO_HEADER_ADVICE = (
    "If the file has no header, pass --no-header (header=False) and the label's number"
)
_NUMBER_AFTER_NAME = re.compile(r" \(\d+\)$")  # Columns that share a heading are named "x (2)".


@contextmanager
def open_rows(
    data: Any,
    label: str,
    notes: Notes,
    *,
    weight: str | None = None,
    group: str | None = None,
    header: bool = True,
    header_rows: int = 1,
    encoding: str | None = None,
    sheet: str | None = None,
    missing: Sequence[str] = (),
    known_labels: Names | None = None,
) -> Iterator[LabelledRows]:
    """Yield the labelled rows of a file or a data frame, and add to `notes` how they were read.

    This is a context manager so that any `InputError` raised inside it names the file.
    `known_labels` are the classes and hypotheses of the problem that the rows are read for, if it
    exists already. `Problem.fit` describes the other arguments.
    """
    label = cell_text(label)
    header_rule = _header_rule(label, header, header_rows)

    def labelled(table: Sheet) -> LabelledRows:
        if header_rule.row_count > 1:
            notes.append(
                f"The header has {header_rule.row_count} rows, so the data begin on line "
                f"{table.lines[0]}."
            )
        if known_labels is None:  # An existing problem may have an outcome for each spelling.
            table = _merge_booleans(table, notes)
        labels_like_header: tuple[str, ...] = ()
        if header_rule.has_names:
            labels_like_header = warn_of_further_header_rows(
                table, label, header_rule.row_count, known_labels, notes
            )
        rows = _label_rows(table, label, weight, group, missing, notes)
        return _group_rows(replace(rows, labels_like_header=labels_like_header), group, notes)

    if is_table(data):
        notify_of_unused_options("a DataFrame", encoding=encoding, sheet=sheet)
        rows = labelled(read_data_frame(data, header_rule))
        if is_pandas_table(data):
            rows = replace(rows, recurring_index_names=_recurring_index_names(data.index))
        yield rows
    elif isinstance(data, str | os.PathLike):
        path = as_path("data", data)
        with errors_naming(path):
            if header:
                table = _read_with_header(path, label, header_rule, encoding, sheet, notes)
            else:
                table = read_sheet(path, header_rule, encoding, sheet, allow_short_rows=False)
            yield labelled(table)
    else:
        kind = f"{type(data).__module__}.{type(data).__name__}".removeprefix("builtins.")
        raise InputError(
            "data must be a path or a pandas DataFrame, or a table of polars or pyarrow, "
            f"not {kind}"
        )


def _header_rule(label: str, header: Any, header_rows: Any) -> HeaderRule:
    """Return how to find the header, which begins with the row that holds the label's name."""
    if not isinstance(header, bool | np.bool_):  # To pandas, header=0 means that there is one.
        raise InputError(f"header must be True or False, not {quote(header)}")
    row_count = whole_number("header_rows", header_rows, 1, HEAD_ROWS)
    if not header:
        if row_count > 1:
            raise InputError(f"header_rows={row_count} conflicts with header=False (--no-header)")
        return HeaderRule(has_names=False)
    label_headings = {folded(label), folded(_NUMBER_AFTER_NAME.sub("", label))}
    return HeaderRule(
        description=f"a header with the label column {quote(label)} and other columns",
        matches=lambda cells: any(cell in label_headings for cell in cells),
        row_count=row_count,
    )


def _merge_booleans(sheet: Sheet, notes: Notes) -> Sheet:
    """Return the sheet with TRUE, True and true as one value, as they are to pandas."""
    columns = [column.with_booleans_merged() for column in sheet.columns]
    names = [new.name for new, old in zip(columns, sheet.columns, strict=True) if new is not old]
    if names:
        notes.append(
            "The spellings of true, and those of false, count as one value in "
            f"{listing(names, MAX_NAMES_IN_NOTE)}."
        )
    return replace(sheet, columns=columns)


def _recurring_index_names(index: Any) -> tuple[str, ...]:
    names = []
    for level, name in enumerate(index.names):
        if name is not None and index.get_level_values(level).has_duplicates:
            names.append(cell_text(name))
    return tuple(names)


def _read_with_header(
    path: Path,
    label: str,
    header: HeaderRule,
    encoding: str | None,
    sheet_name: str | None,
    notes: Notes,
) -> Sheet:
    """Return the table under a file's header, with advice if the file seems to have none."""
    try:
        sheet = read_sheet(path, header, encoding, sheet_name, allow_short_rows=False)
    except NoHeaderError as error:
        raise InputError(f"{error}. {_NO_HEADER_ADVICE}") from None
    label_is_a_class = any(column.heading in column.texts for column in sheet.columns_named(label))
    if label_is_a_class and header_looks_like_data(sheet):
        notes.warn(f"The header looks like a row of data. {_NO_HEADER_ADVICE}.")
    return sheet


def _label_rows(
    sheet: Sheet,
    label: str,
    weight: str | None,
    group: str | None,
    missing: Sequence[str],
    notes: Notes,
) -> LabelledRows:
    """Return the rows that have a label and a weight, with the `missing` codes marked as such."""
    if weight is None:  # The file itself may declare a column of weights.
        weight = next((column.name for column in sheet.columns if column.kind == "weight"), None)
    exempt_names = [cell_text(name) for name in (weight, group) if name is not None]
    sheet, unused_codes = _mark_missing_codes(sheet, missing, exempt_names, notes)

    label_column = sheet.find_column(label, "the label")
    has_label = label_column.present_rows
    if not has_label.any():
        raise InputError(f"the label {quote(label)} has no values")
    if not has_label.all():
        lines = sheet.lines[~has_label].tolist()
        notes.warn(f"Rows without a label were left out: lines {listing(lines)}.")
    sheet = sheet.select_rows(has_label)
    if weight is None:
        return LabelledRows(sheet, label_column.name, None, np.ones(sheet.row_count), unused_codes)

    weight_column = sheet.find_column(cell_text(weight), "the weight")
    if weight_column.name == label_column.name:
        raise InputError(
            f"column {quote(weight_column.name)} cannot be both the label and the weight"
        )
    weights = _read_weights(sheet, weight_column, notes)
    rows = LabelledRows(sheet, label_column.name, weight_column.name, weights, unused_codes)
    return rows.select_rows(weights > 0)


def _group_rows(rows: LabelledRows, group: str | None, notes: Notes) -> LabelledRows:
    """Return the rows with `group` as the column of their groups, which every row must fill."""
    if group is None:
        return rows
    column = rows.sheet.find_column(as_cell_text("group", group), "the group")
    for purpose, name in (("label", rows.label), ("weight", rows.weight)):
        if column.name == name:
            raise InputError(f"column {quote(name)} cannot be both the {purpose} and the group")
    if not column.is_present.all():
        lines = rows.sheet.lines[~column.present_rows].tolist()
        raise InputError(
            f"the group {quote(column.name)} is missing on lines {listing(lines)}; fill it in, "
            "with a name of its own for a row that belongs with no other"
        )
    near_duplicates = describe_near_duplicates(column.texts)
    if near_duplicates:
        notes.warn(f"Column {quote(column.name)} has {near_duplicates}, which are two groups.")
    groups = counted(len(column.texts), "group")
    notes.append(f"Column {quote(column.name)} puts the rows in {groups}, and is no query.")
    return replace(rows, group=column.name)


def _mark_missing_codes(
    sheet: Sheet, missing: Sequence[str], exempt_names: Sequence[str], notes: Notes
) -> tuple[Sheet, tuple[str, ...]]:
    """Return the sheet with the codes marked as missing, and the codes that no cell held.

    The columns with `exempt_names`, those of the weights and the groups, are left as they are.
    """
    exempt_columns = [column for name in exempt_names for column in sheet.columns_named(name)]
    columns = list(sheet.columns)
    unused_codes = []
    for code in missing:
        changed_names = []
        for index, column in enumerate(columns):
            if column in exempt_columns:
                continue
            marked = mark_as_missing(sheet, column, code)
            if marked is not None:
                columns[index] = marked
                changed_names.append(column.name)
        if changed_names:
            names = listing(changed_names, MAX_NAMES_IN_NOTE)
            notes.append(f"{quote(code)} was read as missing in {names}.")
        else:
            unused_codes.append(code)
    return replace(sheet, columns=columns), tuple(unused_codes)


def _read_weights(sheet: Sheet, column: Column, notes: Notes) -> Float64Array:
    """Return each row's weight from the column that holds them."""
    numbers = read_exact_numbers(sheet, [column], "a weight from 0 to 1e15", is_count)[0]
    weights = numbers[column.codes]
    if not weights.any():
        raise InputError(f"every weight in column {quote(column.name)} is 0")
    warn_of_totals(sheet, notes)
    notes.append(f"Column {quote(column.name)} weighs the rows, {weights.sum():,.10g} in all.")
    zero_count = int(np.count_nonzero(weights == 0))
    if zero_count:
        notes.append(f"Left out for a weight of 0: {counted(zero_count, 'row')}.")
    return weights
