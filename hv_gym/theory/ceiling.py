"""The bound on J_N at a finite horizon.

Every β gives the bound ``max_u (βD)_u + KL(β ‖ ρ̃(1)) / N``. The best β is the softmax of
``log ρ̃(1) − N Dα`` at the α that maximises ``−log Σ_j ρ̃_j(1) exp(−N (Dα)_j) / N``. We find that
α by a barrier method and return β's bound, so that an inexact α can never make the ceiling too
low.
"""

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.theory.divergence import divergence

_NEW_COLUMNS = 64  # Few queries matter, so Newton's method sees only those that have looked best.
_SMOOTHING_NATS = 3000.0


def least_bound(
    payoff: Float64Array, rivals: Float64Array, beta: Float64Array, horizon: int
) -> float:
    """The ceiling, from the alternates' ``payoff[J, U]``, their prior ρ̃(1), and β*."""

    def bound(mixture: Float64Array) -> float:
        return float((mixture @ payoff).max() + divergence(mixture, rivals) / horizon)

    best = min(bound(beta), bound(rivals))
    if best <= (beta @ payoff).max() * (1 + 1e-14):  # No bound is below R*.
        return best
    working = np.zeros(payoff.shape[1], dtype=bool)
    gains = beta @ payoff
    while not working[gains.argmax()]:
        working[np.argsort(np.where(working, np.inf, -gains))[:_NEW_COLUMNS]] = True
        steps = _central_path(horizon * payoff[:, working], np.log(rivals), horizon * best, 14)
        path = [mixture for _, mixture in steps]
        best = min(best, *map(bound, path))
        gains = path[-1] @ payoff
    return best


def smooth_equilibrium(payoff: Float64Array) -> tuple[Float64Array, Float64Array]:
    """α and β of a game that is smoothed just enough to have one solution, whatever the order.

    Rows of zeros, such as the target's, get no weight.
    """
    rows, beta = payoff.any(axis=1), np.zeros(len(payoff))
    if not rows.any():
        return np.full(payoff.shape[1], 1 / payoff.shape[1]), beta
    scaled = payoff[rows] * (_SMOOTHING_NATS / payoff[rows].max(axis=1).min())
    alpha, beta[rows] = _central_path(scaled, np.zeros(len(scaled)), _SMOOTHING_NATS, 5)[-1]
    return alpha, beta


def _central_path(
    payoff: Float64Array, log_rivals: Float64Array, scale: float, stages: int
) -> list[tuple[Float64Array, Float64Array]]:
    """Ever better α and their β, as a logarithmic barrier falls from `scale`, tenfold a stage."""
    count = payoff.shape[1]
    alpha = np.full(count, 1 / count)
    path = []
    for barrier in scale / count * np.logspace(0, 1 - stages, stages):
        for _ in range(50):
            alpha, progress = _newton_step(payoff, log_rivals, alpha, barrier)
            if progress < 1e-9 * barrier:
                break
        path.append((alpha, _softmax(log_rivals - payoff @ alpha)))
    return path


def _newton_step(
    payoff: Float64Array, log_rivals: Float64Array, alpha: Float64Array, barrier: float
) -> tuple[Float64Array, float]:
    """A better α, and the gain that was foreseen. The unknowns are α's relative changes."""
    beta = _softmax(log_rivals - payoff @ alpha)
    gains = beta @ payoff
    spread = (payoff - gains) * alpha
    curvature = spread.T @ (beta[:, None] * spread)
    curvature += (barrier + 1e-15 * curvature.diagonal()) * np.eye(len(alpha))
    slope = alpha * (gains - gains @ alpha - barrier * len(alpha)) + barrier
    free, normal = np.linalg.solve(curvature, np.column_stack([slope, alpha])).T
    change = free - normal * (alpha @ free) / (alpha @ normal)
    foreseen = float(slope @ change)
    length = min(1.0, 0.9 / max(-change.min(), 1e-300))
    for _ in range(50):
        # Near the optimum the objective is flat to rounding, so its slope sets the length.
        moved = alpha * (1 + length * change)
        ahead = _softmax(log_rivals - payoff @ moved) @ payoff - gains @ alpha + barrier / moved
        if foreseen < 0.1 * barrier or ahead @ (alpha * change) >= 0:
            return moved / moved.sum(), foreseen
        length /= 2
    return alpha, 0.0


def _softmax(logits: Float64Array) -> Float64Array:
    """SciPy's, without the checks that would be a third of a Newton step's time."""
    weights = np.exp(logits - logits.max())
    return weights / weights.sum()
