"""Estimating a problem from labelled rows, by counting each column's outcomes in each class.

That gives one table for each class, which `components.py` may then replace by a mixture.
Throughout this package, `truth` holds the index of each row's class.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.base.errors import InputError, notify
from hv_gym.base.storage import check_cells
from hv_gym.base.text import listing, quote
from hv_gym.data.fit_options import AUTO, DEFAULT_BINS, FitOptions
from hv_gym.data.fitting.components import fit_components
from hv_gym.data.guesses.columns import (
    check_no_stray_text,
    check_texts,
    is_usable,
    label_has_missing_code,
    note_small_classes,
    notify_of_doubtful_columns,
    would_be_query,
)
from hv_gym.data.guesses.individuals import notify_of_split_individuals
from hv_gym.data.guesses.layouts import check_rows_are_individuals
from hv_gym.data.labelled_rows import MAX_NAMES_IN_NOTE, LabelledRows, Notes, fill_blanks
from hv_gym.data.outcomes import ColumnOutcomes, is_measurement, numeric_outcomes, text_outcomes
from hv_gym.data.readers.sheet import Column, Sheet
from hv_gym.problems import fit_notes
from hv_gym.problems.labelled import check_once
from hv_gym.problems.problem import Problem

_MAX_EMPTY_PAIRS = 1000  # Only so many pairs without data are put into words.


def fit_rows(rows: LabelledRows, options: FitOptions, notes: Notes) -> dict[str, Any]:
    """Return the arguments of the `Problem` that is estimated from the rows."""
    classes = text_outcomes(rows.label_column)
    check_texts(rows.sheet, classes, notes, is_label=True)
    hypotheses = classes.names
    if len(hypotheses) < 2:
        raise InputError(f"the label {quote(rows.label)} needs two values, and has {hypotheses}")
    truth = classes.outcome_of_row
    class_weights = np.bincount(truth, rows.weights).astype(np.float64)
    note_small_classes(rows, truth, class_weights, hypotheses, notes)
    if rows.weights.mean() < min(options.smoothing / 2, 1):
        notes.warn(
            f"The weights sum to only {class_weights.sum():.3g}, so smoothing outweighs them. "
            "If they are shares, multiply them by the sample's size."
        )

    queries = _make_queries(rows, truth, options, notes)
    query_names = tuple(query.column.name for query in queries)
    counts = _count_outcomes(truth, rows.weights, queries)
    _note_missing_data(counts, hypotheses, queries, options.smoothing, notes)
    for u, query in enumerate(queries):
        counts[:, u, : len(query.names)] += options.smoothing

    prior, prior_words = _choose_prior(options.prior, class_weights)
    once = check_once(options.once, query_names)
    arguments: dict[str, Any] = {
        "likelihoods": counts / counts.sum(axis=2, keepdims=True),
        "prior": prior,
        "hypotheses": hypotheses,
        "queries": query_names,
        "outcomes": [query.names for query in queries],
        "costs": options.costs,
        "once": once,
        "blank": options.blank,
        "missing": options.missing,
        "_fitted": True,
    }
    if options.components == AUTO and not notes.quiet:
        notify_of_split_individuals(rows, options)
    if options.components != 1:
        arguments |= fit_components(rows, truth, queries, Problem(**arguments), options, notes)

    summary = fit_notes.summary_note(
        len(truth),
        len(hypotheses),
        len(queries),
        prior_words,
        options.smoothing,
        is_mixture="classes" in arguments,
    )
    return arguments | {"notes": fit_notes.with_note_on_repeats([summary, *notes], once)}


def _choose_prior(prior: Any, class_weights: Float64Array) -> tuple[Any, str]:
    """Return the argument `prior` of the fitted problem, and the words for it in the notes."""
    if prior is None:
        return None, fit_notes.UNIFORM_PRIOR
    if isinstance(prior, str):
        return class_weights / class_weights.sum(), fit_notes.FREQUENCY_PRIOR
    return prior, fit_notes.USERS_PRIOR


def _make_queries(
    rows: LabelledRows, truth: Int64Array, options: FitOptions, notes: Notes
) -> list[ColumnOutcomes]:
    """Return the outcomes of each column that becomes a query."""
    dropped = _find_column_names(rows.sheet, options.drop, "the dropped column")
    dropped.add(rows.label)
    if rows.weight is not None:
        dropped.add(rows.weight)
    kept = _find_column_names(rows.sheet, options.keep, "the kept column")
    if rows.group is not None:
        if rows.group in kept:
            raise InputError(f"column {quote(rows.group)} is the group, so keep cannot use it")
        dropped.add(rows.group)
    columns = [column for column in rows.sheet.columns if column.name not in dropped]
    if not notes.quiet:
        unconfirmed_columns = [column for column in columns if column.name not in kept]
        check_rows_are_individuals(rows, unconfirmed_columns, notes)
    renamed = [column.name for column in columns if column.name != column.heading]
    if renamed:
        notes.warn(f"Columns that share a name were numbered: {listing(renamed)}.")
    if options.blank is not None:
        columns = _fill_blanks_of_queries(columns, kept, options.blank, notes)

    queries = []
    for column in columns:
        is_kept = column.name in kept
        if is_usable(column, is_kept, notes):
            queries.append(_make_query(rows, column, truth, is_kept, options.bins, notes))
    if not queries:
        raise InputError(" ".join(["no column is left to serve as a query.", *notes]))

    if not notes.quiet:
        kept_in_vain = kept & dropped
        if label_has_missing_code(rows):  # Then `keep` confirms that the code is a class.
            kept_in_vain.discard(rows.label)
        _notify_of_unused_options(rows, queries, kept_in_vain, options.bins)
        unconfirmed_queries = [query for query in queries if query.column.name not in kept]
        notify_of_doubtful_columns(
            rows, truth, unconfirmed_queries, options.smoothing, is_label_kept=rows.label in kept
        )
    return queries


def _make_query(
    rows: LabelledRows, column: Column, truth: Int64Array, is_kept: bool, bins: int, notes: Notes
) -> ColumnOutcomes:
    """Return the outcomes of one column. `is_kept` says that the user vouches for its texts."""
    if column.is_numeric:
        return numeric_outcomes(rows, column, truth, bins, notes)
    if column.kind != "category":
        check_no_stray_text(rows.sheet, column)
    outcomes = text_outcomes(column)
    if not is_kept:
        check_texts(rows.sheet, outcomes, notes, is_label=False)
    return outcomes


def _find_column_names(sheet: Sheet, names: Sequence[str], purpose: str) -> set[str]:
    """Return the exact names of the columns that the user's `names` stand for."""
    return {column.name for name in names for column in sheet.find_columns(name, purpose)}


def _fill_blanks_of_queries(
    columns: list[Column], kept: set[str], answer: str, notes: Notes
) -> list[Column]:
    """Return the columns with `answer` in the blank cells of those that will be queries."""
    result = []
    filled_names = []
    measurement_names = []
    for column in columns:
        is_query = column.name in kept or would_be_query(column)
        if column.has_blanks and column.is_present.any() and is_query:
            column = fill_blanks(column, answer, is_measurement(column))
            if column.has_blanks:
                measurement_names.append(column.name)
            else:
                filled_names.append(column.name)
        result.append(column)
    if filled_names:
        names = listing(filled_names, MAX_NAMES_IN_NOTE)
        notes.append(f"A blank was read as {quote(answer)} in {names}.")
    else:
        notes.warn(f"blank={quote(answer)} has no effect, since no blank cell can hold it.")
    if measurement_names:
        names = listing(measurement_names, MAX_NAMES_IN_NOTE)
        notes.append(f"A blank stayed missing in the measurements {names}.")
    return result


def _notify_of_unused_options(
    rows: LabelledRows, queries: list[ColumnOutcomes], kept_and_dropped: set[str], bins: int
) -> None:
    if kept_and_dropped:
        names = listing(sorted(kept_and_dropped))
        notify(f"keep has no effect on the label, the weight or a dropped column: {names}")
    if bins != DEFAULT_BINS and not any(query.is_measurement for query in queries):
        notify(f"bins={bins} has no effect, since no column has many different numbers")
    rows.notify_of_unused_missing_codes()


def _count_outcomes(
    truth: Int64Array, weights: Float64Array, queries: list[ColumnOutcomes]
) -> Float64Array:
    """Return the total weight of the rows with each class, query and outcome, ``[H, U, Y]``."""
    class_count = int(truth.max()) + 1
    widest = max(queries, key=lambda query: len(query.names))
    width = len(widest.names)
    check_cells(
        class_count * len(queries) * width,
        f"the table, where column {quote(widest.column.name)} has {width:,} values,",
        "that is classes × columns × the most values of any column, so drop columns, merge rare "
        "values or classes, or lower bins",
    )
    counts = np.zeros((class_count, len(queries), width))
    for u, query in enumerate(queries):
        outcomes = query.outcome_of_row
        is_answered = outcomes >= 0
        cells = (truth * width + outcomes)[is_answered]  # These index a flattened [H, Y].
        cell_weights = np.bincount(cells, weights[is_answered], minlength=class_count * width)
        counts[:, u] = cell_weights.reshape(class_count, width)
    return counts


def _note_missing_data(
    counts: Float64Array,
    hypotheses: list[str],
    queries: list[ColumnOutcomes],
    smoothing: float,
    notes: Notes,
) -> None:
    """Note the missing cells, and the pairs of hypothesis and query that have no data at all.

    Raises:
        InputError: If there is such a pair and no smoothing.
    """
    empty_pairs = np.argwhere(counts.sum(axis=2) == 0)
    pair_names = [
        f"{hypotheses[h]} / {queries[u].column.name}" for h, u in empty_pairs[:_MAX_EMPTY_PAIRS]
    ]
    if pair_names and smoothing == 0:
        raise InputError(f"without smoothing, nothing is known of {listing(pair_names)}")
    missing_cells = sum(np.count_nonzero(~query.column.present_rows) for query in queries)
    if missing_cells:
        notes.append(f"{missing_cells:,} missing cells were skipped.")
    if pair_names:
        notes.append(
            f"{len(empty_pairs):,} pairs of hypothesis and query had no data, so their outcomes "
            f"are equally likely: {listing(pair_names, MAX_NAMES_IN_NOTE)}."
        )
