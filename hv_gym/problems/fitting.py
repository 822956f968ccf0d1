"""A problem estimated from labelled rows, by counting."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from hv_gym.base.arguments import real_number, whole_number
from hv_gym.base.arrays import Floats, Ints
from hv_gym.base.errors import InputError, notify
from hv_gym.base.storage import about, as_path, check_cells
from hv_gym.base.text import listing, quote
from hv_gym.problems import categories
from hv_gym.problems.categories import Categories
from hv_gym.problems.validation import Fields
from hv_gym.readers.sheet import Column, Header, Sheet, folded
from hv_gym.readers.sources import frame_sheet, note_unused, read_sheet


def fit(
    data: Any,
    label: str,
    drop: Sequence[str],
    smoothing: float,
    bins: int,
    keep: Sequence[str],
    encoding: str | None,
    sheet: str | None,
) -> Fields:
    """See `Problem.fit`."""
    smoothing = real_number("smoothing", smoothing, 0, 1e15, closed=True)
    settings = (
        str(label),
        _as_list(drop),
        _as_list(keep),
        smoothing,
        whole_number("bins", bins, 2),
    )
    if hasattr(data, "iloc") and hasattr(data, "columns"):
        note_unused("a DataFrame", encoding=encoding, sheet=sheet)
        return _fit_sheet(frame_sheet(data), *settings)
    if not isinstance(data, str | os.PathLike):
        raise InputError(f"data must be a path or a pandas DataFrame, not {type(data).__name__}")
    path = as_path("data", data)
    header = Header(lambda cells: folded(str(label)) in cells, f"the label column {quote(label)}")
    with about(path):
        return _fit_sheet(read_sheet(path, header, encoding, sheet, ragged=False), *settings)


def _as_list(names: Any) -> list[str]:
    if isinstance(names, str | int):
        return [str(names)]
    return [] if names is None else list(map(str, names))


def _fit_sheet(
    sheet: Sheet, label: str, drop: list[str], keep: list[str], smoothing: float, bins: int
) -> Fields:
    labels = sheet.find(label, "the label")
    notes: list[str] = []
    classes = _texts(sheet, labels, notes)
    truth = classes.outcomes[labels.codes]
    if len(classes.names) < 2:
        raise InputError(f"the label {quote(label)} needs two values, and has {classes.names}")
    if unlabelled := sheet.lines[truth < 0].tolist():
        _warn(notes, f"Rows without a label were left out: lines {listing(unlabelled)}.")
    sheet, truth = sheet.take(truth >= 0), truth[truth >= 0]
    _note_small_classes(truth, classes.names, notes)
    dropped = {labels.name, *(sheet.find(name, "the dropped column").name for name in drop)}
    kept = {sheet.find(name, "the kept column").name for name in keep}
    queries = {}
    for column in sheet.columns:
        if column.name not in dropped:
            outcomes = _outcomes(sheet, column, column.name in kept, bins, notes)
            if outcomes is not None:
                queries[column.name] = (column, outcomes)
    if not queries:
        raise InputError(" ".join(["no column is left to serve as a query.", *notes]))
    counts = _counts(truth, len(classes.names), list(queries.values()))
    outcome_names = [outcomes.names for _, outcomes in queries.values()]

    used, totals = len(truth), counts.sum(axis=2)
    empty = [f"{classes.names[h]} / {list(queries)[u]}" for h, u in np.argwhere(totals == 0)[:1000]]
    if empty and smoothing == 0:
        raise InputError(f"without smoothing, nothing is known of {listing(empty)}")
    notes.insert(
        0,
        f"{used:,} rows gave {len(classes.names):,} hypotheses and {len(queries):,} queries, with "
        f"a uniform prior and {smoothing:g} added to every count.",
    )
    if missing := int(used * len(queries) - totals.sum()):
        notes.append(f"{missing:,} missing cells were skipped.")
    if empty:
        notes.append(
            f"{np.count_nonzero(totals == 0):,} pairs of hypothesis and query had no data, so "
            f"their outcomes are equally likely: {listing(empty, 100)}."
        )
    counts += smoothing * (np.arange(counts.shape[2]) < [[len(each)] for each in outcome_names])
    return Fields(
        likelihoods=counts / counts.sum(axis=2, keepdims=True),
        hypotheses=classes.names,
        queries=list(queries),
        outcomes=outcome_names,
        notes=notes,
    )


def _outcomes(
    sheet: Sheet, column: Column, kept: bool, bins: int, notes: list[str]
) -> Categories | None:
    """A column's outcomes, or None if it makes no query."""
    name = f"Column {quote(column.name)}"
    if not column.name:
        _warn(
            notes, f"A column without a header was left out. It begins {listing(column.values, 3)}."
        )
        return None
    if categories.MISSING.issuperset(column.values):
        _warn(notes, f"{name} has no values and was left out.")
        return None
    if not kept and (reason := categories.identifier_reason(sheet, column)):
        _warn(
            notes,
            f"{name} looks like an identifier ({reason}) and was left out. Name it under keep to "
            "use it, or under drop to say so yourself.",
        )
        return None
    numbers = categories.column_numbers(sheet, column)
    if numbers is None:
        return categories.text_categories(column) if kept else _texts(sheet, column, notes)
    outcomes = categories.numeric_categories(column, numbers, bins)
    if outcomes.binned:
        notes.append(f"{name} is numeric and was binned: {listing(outcomes.names)}.")
    elif pair := categories.twins(column.values):
        notes.append(f"{name} is numeric, so spellings such as {pair} count as one value.")
    return outcomes


def _counts(truth: Ints, classes: int, queries: list[tuple[Column, Categories]]) -> Floats:
    widest, outcomes = max(queries, key=lambda query: len(query[1].names))
    width = len(outcomes.names)
    what = f"the table, where column {quote(widest.name)} has {width:,} values,"
    check_cells(classes * len(queries) * width, what)
    counts = np.zeros((classes, len(queries), width))
    for u, (column, outcomes) in enumerate(queries):
        seen = outcomes.outcomes[column.codes]
        cells = (truth * width + seen)[seen >= 0]
        counts[:, u] = np.bincount(cells, minlength=classes * width).reshape(classes, width)
    return counts


def _texts(sheet: Sheet, column: Column, notes: list[str]) -> Categories:
    categories.check_no_errors(sheet, column)
    texts = categories.text_categories(column)
    if doubt := categories.doubt(texts.names, len(sheet.lines)):
        _warn(notes, f"Column {quote(column.name)} {doubt}.")
    return texts


def _note_small_classes(truth: Ints, names: list[str], notes: list[str]) -> None:
    """A row of units or totals, or a slip in a label, becomes a hypothesis with one row."""
    sizes = np.bincount(truth)
    if single := [names[h] for h in np.flatnonzero(sizes == 1)]:
        note = f"These hypotheses rest on a single row each: {listing(single)}."
        if sizes.max() >= 5:
            _warn(notes, note)
        else:  # The whole data set is that small.
            notes.append(note)


def _warn(notes: list[str], note: str) -> None:
    notes.append(note)
    notify(note)
