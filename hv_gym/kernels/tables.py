"""The likelihoods of one or more problems, laid out for the kernels."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hv_gym.base.arrays import BoolArray, Float64Array
from hv_gym.problems.problem import Problem

# A table has a column for each query, and before those a column that changes no belief. A repeat
# of a once-only query, a missing cell, a padded query and a verdict all read that first column, so
# the kernels need no branch for any of them.
NO_NEWS = 0


@dataclass(frozen=True, eq=False)
class Table:
    """The queries of a pool's problems side by side, each problem padded to the largest.

    Query u of problem k is the column 1 + k·U + u.

    Attributes:
        likelihoods: The probability of each outcome, ``[Y, H, columns]``.
        log_likelihoods: Their logs, with 0 where an outcome is impossible.
        cumulative: Their running sums over the outcomes.
        once: Whether each column's query is once-only, ``[columns]``.
    """

    likelihoods: Float64Array
    log_likelihoods: Float64Array
    cumulative: Float64Array
    once: BoolArray


def stack_problems(problems: Sequence[Problem]) -> Table:
    """Return the table that holds all of `problems`."""
    if len(problems) == 1:
        return table_of(problems[0])
    return _new_table(problems)


@lru_cache(maxsize=4)
def table_of(problem: Problem) -> Table:
    """Return the table of one problem. Everything that runs the problem shares it."""
    return _new_table([problem])


def _new_table(problems: Sequence[Problem]) -> Table:
    shapes = [problem.likelihoods.shape for problem in problems]
    most_hypotheses, most_queries, most_outcomes = np.max(shapes, axis=0)
    column_count = 1 + len(problems) * most_queries

    likelihoods = np.zeros((most_outcomes, most_hypotheses, column_count))
    once = np.zeros(column_count, bool)
    for entry, problem in enumerate(problems):
        hypothesis_count, query_count, outcome_count = problem.likelihoods.shape
        first = 1 + entry * most_queries
        columns = slice(first, first + query_count)
        by_outcome = problem.likelihoods.transpose(2, 0, 1)
        likelihoods[:outcome_count, :hypothesis_count, columns] = by_outcome
        once[columns] = problem.once

    log_likelihoods = np.log(likelihoods, out=np.zeros_like(likelihoods), where=likelihoods > 0)
    # The running sum is exactly 1 from a query's last outcome on, so padding is never drawn.
    sums = np.cumsum(likelihoods, axis=0)
    cumulative = np.divide(sums, sums[-1], out=np.ones_like(sums), where=sums[-1] > 0)
    return Table(likelihoods, log_likelihoods, cumulative, once)
