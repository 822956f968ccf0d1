"""The ceiling: a bound on the rate that holds at a finite horizon.

J_N is a policy's expected gain in confidence over N steps, divided by N. D[j, u] is the payoff of
`hv_gym.theory.game`, and ρ̃(1) is the prior over the alternates. Every mixture β of the alternates
bounds the rate of every policy:

    J_N ≤ max_u (βD)_u + KL(β ‖ ρ̃(1)) / N.

The ceiling is the least of these bounds. By duality it equals

    max_α −log Σ_j ρ̃_j(1) exp(−N (Dα)_j) / N,

which is the smoothed game of `hv_gym.theory.barrier_method`, with the payoff N D. We solve that
game, but return the bound of its β, so that an inexact solution can never make the ceiling too low.
"""

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.theory.barrier_method import central_path
from hv_gym.theory.divergence import divergence

_ROUNDING_ERROR = 1e-14
_PATH_LENGTH = 14  # The last point's duality gap is 1e-13 of the bound.
_QUERIES_PER_ROUND = 64


def rate_ceiling(
    payoff: Float64Array, prior: Float64Array, beta: Float64Array, horizon: int
) -> float:
    """Return the ceiling, in nats a step.

    Args:
        payoff: D, with a row for each of the J alternates, ``[J, U]``.
        prior: ρ̃(1), ``[J]``.
        beta: β*, the alternates' mixture in the solved game, ``[J]``.
        horizon: N.
    """

    def bound_of(mixture: Float64Array) -> float:
        return float((mixture @ payoff).max() + divergence(mixture, prior) / horizon)

    least_bound = min(bound_of(beta), bound_of(prior))
    gains = beta @ payoff
    optimal_rate = gains.max()
    if least_bound <= optimal_rate * (1 + _ROUNDING_ERROR):  # No bound is below R*.
        return least_bound

    # Column generation. Few queries matter, so the barrier method sees only those that have gained
    # most against some β so far. More are added until the best query of all is among them.
    is_included = np.zeros(len(gains), dtype=bool)
    while not is_included[gains.argmax()]:
        best_excluded_first = np.argsort(np.where(is_included, np.inf, -gains))
        is_included[best_excluded_first[:_QUERIES_PER_ROUND]] = True
        path = central_path(
            horizon * payoff[:, is_included], np.log(prior), horizon * least_bound, _PATH_LENGTH
        )
        mixtures = [mixture for _, mixture in path]
        for mixture in mixtures:
            least_bound = min(least_bound, bound_of(mixture))
        gains = mixtures[-1] @ payoff
    return least_bound
