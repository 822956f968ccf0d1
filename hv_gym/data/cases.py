"""Real individuals: labelled rows, read in the terms of a problem that exists already."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hv_gym.base.arrays import BoolArray, Int64Array, frozen
from hv_gym.base.cells import MISSING_MARKS, trimmed
from hv_gym.base.errors import InputError, notify
from hv_gym.base.numerals import read_numbers
from hv_gym.base.text import counted, listing, quote
from hv_gym.data.guesses.columns import notify_of_missing_codes, notify_of_tick_columns
from hv_gym.data.guesses.layouts import find_count_column
from hv_gym.data.labelled_rows import LabelledRows, Notes, fill_blanks
from hv_gym.data.outcomes import MAX_SCALE_LEVELS
from hv_gym.data.readers.decimals import read_measurements
from hv_gym.data.readers.sheet import Column, Sheet, check_sheet_size, column_names
from hv_gym.data.row_reading import open_rows
from hv_gym.problems.missing import check_blank_and_missing
from hv_gym.problems.names import Names, bin_edges, spelling_positions
from hv_gym.problems.problem import Problem, ProblemLike

_MAX_EXAMPLES = 5  # A note shows so many of the values that the problem does not know.


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Cases:
    """Real individuals, each with its true class and its answer to every query.

    Pass them as ``world=`` to an environment or to `evaluate`. Each episode then replays the
    answers of one individual, in place of drawing outcomes from the problem's table.

    A query is read from the column of its name, into the problem's own outcomes or bins. A value
    that the problem does not know counts as missing, and a row whose label is no class or
    hypothesis is left out. Both give a `Notice`. ``len(cases)`` is the number of individuals.

    Args:
        problem: The problem that supplies the hypotheses, queries and outcomes, or anything that
            `Problem.load` takes.
        data: A CSV, TSV, ARFF or xlsx file, or a table of pandas, polars or pyarrow.
        label: The column that holds each row's hypothesis, or its class if the problem has classes.
        weight: A column of whole numbers that tells how many individuals each row stands for.
        header: False if the first row is data. The columns are then named 1, 2, 3.
        header_rows: How many rows the header has. Those under the names are left out.
        encoding: A text file's encoding, where it is neither UTF-8 nor UTF-16.
        sheet: The name of a workbook's sheet, where several hold a table.
        blank: The answer that a blank cell stands for. The default is the problem's own.
        missing: Codes that stand for a missing value. The default is the problem's own.

    Attributes:
        problem: The problem in whose terms the rows were read.
        truth: The index of each case's class, or without classes of its hypothesis, ``[cases]``.
        answers: Each case's outcome for each query, or -1 if it is missing, ``[cases, U]``.
        notes: Sentences on how the rows were read.

    Raises:
        InputError: If the data cannot be read, if no label is a hypothesis, if no query has a
            column, or if a weight is not a whole number.

    Example:
        >>> import pandas as pd
        >>> problem = Problem(
        ...     [[[0.9, 0.1]], [[0.2, 0.8]]],
        ...     hypotheses=["cold", "flu"],
        ...     queries=["fever"],
        ...     outcomes=["no", "yes"],
        ... )
        >>> rows = pd.DataFrame({"illness": ["flu", "cold", "flu"], "fever": ["yes", "no", None]})
        >>> cases = Cases(problem, rows, "illness")
        >>> cases.truth.tolist(), cases.answers.tolist()
        ([1, 0, 1], [[1], [0], [-1]])
    """

    problem: Problem
    truth: Int64Array
    answers: Int64Array
    notes: tuple[str, ...]

    def __init__(
        self,
        problem: ProblemLike,
        data: Any,
        label: str,
        *,
        weight: str | None = None,
        header: bool = True,
        header_rows: int = 1,
        encoding: str | None = None,
        sheet: str | None = None,
        blank: Any = None,
        missing: Any = None,
    ) -> None:
        problem = Problem.load(problem)
        blank_answer, missing_codes = check_blank_and_missing(
            problem.blank if blank is None else blank,
            problem.missing if missing is None else missing,
        )
        notes = Notes()
        with open_rows(
            data,
            label,
            notes,
            weight=weight,
            header=header,
            header_rows=header_rows,
            encoding=encoding,
            sheet=sheet,
            missing=missing_codes,
            known_labels=(*problem.partition.names, *problem.hypotheses),
        ) as rows:
            if missing is not None:
                rows.notify_of_unused_missing_codes()
            rows, truth = _select_known_labels(problem, rows, notes)
            check_sheet_size(len(truth), len(problem.queries))
            raw_columns = _find_query_columns(problem, rows, notes)
            columns = {
                u: fill_blanks_as_fitted(column, blank_answer, problem.outcomes[u])
                for u, column in raw_columns.items()
            }
            if blank is not None and columns == raw_columns:
                notify(f"blank={quote(blank)} has no effect, since no blank cell can hold it")
            notify_of_tick_columns(problem, columns)
            if missing is None:
                # A bin takes any number, so only there can a code pass for an answer.
                binned = [columns[u] for u in columns if bin_edges(problem.outcomes[u])]
                notify_of_missing_codes(binned, f"pass missing={list(problem.missing)}")
            answers, is_unknown = read_answers(problem, rows.sheet, columns)
            case_rows = rows.rows_of_individuals(len(problem.queries))
        if is_unknown.any():
            _warn_of_unknown_values(rows.sheet, columns, is_unknown, case_rows, notes)

        # The class is frozen, so its fields are set through its __dict__. A sweep's digest of a
        # policy that holds cases depends on their names and their order.
        vars(self).update(
            problem=problem,
            notes=tuple(notes),
            truth=frozen(truth[case_rows]),
            answers=frozen(answers[case_rows]),
        )

    def __len__(self) -> int:
        return len(self.truth)

    def __repr__(self) -> str:
        cases, queries = self.answers.shape
        return f"<Cases: {cases:,} cases, {queries:,} queries>"

    def __deepcopy__(self, memo: object) -> Self:
        return self  # It is immutable, so copies can share it.

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        """Restore a pickle, and make its arrays read-only again."""
        vars(self).update(state, truth=frozen(state["truth"]), answers=frozen(state["answers"]))


def _select_known_labels(
    problem: Problem, rows: LabelledRows, notes: Notes
) -> tuple[LabelledRows, Int64Array]:
    """Return the rows whose label is a class or a hypothesis, and the index of each one's class."""
    labels = rows.label_column
    partition = problem.partition
    class_of_text = _match_texts(rows.sheet, labels, partition.names)
    if problem.classes is not None:
        hypothesis_of_text = _match_texts(rows.sheet, labels, problem.hypotheses)
        names_a_hypothesis = (class_of_text < 0) & (hypothesis_of_text >= 0)
        class_of_hypothesis = partition.class_of[hypothesis_of_text]
        class_of_text = np.where(names_a_hypothesis, class_of_hypothesis, class_of_text)
    truth = class_of_text[labels.codes]
    is_known = truth >= 0
    unknown_labels = [labels.texts[code] for code in np.flatnonzero(class_of_text < 0)]
    if unknown_labels:
        reason = f"the labels {listing(unknown_labels)} are not among {listing(partition.names)}"
        if not is_known.any():
            raise InputError(reason)
        notes.warn(f"Left out {counted(int((~is_known).sum()), 'row')}, since {reason}.")
    return rows.select_rows(is_known), truth[is_known]


def _find_query_columns(problem: Problem, rows: LabelledRows, notes: Notes) -> dict[int, Column]:
    """Return the column of each query that has one, by the query's index, and note the rest."""
    sheet = rows.sheet
    exact_matches = set(column_names(sheet.columns)) & set(problem.queries)
    used_names = {rows.label, rows.weight}
    columns = {}
    for u, query in enumerate(problem.queries):
        if not sheet.columns_named(query):
            continue
        column = sheet.find_column(query, "the query")
        # A column that matches only in another letter case may be another query's exact match.
        belongs_to_other_query = column.name in exact_matches and query not in exact_matches
        if column.name not in used_names and not belongs_to_other_query:
            columns[u] = column
            used_names.add(column.name)

    unused_columns = [column for column in sheet.columns if column.name not in used_names]
    unused_names = listing(column_names(unused_columns))
    lacking = [query for u, query in enumerate(problem.queries) if u not in columns]
    if not columns:
        raise InputError(
            f"the queries {listing(lacking)} have no column; the columns are {unused_names}"
        )
    if lacking:
        notes.warn(
            f"The queries {listing(lacking)} have no column, so every answer to them is missing."
        )
    if unused_columns:
        notes.append(f"The columns {unused_names} are no queries.")
    if rows.weight is None:
        count_column = find_count_column(unused_columns, sheet.columns)
        if count_column is not None:
            name = quote(count_column.name)
            notes.warn(f"If column {name} counts individuals, name it under weight.")
    return columns


def _warn_of_unknown_values(
    sheet: Sheet,
    columns: Mapping[int, Column],
    is_unknown: BoolArray,
    case_rows: Int64Array,
    notes: Notes,
) -> None:
    """Say how many of the cases' answers are unknown values, with the first of some columns."""
    examples = []
    for u, column in columns.items():
        if is_unknown[:, u].any():
            row = np.argmax(is_unknown[:, u])
            examples.append(sheet.describe_cell(column, int(column.codes[row])))
    cell_count = int(is_unknown[case_rows].sum())
    notes.warn(
        f"Values that the problem does not know count as missing, in "
        f"{counted(cell_count, 'cell')}, such as {'; '.join(examples[:_MAX_EXAMPLES])}."
    )


def read_answers(
    problem: Problem, sheet: Sheet, columns: Mapping[int, Column]
) -> tuple[Int64Array, BoolArray]:
    """Return each row's outcome for each query, and which cells hold an unknown value.

    Args:
        problem: The problem whose outcomes the cells are matched with.
        sheet: The sheet that holds the columns.
        columns: The column of each query that has one, by the query's index.

    Returns:
        Two arrays ``[rows, U]``. The outcome is -1 where the value is missing or unknown.
    """
    answers = np.full((len(problem.queries), sheet.row_count), -1, np.int64)
    is_unknown = np.zeros(answers.shape, bool)
    for u, column in columns.items():
        names = problem.outcomes[u]
        outcome_of_text = _match_texts(sheet, column, names, bin_edges(names))
        # An outcome may have a name and yet be impossible. Then it is so under every hypothesis.
        is_impossible = problem.likelihoods[0, u, outcome_of_text] == 0
        outcome_of_text[is_impossible] = -1
        answers[u] = outcome_of_text[column.codes]
        is_unknown_text = column.is_present & (outcome_of_text < 0)
        is_unknown[u] = is_unknown_text[column.codes]
    return answers.T, is_unknown.T


def _match_texts(
    sheet: Sheet, column: Column, names: Names, edges: list[float] | None = None
) -> Int64Array:
    """Return the position in `names` of each of a column's texts, or -1.

    A text that is no spelling of any name is read as a number. It then goes to its bin if the names
    are those of bins with these `edges`, and otherwise to the one name that spells the same number.
    """
    position_of_name = {trimmed(name): position for position, name in enumerate(names)}
    for position, name in enumerate(names):  # An exact name wins over a trimmed one.
        position_of_name[name] = position
    positions = np.array([position_of_name.get(text, -1) for text in column.texts], np.int64)
    if edges is None:
        respelt = np.array(spelling_positions(column.texts, names), np.int64)
        positions = np.where((positions < 0) & column.is_present, respelt, positions)
    # In a plain table, "?" or "NA" may be an outcome's name. ARFF and Orange leave no such doubt.
    if column.missing_marks != MISSING_MARKS:
        positions[~column.is_present] = -1
    is_unmatched = column.is_present & (positions < 0)
    if not is_unmatched.any():
        return positions

    if edges is not None:
        numbers = read_measurements(sheet, column)
        bins = np.searchsorted(edges, numbers)
        return np.where(is_unmatched & np.isfinite(numbers), bins, positions)
    position_of_number = _positions_of_numeric_names(names)
    if position_of_number:
        unmatched_numbers = read_measurements(sheet, column)[is_unmatched].tolist()
        positions[is_unmatched] = [
            position_of_number.get(number, -1) for number in unmatched_numbers
        ]
    return positions


def fill_blanks_as_fitted(column: Column, answer: str | None, outcomes: Names) -> Column:
    """Return the column of a query with these `outcomes`, with its blanks read as `fit` does."""
    if answer is None:
        return column
    is_binned = bin_edges(outcomes) is not None
    has_many_numbers = len(outcomes) > MAX_SCALE_LEVELS and bool(
        np.isfinite(read_numbers(outcomes, ".")).all()
    )
    return fill_blanks(column, answer, is_measurement=is_binned or has_many_numbers)


def _positions_of_numeric_names(names: Names) -> dict[float, int]:
    """Return the position of each number that exactly one of the names spells."""
    numbers = read_numbers(names, ".").tolist()
    uses = Counter(number for number in numbers if np.isfinite(number))
    return {number: position for position, number in enumerate(numbers) if uses[number] == 1}
