"""Labelled rows, read in the terms of a problem that exists already."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import repeat
from typing import Any, Self

import numpy as np

from hv_gym.base.arrays import Bools, Ints, frozen
from hv_gym.base.cells import trimmed
from hv_gym.base.errors import InputError, notify
from hv_gym.base.numerals import read_numbers
from hv_gym.base.text import counted, listing, quote
from hv_gym.data import missing_values as gaps
from hv_gym.data.fitting.outcomes import MOST_LEVELS
from hv_gym.data.labelled_rows import Data, opened
from hv_gym.data.layout_checks import count_column
from hv_gym.data.readers.decimals import measurements
from hv_gym.data.readers.sheet import Column, Sheet, check_sheet_size
from hv_gym.problems.bins import bin_edges
from hv_gym.problems.missing import check_blank_and_missing
from hv_gym.problems.names import Names
from hv_gym.problems.notes import Notes
from hv_gym.problems.problem import Problem, ProblemLike


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Cases:
    """Real individuals, each with its true hypothesis and its answer to every query.

    A query is read from the column of its name, into the problem's own outcomes or bins. A value
    that the problem does not know counts as missing, and a row whose label is no hypothesis is
    left out; both get a notice.

    Args:
        problem: Gives the hypotheses, queries and outcomes.
        data: A CSV, TSV, ARFF or xlsx file, or a pandas DataFrame.
        label: The column that holds each row's hypothesis.
        weight: A column of whole numbers: how many individuals each row stands for.
        header: False if the first row is data. The columns are then named 1, 2, 3.
        encoding: A text file's encoding, where it is neither UTF-8 nor UTF-16.
        sheet: A workbook's sheet, where several would do.
        blank: The answer that a blank cell stands for. The default is the problem's own.
        missing: Codes that stand for a missing value. The default is the problem's own.

    Attributes:
        truth: Each case's hypothesis, ``[cases]``.
        answers: Each case's outcome for each query, or -1 if it is missing, ``[cases, U]``.
        notes: Sentences on how the rows were read.
    """

    problem: Problem
    truth: Ints
    answers: Ints
    notes: tuple[str, ...]

    def __init__(
        self,
        problem: ProblemLike,
        data: Any,
        label: str,
        *,
        weight: str | None = None,
        header: bool = True,
        encoding: str | None = None,
        sheet: str | None = None,
        blank: Any = None,
        missing: Any = None,
    ) -> None:
        problem, notes = Problem.load(problem), Notes()
        answer, codes = check_blank_and_missing(
            problem.blank if blank is None else blank,
            problem.missing if missing is None else missing,
        )
        with opened(data, label, notes, weight, header, encoding, sheet, codes) as rows:
            if missing is not None:
                rows.notify_of_unused_codes()
            rows, truth = _known_rows(problem, rows, notes)
            check_sheet_size(len(truth), len(problem.queries))
            columns = _columns(problem, rows, notes)
            filled = {
                u: with_blanks_as_fitted(column, answer, problem.outcomes[u])
                for u, column in columns.items()
            }
            if blank is not None and filled == columns:
                notify(f"blank={quote(blank)} has no effect, since no blank cell can hold it")
            columns = filled
            _notify_of_blank_ticks(problem, columns)
            answers, unseen = read_answers(problem, rows.sheet, columns)
            chosen = rows.individuals(len(problem.queries))
        if unseen.any():
            examples = [
                rows.sheet.cell(column, int(column.codes[np.argmax(unseen[:, u])]))
                for u, column in columns.items()
                if unseen[:, u].any()
            ]
            notes.warn(
                f"Values that the problem does not know count as missing, in "
                f"{counted(int(unseen[chosen].sum()), 'cell')}, such as {'; '.join(examples[:5])}."
            )
        arrays = {"truth": truth[chosen], "answers": answers[chosen]}
        self.__setstate__({"problem": problem, "notes": tuple(notes), **arrays})

    def __len__(self) -> int:
        return len(self.truth)

    def __repr__(self) -> str:
        return "<Cases: {:,} cases, {:,} queries>".format(*self.answers.shape)

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        vars(self).update(state, truth=frozen(state["truth"]), answers=frozen(state["answers"]))


def with_blanks_as_fitted(column: Column, answer: str | None, outcomes: Names) -> Column:
    """Return the column of a query with these `outcomes`, with its blanks read as `fit` does."""
    if answer is None:
        return column
    is_binned = bin_edges(outcomes) is not None
    has_many_numbers = (
        len(outcomes) > MOST_LEVELS and np.isfinite(read_numbers(outcomes, ".")).all()
    )
    return gaps.with_blanks_as(column, answer, is_binned or bool(has_many_numbers))


def _notify_of_blank_ticks(problem: Problem, columns: Mapping[int, Column]) -> None:
    """Name the yes/no queries whose column has a yes or a blank in every row."""
    ticked = [
        column.name
        for u, column in columns.items()
        if problem.outcomes[u] == ("no", "yes") and sorted(column.values) == ["", "yes"]
    ]
    if ticked:
        notify(
            f"The columns {listing(ticked)} hold only 'yes' and blanks, and a blank counts as "
            "missing. If it is a no, pass blank='no'; blank='?' confirms that it is missing."
        )


def read_answers(
    problem: Problem, sheet: Sheet, columns: Mapping[int, Column]
) -> tuple[Ints, Bools]:
    """Each row's outcomes from the queries' `columns`, and which values were unknown: [rows, U]."""
    answers = np.full((len(problem.queries), len(sheet.lines)), -1, np.int64)
    unseen = np.zeros(answers.shape, bool)
    for u, column in columns.items():
        outcomes = matched(sheet, column, problem.outcomes[u], bin_edges(problem.outcomes[u]))
        outcomes[problem.likelihoods[0, u, outcomes] == 0] = -1  # Named, but never possible.
        answers[u] = outcomes[column.codes]
        unseen[u] = (column.present & (outcomes < 0))[column.codes]
    return answers.T, unseen.T


def matched(sheet: Sheet, column: Column, names: Names, edges: list[float] | None = None) -> Ints:
    """The position in `names` of each of a column's texts, or -1: by name, or else by number."""
    places = {trimmed(name): place for place, name in enumerate(names)}
    places.update((name, place) for place, name in enumerate(names))
    found = np.fromiter(map(places.get, column.values, repeat(-1)), np.int64)
    if not (left := column.present & (found < 0)).any():
        return found
    if edges is not None:
        numbers = measurements(sheet, column)
        return np.where(left & np.isfinite(numbers), np.searchsorted(edges, numbers), found)
    values = read_numbers(names, ".").tolist()
    uses = Counter(value for value in values if np.isfinite(value))
    if numbered := {value: place for place, value in enumerate(values) if uses[value] == 1}:
        found[left] = [
            numbered.get(each, -1) for each in measurements(sheet, column)[left].tolist()
        ]
    return found


def _known_rows(problem: Problem, rows: Data, notes: Notes) -> tuple[Data, Ints]:
    labels = rows.labels
    classes = matched(rows.sheet, labels, problem.hypotheses)
    truth = classes[labels.codes]
    if strangers := [labels.values[code] for code in np.flatnonzero(classes < 0)]:
        what = f"the labels {listing(strangers)} are not among {listing(problem.hypotheses)}"
        if (truth < 0).all():
            raise InputError(what)
        notes.warn(f"Left out {counted(int((truth < 0).sum()), 'row')}, since {what}.")
    return rows.take(truth >= 0), truth[truth >= 0]


def _columns(problem: Problem, rows: Data, notes: Notes) -> dict[int, Column]:
    """The column of each query that has one."""
    columns, taken = {}, {rows.label, rows.weight}
    exact = {column.name for column in rows.sheet.columns}.intersection(problem.queries)
    for u, query in enumerate(problem.queries):
        if rows.sheet.called(query):
            (column,) = rows.sheet.find(query, "the query")
            if column.name not in taken and (query in exact or column.name not in exact):
                columns[u] = column
                taken.add(column.name)
    others = [column for column in rows.sheet.columns if column.name not in taken]
    if lacking := [query for u, query in enumerate(problem.queries) if u not in columns]:
        what = f"queries {listing(lacking)} have no column"
        if not columns:
            raise InputError(f"the {what}; the columns are {listing([c.name for c in others])}")
        notes.warn(f"The {what}, so every answer to them is missing.")
    if others:
        notes.append(f"The columns {listing([c.name for c in others])} are no queries.")
    if rows.weight is None and (counts := count_column(others, rows.sheet.columns)):
        notes.warn(f"If column {quote(counts.name)} counts individuals, name it under weight.")
    return columns
