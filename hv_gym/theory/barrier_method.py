"""The smoothed game, solved by a logarithmic barrier method with Newton steps.

A payoff matrix A[j, u] has a row for each alternate and a column for each query. The plain game
asks for the mixture α of columns that maximises min_j (Aα)_j. With a weight π_j on each row, the
smoothed game maximises the soft minimum in its place:

    f(α) = −log Σ_j π_j exp(−(Aα)_j).

The rows' reply to α is β = softmax(log π − Aα), and the gradient of the concave f is βA.

The barrier method keeps α positive by maximising f(α) + μ Σ_u log α_u, for ever smaller barrier
weights μ. The sequence of these maximisers is called the central path.
"""

import numpy as np

from hv_gym.base.arrays import Float64Array

_MAX_NEWTON_STEPS = 50
_MAX_STEP_HALVINGS = 50

# These two are values of the squared Newton decrement, relative to μ.
_CONVERGED = 1e-9
_NEEDS_NO_LINE_SEARCH = 0.1

_MAX_SHRINKAGE = 0.9  # One step takes at most this share of any α_u, so α stays positive.
_RIDGE = 1e-15  # Relative to the diagonal. It keeps the Hessian invertible when μ is tiny.
_TINY = 1e-300

# `smooth_equilibrium` scales the payoffs until the weakest row's best one is this many nats.
_SMOOTHING_NATS = 3000.0
_SMOOTHING_PATH_LENGTH = 5


def smooth_equilibrium(payoff: Float64Array) -> tuple[Float64Array, Float64Array]:
    """Return α and β of a game that is smoothed just enough to have a single solution.

    The solution does not depend on the order of the rows or columns. A row of zeros, such as the
    target's, gets no weight.
    """
    row_count, column_count = payoff.shape
    beta = np.zeros(row_count)
    is_nonzero = payoff.any(axis=1)
    if not is_nonzero.any():
        return np.full(column_count, 1 / column_count), beta

    rows = payoff[is_nonzero]
    scaled_rows = rows * (_SMOOTHING_NATS / rows.max(axis=1).min())
    equal_log_weights = np.zeros(len(rows))
    path = central_path(scaled_rows, equal_log_weights, _SMOOTHING_NATS, _SMOOTHING_PATH_LENGTH)
    alpha, beta_of_rows = path[-1]
    beta[is_nonzero] = beta_of_rows
    return alpha, beta


def central_path(
    payoff: Float64Array, log_weights: Float64Array, first_gap: float, length: int
) -> list[tuple[Float64Array, Float64Array]]:
    """Return points (α, β) of the central path, from the roughest to the most accurate.

    Args:
        payoff: A, ``[J, U]``.
        log_weights: log π, ``[J]``.
        first_gap: The duality gap U μ of the first point, which bounds how far its f(α) is from the
            maximum. The gap falls tenfold from each point to the next.
        length: The number of points.
    """
    column_count = payoff.shape[1]
    barrier_weights = first_gap / column_count * np.logspace(0, 1 - length, length)
    alpha = np.full(column_count, 1 / column_count)
    path = []
    for barrier_weight in barrier_weights:
        for _ in range(_MAX_NEWTON_STEPS):
            alpha, decrement = _newton_step(payoff, log_weights, alpha, barrier_weight)
            if decrement < _CONVERGED * barrier_weight:
                break
        path.append((alpha, _reply(payoff, log_weights, alpha)))
    return path


def _newton_step(
    payoff: Float64Array, log_weights: Float64Array, alpha: Float64Array, barrier_weight: float
) -> tuple[Float64Array, float]:
    """Return a better α and the squared Newton decrement, or α and 0 if no step improves it.

    The unknown is the relative change δ that turns α_u into α_u (1 + δ_u). It must satisfy
    α · δ = 0, so that α still sums to 1.
    """
    column_count = len(alpha)
    beta = _reply(payoff, log_weights, alpha)
    gains = beta @ payoff  # The gradient of f.
    mean_gain = gains @ alpha

    # The gradient in δ. A multiple of α is taken off, which changes nothing where α · δ = 0 and
    # keeps the numbers small.
    gradient = alpha * (gains - mean_gain - barrier_weight * column_count) + barrier_weight
    # Minus the Hessian in δ: the covariance under β of the columns α_u A[:, u], plus μ I.
    deviations = (payoff - gains) * alpha
    curvature = deviations.T @ (beta[:, None] * deviations)
    curvature += (barrier_weight + _RIDGE * curvature.diagonal()) * np.eye(column_count)

    # Newton's direction, with the Lagrange multiplier that makes α · δ = 0.
    unconstrained, correction = np.linalg.solve(curvature, np.column_stack([gradient, alpha])).T
    change = unconstrained - correction * (alpha @ unconstrained) / (alpha @ correction)
    decrement = float(gradient @ change)

    # A backtracking line search. Near the optimum the objective is flat to within rounding, so a
    # step is accepted if the objective's slope at its end still points forward.
    step_length = min(1.0, _MAX_SHRINKAGE / max(-change.min(), _TINY))
    for _ in range(_MAX_STEP_HALVINGS):
        new_alpha = alpha * (1 + step_length * change)
        new_gains = _reply(payoff, log_weights, new_alpha) @ payoff
        new_gradient = new_gains - mean_gain + barrier_weight / new_alpha
        slope = new_gradient @ (alpha * change)
        if slope >= 0 or decrement < _NEEDS_NO_LINE_SEARCH * barrier_weight:
            return new_alpha / new_alpha.sum(), decrement
        step_length /= 2
    return alpha, 0.0


def _reply(payoff: Float64Array, log_weights: Float64Array, alpha: Float64Array) -> Float64Array:
    """Return β = softmax(log π − Aα)."""
    # The checks in SciPy's softmax would take a third of a Newton step's time.
    logits = log_weights - payoff @ alpha
    weights = np.exp(logits - logits.max())
    return weights / weights.sum()
