"""A zero-sum game with non-negative payoffs, solved by linear programming at any scale.

The maximiser mixes the columns of a matrix A by α, and the minimiser mixes its rows by β. The value
of the game is max_α min_j (Aα)_j = min_β max_u (βA)_u. The textbook reduction is the programme

    minimise Σ_u x_u  subject to  Ax ≥ c and x ≥ 0,

for any constant c > 0. α is in proportion to x, and β to the solution of the dual programme.

Divergences can span thirty orders of magnitude, while the solver, HiGHS, works to an absolute
tolerance. So each row is scaled to a largest entry of 1, and the solution is refined iteratively.
"""

import numpy as np
from scipy.optimize import OptimizeResult, linprog

from hv_gym.base.arrays import Float64Array

_TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
# On a badly scaled game, one of HiGHS's methods can give up where another does not.
_METHODS_AND_OPTIONS: tuple[tuple[str, dict[str, float]], ...] = (
    ("highs-ds", _TOLERANCES),
    ("highs-ds", _TOLERANCES | {"presolve": False}),
    ("highs-ipm", _TOLERANCES),
    ("highs-ds", {}),
)

_MAX_REFINEMENTS = 8
_MAX_MAGNIFIED = 1e7  # Larger numbers in a magnified programme are cut down to this.
_NEGLIGIBLE_SHORTFALL = 1e-13  # Relative to a constraint's right side.
_NEGLIGIBLE_DUAL_LOSS = 1e-12  # Relative to the dual objective.
_TINY = 1e-300


def equilibrium(payoff: Float64Array) -> tuple[Float64Array, Float64Array]:
    """Return α and β for a `payoff` in which every row has a positive entry.

    Equal columns, or equal rows, share their weight evenly, and the answer does not depend on the
    order of the columns. HiGHS ignores entries below 1e-9 of their row's largest, so the two sides
    of the minimax agree to about that relative accuracy.
    """
    distinct_columns, column_indices, column_copies = np.unique(
        payoff, axis=1, return_inverse=True, return_counts=True
    )
    distinct_payoff, row_indices, row_copies = np.unique(
        distinct_columns, axis=0, return_inverse=True, return_counts=True
    )

    # Divide each constraint by its row's largest entry. The least of those entries serves as c.
    row_maxima = distinct_payoff.max(axis=1)
    matrix = distinct_payoff / row_maxima[:, None]
    right_side = row_maxima.min() / row_maxima
    primal, dual = _solve_with_refinement(matrix, right_side)

    alpha = (primal / column_copies)[column_indices.ravel()]
    beta = (dual * right_side / row_copies)[row_indices.ravel()]
    return alpha / alpha.sum(), beta / beta.sum()


def _solve_with_refinement(
    matrix: Float64Array, right_side: Float64Array
) -> tuple[Float64Array, Float64Array]:
    """Return the x ≥ 0 of least sum with ``matrix @ x ≥ right_side``, and the dual solution.

    A small right side vanishes within HiGHS's tolerance. So each round magnifies the shortfall that
    remains, and solves for a correction to x.
    """
    primal = np.zeros(matrix.shape[1])
    dual = np.zeros(len(right_side))
    for round_number in range(_MAX_REFINEMENTS):
        shortfall = right_side - matrix @ primal
        shortfall[np.abs(shortfall) <= _NEGLIGIBLE_SHORTFALL * right_side] = 0.0
        if shortfall.max() <= 0:
            break

        magnification = 2.0 ** -np.ceil(np.log2(shortfall.max()))  # A power of 2 keeps zeros exact.
        limit = _MAX_MAGNIFIED / magnification
        correction = _minimise_sum(
            matrix,
            right_side=magnification * np.maximum(shortfall, -limit),
            lower_bounds=-magnification * np.minimum(primal, limit),
        )
        if not correction.success:
            if round_number == 0:
                raise ArithmeticError(f"HiGHS could not solve the game: {correction.message}")
            break
        primal = np.maximum(primal + correction.x / magnification, 0.0)

        # Scale this round's dual solution until it is feasible, and keep it unless it is worse.
        new_dual = np.maximum(-correction.ineqlin.marginals, 0.0)
        new_dual /= max((new_dual @ matrix).max(), _TINY)
        if new_dual @ right_side >= dual @ right_side * (1 - _NEGLIGIBLE_DUAL_LOSS):
            dual = new_dual

    # Meet any shortfall that remains with the row's best column, whose entry is 1.
    shortfall = right_side - matrix @ primal
    for row in np.flatnonzero(shortfall > _NEGLIGIBLE_SHORTFALL * right_side):
        primal[np.argmax(matrix[row])] += shortfall[row]
    return primal, dual


def _minimise_sum(
    matrix: Float64Array, right_side: Float64Array, lower_bounds: Float64Array
) -> OptimizeResult:
    """Minimise Σx subject to ``matrix @ x ≥ right_side`` and ``x ≥ lower_bounds``.

    The result is that of the first method that succeeds, or else the last failure.
    """
    count = len(lower_bounds)
    bounds = np.column_stack([lower_bounds, np.full(count, np.inf)])
    for method, options in _METHODS_AND_OPTIONS:
        solution = linprog(
            np.ones(count),
            A_ub=-matrix,
            b_ub=-right_side,
            bounds=bounds,
            method=method,
            options=options,
        )
        if solution.success:
            break
    return solution
