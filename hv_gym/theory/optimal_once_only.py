"""The optimal policy when every query is once-only, by exact dynamic programming.

A state s gives each query an outcome, or says that it is unasked. If query u has Y_u outcomes,
there are Π_u (Y_u + 1) states. Let P(s) be the probability of the outcomes in s. Let V_n(s) be P(s)
times the least expected cost of going on from s with at most n more queries. Then V_0(s) is P(s)
times the cost of stopping at s, and

    Q_n(s, u) = cost_u P(s) + Σ_y V_{n−1}(s with outcome y for u),
    V_n(s) = min(V_{n−1}(s), min over the unasked u of Q_n(s, u)).

An array over the states has an axis for each query. Along it, index 0 stands for "unasked", and
the outcomes follow.
"""

import math
from collections.abc import Callable

import numpy as np

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.base.errors import InputError
from hv_gym.problems.problem import Problem

MAX_STATES = 2_000_000
_MAX_JOINT_PROBABILITIES = 50_000_000  # There is one for each state and hypothesis.

_UNASKED = 0


def check_state_count(problem: Problem) -> None:
    """Raise an `InputError` if the problem has too many states for the dynamic programme."""
    outcome_counts = np.count_nonzero(problem.likelihoods[0], axis=1)
    state_count = math.prod((outcome_counts + 1).tolist())
    if state_count > min(MAX_STATES, _MAX_JOINT_PROBABILITIES // len(problem.hypotheses)):
        raise InputError(
            f"the optimum over once-only queries is computed for up to {MAX_STATES:,} states and "
            f"{_MAX_JOINT_PROBABILITIES:,} states × hypotheses, and this problem has about "
            f"10^{math.log10(state_count):.1f} states; use fewer queries, or a baseline"
        )


def query_values(
    problem: Problem,
    belief: Float64Array,
    queries: Int64Array,
    costs: Float64Array,
    steps_left: int,
    stopping_cost: Callable[[Float64Array], Float64Array],
) -> Float64Array:
    """Return the least expected cost of an episode that goes on with each of `queries`.

    Args:
        problem: The problem.
        belief: The present belief, ``[H]``.
        queries: The queries that are still unasked.
        costs: The cost of every query of the problem, ``[U]``.
        steps_left: How many more queries may be made, this one included.
        stopping_cost: A function that takes the joint probabilities of a hypothesis and a state,
            ``[H, states]``, and returns V_0, ``[states]``.
    """
    joint = _joint_probabilities(problem, belief, queries)
    state_probabilities = joint.sum(axis=0)
    values = stopping_cost(joint.reshape(len(joint), -1)).reshape(state_probabilities.shape)

    def values_of_asking(axis: int, next_values: Float64Array) -> Float64Array:
        """Return Q for the query on `axis`, at every state in which it is unasked."""
        values_by_outcome = np.moveaxis(next_values, axis, 0)[_UNASKED + 1 :]
        query_cost = costs[queries[axis]] * state_probabilities.take(_UNASKED, axis)
        return query_cost + values_by_outcome.sum(axis=0)

    axes = range(len(queries))
    later_steps = min(steps_left, len(queries)) - 1
    for _ in range(later_steps):
        new_values = values.copy()
        for axis in axes:
            view = np.moveaxis(new_values, axis, 0)
            view[_UNASKED] = np.minimum(view[_UNASKED], values_of_asking(axis, values))
        values = new_values

    # The present state comes first, since all of `queries` are unasked in it.
    return np.array([values_of_asking(axis, values).flat[0] for axis in axes])


def _joint_probabilities(
    problem: Problem, belief: Float64Array, queries: Int64Array
) -> Float64Array:
    """Return the probability of each hypothesis and state, ``[H, Y_1 + 1, Y_2 + 1, ...]``."""
    joint = belief
    for query in queries:
        likelihoods = problem.likelihoods[:, query]
        is_possible = likelihoods[0] > 0  # The other outcomes are padding.
        unasked = np.ones(len(belief))
        factors = np.column_stack([unasked, likelihoods[:, is_possible]])
        earlier_query_axes = tuple(range(1, joint.ndim))
        joint = joint[..., None] * np.expand_dims(factors, earlier_query_axes)
    return joint
