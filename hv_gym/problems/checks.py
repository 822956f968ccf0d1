"""Checks of the arguments of `hv_gym.model`, which are beliefs and indices into a problem."""

from typing import Any

import numpy as np

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import quote
from hv_gym.problems.names import index_of, is_name
from hv_gym.problems.problem import Problem


def log_belief(given: Any, problem: Problem | None = None) -> Float64Array:
    """Return `given` as an array of log beliefs, with a column for each hypothesis."""
    try:
        values = np.asarray(given, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"log_belief must be an array of numbers, not {quote(given)}") from None
    if values.ndim == 0 or values.shape[-1] < 2:
        raise InputError(f"log_belief must have the shape [..., H], not {values.shape}")
    if problem is not None and not isinstance(problem, Problem):
        raise InputError(f"problem must be a Problem, not {quote(problem)}; use Problem.load")
    if problem is not None and values.shape[-1] != len(problem.hypotheses):
        raise InputError(
            f"log_belief has the shape {values.shape}, but the problem has "
            f"{len(problem.hypotheses)} hypotheses"
        )
    if not np.isfinite(values.max(axis=-1)).all():
        raise InputError("each log belief needs a finite entry, and must have no NaN or +inf")
    if values.size and (values >= 0).all() and np.allclose(values.sum(axis=-1), 1):
        notify("log_belief holds numbers that sum to 1; if they are probabilities, pass their logs")
    return values


def hypothesis(
    name: str, given: Any, log_beliefs: Float64Array, problem: Problem | None = None
) -> Int64Array:
    """Return the argument `name` as the index of a hypothesis, or as one for each belief."""
    if is_name(given) and problem is not None:
        given = index_of(name, given, problem.hypotheses)
    return _indices(name, given, log_beliefs.shape[-1], log_beliefs.shape[:-1])


def query_and_outcome(
    problem: Problem, query: Any, outcome: Any, log_beliefs: Float64Array
) -> tuple[Int64Array, Int64Array]:
    """Return the indices of queries and of their outcomes, which must be possible."""
    _, query_count, outcome_count = problem.likelihoods.shape
    if is_name(query):
        query = index_of("query", query, problem.queries)
    queries = _indices("query", query, query_count, log_beliefs.shape[:-1])
    if is_name(outcome) and queries.ndim == 0:
        outcome = index_of("outcome", outcome, problem.outcomes[int(queries)])
    batch_shape = np.broadcast_shapes(log_beliefs.shape[:-1], queries.shape)
    outcomes = _indices("outcome", outcome, outcome_count, batch_shape)
    is_impossible = problem.likelihoods[0, queries, outcomes] == 0
    if is_impossible.any():
        all_queries, all_outcomes = np.broadcast_arrays(queries, outcomes)
        bad_query = all_queries[is_impossible][0]
        bad_outcome = all_outcomes[is_impossible][0]
        raise InputError(
            f"the outcome {bad_outcome} is impossible for its query, "
            f"{quote(problem.queries[bad_query])}, under every hypothesis; a search should skip "
            "the outcomes whose probability is 0"
        )
    return queries, outcomes


def some_alternate_is_possible(log_alternates: Float64Array) -> None:
    """Refuse a belief that is certain of the target, since ρ̃ is then undefined."""
    if np.isneginf(log_alternates).all(axis=-1).any():
        raise InputError(
            "a log belief is -inf for every hypothesis but one, so the belief over the alternates "
            'is undefined; observation="log_belief" never underflows'
        )


def _indices(name: str, given: Any, count: int, batch_shape: tuple[int, ...]) -> Int64Array:
    indices = np.asarray(given)
    if indices.dtype.kind not in "iu" or ((indices < 0) | (indices >= count)).any():
        raise InputError(f"{name} must be an index from 0 to {count - 1}, not {quote(given)}")
    try:
        np.broadcast_shapes(indices.shape, batch_shape)
    except ValueError:
        raise InputError(
            f"{name} has the shape {indices.shape}, which does not fit a batch of {batch_shape}"
        ) from None
    return indices.astype(np.int64)
