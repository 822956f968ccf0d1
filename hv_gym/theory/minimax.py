"""A zero-sum game with non-negative payoffs, solved to relative accuracy at any scale."""

import numpy as np
from scipy.optimize import linprog

from hv_gym.base.arrays import Float64Array

_TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
# On a badly scaled game one of HiGHS's routes can give up where another does not.
_ATTEMPTS: tuple[tuple[str, dict[str, float]], ...] = (
    ("highs-ds", _TOLERANCES),
    ("highs-ds", _TOLERANCES | {"presolve": False}),
    ("highs-ipm", _TOLERANCES),
    ("highs-ds", {}),
)
_REFINEMENTS = 8


def equilibrium(payoff: Float64Array) -> tuple[Float64Array, Float64Array]:
    """The maximiser's mixture of columns and the minimiser's mixture of rows.

    Every row needs a positive entry. Equal columns, or equal rows, share their weight evenly,
    and the answer does not depend on the order of the columns. HiGHS ignores entries below 1e-9 of
    their row's largest, so the two sides agree to about that relative accuracy.
    """
    columns, column_of, column_copies = np.unique(
        payoff, axis=1, return_inverse=True, return_counts=True
    )
    distinct, row_of, row_copies = np.unique(
        columns, axis=0, return_inverse=True, return_counts=True
    )
    # min Σx subject to payoff x ≥ const, with each row scaled to a largest entry of 1.
    peaks = distinct.max(axis=1)
    demand = peaks.min() / peaks
    cover, prices = _cheapest_cover(distinct / peaks[:, None], demand)
    alpha = (cover / column_copies)[column_of.ravel()]
    beta = (prices * demand / row_copies)[row_of.ravel()]
    return alpha / alpha.sum(), beta / beta.sum()


def _cheapest_cover(
    supply: Float64Array, demand: Float64Array
) -> tuple[Float64Array, Float64Array]:
    """The x ≥ 0 of least sum with ``supply @ x ≥ demand``, and the dual solution.

    HiGHS works to an absolute tolerance, under which a small demand vanishes. So each round
    magnifies what is still unmet and solves for a correction.
    """
    cover, prices = np.zeros(supply.shape[1]), np.zeros(len(demand))
    for round_number in range(_REFINEMENTS):
        unmet = demand - supply @ cover
        unmet[np.abs(unmet) <= 1e-13 * demand] = 0.0
        if unmet.max() <= 0:
            break
        zoom = 2.0 ** -np.ceil(np.log2(unmet.max()))  # A power of two keeps zeros exact.
        reach = 1e7 / zoom
        lowest = -zoom * np.minimum(cover, reach)
        for method, options in _ATTEMPTS:
            solution = linprog(
                np.ones(len(cover)),
                A_ub=-supply,
                b_ub=-zoom * np.maximum(unmet, -reach),
                bounds=np.column_stack([lowest, np.full(len(cover), np.inf)]),
                method=method,
                options=options,
            )
            if solution.success:
                break
        if not solution.success:
            if round_number == 0:
                raise ArithmeticError(f"HiGHS could not solve the game: {solution.message}")
            break
        cover = np.maximum(cover + solution.x / zoom, 0.0)
        refined = np.maximum(-solution.ineqlin.marginals, 0.0)
        refined /= max((refined @ supply).max(), 1e-300)
        if refined @ demand >= prices @ demand * (1 - 1e-12):
            prices = refined
    unmet = demand - supply @ cover
    for row in np.flatnonzero(unmet > 1e-13 * demand):
        cover[np.argmax(supply[row])] += unmet[row]
    return cover, prices
