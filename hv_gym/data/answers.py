"""Reading columns as answers to the queries of a problem that exists already."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from hv_gym.base.arrays import BoolArray, Int64Array
from hv_gym.base.cells import trimmed
from hv_gym.base.numerals import read_numbers
from hv_gym.data.labelled_rows import fill_blanks
from hv_gym.data.outcomes import MAX_SCALE_LEVELS
from hv_gym.data.readers.decimals import read_measurements
from hv_gym.data.readers.sheet import Column, Sheet
from hv_gym.problems.bins import bin_edges
from hv_gym.problems.names import Names
from hv_gym.problems.problem import Problem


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
        outcome_of_text = match_texts(sheet, column, names, bin_edges(names))
        # An outcome may have a name and yet be impossible. Then it is so under every hypothesis.
        is_impossible = problem.likelihoods[0, u, outcome_of_text] == 0
        outcome_of_text[is_impossible] = -1
        answers[u] = outcome_of_text[column.codes]
        is_unknown_text = column.is_present & (outcome_of_text < 0)
        is_unknown[u] = is_unknown_text[column.codes]
    return answers.T, is_unknown.T


def match_texts(
    sheet: Sheet, column: Column, names: Names, edges: list[float] | None = None
) -> Int64Array:
    """Return the position in `names` of each of a column's texts, or -1.

    A text that is none of the names is read as a number. It then goes to its bin if the names are
    those of bins with these `edges`, and otherwise to the one name that spells the same number.
    """
    position_of_name = {trimmed(name): position for position, name in enumerate(names)}
    for position, name in enumerate(names):  # An exact name wins over a trimmed one.
        position_of_name[name] = position
    positions = np.array([position_of_name.get(text, -1) for text in column.texts], np.int64)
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
