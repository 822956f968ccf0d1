"""α* of every hypothesis at once, for the formula and the observation that weigh them all.

`hv_gym.theory.game` solves one game with HiGHS, to many digits at any scale, in 3 to 15 ms. A
problem can have thousands of games, and a pool thousands of problems. These games have few queries
and need few digits, so a plain simplex method on a dense tableau is about fifty times as fast.
"""

import numpy as np

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.kernels.compilation import jit

# Critical information is I(u) (Σ_h ρ_h α*_u(h) + this). Among queries that no likely hypothesis
# finds critical, the floor lets the information decide.
SHARE_FLOOR = 1e-6

_TOLERANCE = 1e-11  # Smaller entries of a tableau, whose first entries are at most 1, count as 0.
_PIVOTS_PER_QUERY = 200  # A game takes about two. The limit only keeps rounding from cycling.


@jit
def optimal_mixtures(
    queries: Int64Array,
    likelihoods: Float64Array,
    log_ratios: Float64Array,
    divergences: Float64Array,
    least_payoff: float,
    class_of: Int64Array,
    costs: Float64Array,
    targets: Int64Array,
) -> Float64Array:
    """Return α* of each of `targets` against the hypotheses outside its class, ``[targets, U]``.

    The first four arguments are those of `Pairs`. A payoff below `least_payoff` counts as 0.
    """
    query_count = len(costs)
    mixtures = np.empty((len(targets), query_count))
    for index, target in enumerate(targets):
        alternates = np.flatnonzero(class_of != class_of[target])
        payoff = np.empty((query_count, len(alternates)))
        for u in range(query_count):
            payoff[u] = divergences[u, target]
        for pair in range(len(queries)):  # `mean_divergences` explains this sum.
            row = payoff[queries[pair]]
            for j in range(len(alternates)):
                row[j] += likelihoods[pair, target] * log_ratios[pair, np.uint64(alternates[j])]
        for u in range(query_count):
            for j in range(len(alternates)):
                payoff[u, j] = payoff[u, j] / costs[u] if payoff[u, j] > least_payoff else 0.0
        _write_best_mixture(payoff, mixtures[index])
    return mixtures


@jit
def _write_best_mixture(payoff: Float64Array, alpha: Float64Array) -> None:
    """Write α* for a `payoff` with a row for each query. An alternate without payoff is left out.

    It solves the dual of the programme in `hv_gym.theory.minimax`: maximise Σ_j y_j subject to
    Σ_j payoff[u, j] y_j ≤ 1. α* is in proportion to the prices of those constraints.
    """
    query_count, alternate_count = payoff.shape
    best_payoffs = np.zeros(alternate_count)
    for u in range(query_count):
        for j in range(alternate_count):
            best_payoffs[j] = max(best_payoffs[j], payoff[u, j])
    weakest = np.inf
    for best_payoff in best_payoffs:
        if best_payoff > 0:
            weakest = min(weakest, best_payoff)

    # The tableau has a column for each alternate, one for each slack, and then the right side. Its
    # last row is the objective. Each alternate's column is scaled to a largest entry of 1.
    tableau = np.zeros((query_count + 1, alternate_count + query_count + 1))
    objective = tableau[query_count]
    for j in range(alternate_count):
        if best_payoffs[j] > 0:
            objective[j] = -weakest / best_payoffs[j]
            for u in range(query_count):
                tableau[u, j] = payoff[u, j] / best_payoffs[j]
    for u in range(query_count):
        tableau[u, alternate_count + u] = 1.0
        tableau[u, -1] = 1.0

    for _ in range(_PIVOTS_PER_QUERY * query_count):
        if not _pivot(tableau):
            break

    total = 0.0
    for u in range(query_count):
        price = objective[alternate_count + u]
        alpha[u] = price if price > _TOLERANCE else 0.0
        total += alpha[u]
    for u in range(query_count):
        alpha[u] = alpha[u] / total if total > 0 else 1 / query_count


@jit
def _pivot(tableau: Float64Array) -> bool:
    """Make one step of the simplex method, and return False if the tableau was optimal already."""
    row_count, column_count = tableau.shape
    objective = tableau[-1]
    entering = 0
    for column in range(column_count - 1):
        if objective[column] < objective[entering]:
            entering = column
    if objective[entering] > -_TOLERANCE:
        return False

    leaving = -1
    least_ratio = np.inf
    for row in range(row_count - 1):
        entry = tableau[row, entering]
        if entry > _TOLERANCE and tableau[row, -1] / entry < least_ratio:
            least_ratio = tableau[row, -1] / entry
            leaving = row
    if leaving < 0:
        return False

    pivot_row = tableau[leaving]
    inverse = 1 / pivot_row[entering]
    for column in range(column_count):
        pivot_row[column] *= inverse
    for row in range(row_count):
        other_row = tableau[row]
        factor = other_row[entering]
        if row != leaving and factor != 0:
            for column in range(column_count):
                other_row[column] -= factor * pivot_row[column]
    return True
