"""The exact optimum where every query is once-only, by recursion over all sets of answers.

A state gives each query an outcome or none, so there are Π_u (Y_u + 1) of them.
"""

import math
from collections.abc import Callable

import numpy as np

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.base.errors import InputError
from hv_gym.problems.problem import Problem

MAX_STATES = 2_000_000
_MAX_NUMBERS = 50_000_000  # States × hypotheses.


def check_states(problem: Problem) -> None:
    """Refuse a problem with too many states."""
    states = math.prod((np.count_nonzero(problem.likelihoods[0], axis=1) + 1).tolist())
    if states > min(MAX_STATES, _MAX_NUMBERS // len(problem.hypotheses)):
        raise InputError(
            f"the optimum over once-only queries is computed for up to {MAX_STATES:,} states and "
            f"{_MAX_NUMBERS:,} states × hypotheses, and this problem has about "
            f"10^{math.log10(states):.1f} states; use fewer queries, or a baseline"
        )


def query_values(
    problem: Problem,
    belief: Float64Array,
    queries: Int64Array,
    costs: Float64Array,
    steps_left: int,
    ending: Callable[[Float64Array], Float64Array],
) -> Float64Array:
    """The least expected price of an episode that goes on with each of `queries`.

    `ending` takes the joint chances ``[H, states]`` of a hypothesis and a set of answers, and
    gives the price of ending there times the chance of those answers.
    """
    joint = belief
    for query in queries:
        rows = problem.likelihoods[:, query]
        factors = np.column_stack([np.ones(len(rows)), rows[:, rows[0] > 0]])  # Unasked is first.
        joint = joint[..., None] * np.expand_dims(factors, tuple(range(1, joint.ndim)))
    mass = joint.sum(axis=0)
    values = ending(joint.reshape(len(joint), -1)).reshape(mass.shape)

    def asking(axis: int) -> Float64Array:
        answered = np.moveaxis(values, axis, 0)[1:].sum(axis=0)
        return costs[queries[axis]] * mass.take(0, axis) + answered

    for _ in range(min(steps_left, len(queries)) - 1):
        better = values.copy()
        for axis in range(len(queries)):
            unasked = np.moveaxis(better, axis, 0)
            unasked[0] = np.minimum(unasked[0], asking(axis))
        values = better
    return np.array([asking(axis).flat[0] for axis in range(len(queries))])
