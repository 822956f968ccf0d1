"""The optimal policy of verification for up to three hypotheses, by dynamic programming.

The target t has two alternates, a and b, so the belief over them is one number: the log odds
z = log(ρ_a / ρ_b). Outcome y of query u adds the shift log(p[a, u, y] / p[b, u, y]) to z. Let
r(z, u) be the reward, and V_n(z) the largest expected sum of rewards over n more steps. Then V_0 is
0, and Bellman's equation is

    V_n(z) = max_u r(z, u) + Σ_y p[t, u, y] V_{n−1}(z + shift[u, y]).

With a single alternate, a and b are the same, and z is always 0.

V is interpolated linearly on a grid, whose spacing grows in proportion to the distance from even
odds and from the prior's odds. So it covers every reachable z with a size that is logarithmic in
the horizon.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hv_gym.base.arrays import BoolArray, Float64Array
from hv_gym.base.errors import InputError
from hv_gym.base.progress import with_progress
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.choice import keep_best
from hv_gym.kernels.scores import expected_rewards
from hv_gym.problems.problem import Problem

MAX_HYPOTHESES = 3
MAX_HORIZON = 100_000

_GRID_SPACING = 0.002  # Relative to the distance from a centre of the grid.
_GRID_MARGIN = 50  # In nats. It serves beliefs that a user brings from beyond the reachable z.
_LEAST_RELATIVE_SHIFT = 1e-6  # Shifts that are smaller, beside the largest, are not resolved.
_TINY = 1e-300

_MAX_REACHABLE_POINTS = 5_000
_MAX_POINTS_BEFORE_MERGING = 100_000
_MERGING_DECIMALS = 10


@dataclass(frozen=True)
class VerificationPlan:
    """The best queries as a step function of z, for each number of steps left.

    Attributes:
        alternates: The hypotheses a and b.
        breakpoints: With n steps left, the best queries change at the z in ``breakpoints[n - 1]``.
        best_queries: ``best_queries[n - 1][u, i]`` says whether query u is a best one on the i-th
            interval that those breakpoints make.
    """

    alternates: tuple[int, int]
    breakpoints: list[Float64Array]
    best_queries: list[BoolArray]

    def weights(self, beliefs: Beliefs, steps_left: int) -> Float64Array:
        """Return 1 for each best query at each of the `beliefs`, and 0 elsewhere, ``[U, n]``."""
        a, b = self.alternates
        log_odds = beliefs.log_weights[a] - beliefs.log_weights[b]
        intervals = np.searchsorted(self.breakpoints[steps_left - 1], log_odds)
        return self.best_queries[steps_left - 1].take(intervals, axis=1).astype(np.float64)


@lru_cache(maxsize=8)
def plan_verification(problem: Problem, target: int, horizon: int) -> VerificationPlan:
    """Solve Bellman's equation by backward induction, from one step left up to `horizon`."""
    _check_size(problem, horizon)
    hypothesis_count = len(problem.hypotheses)
    alternates = [h for h in range(hypothesis_count) if h != target]
    a = alternates[0]
    b = alternates[-1]

    probabilities = problem.likelihoods[target]
    # Padding, which is impossible under every hypothesis, gets the shift 0.
    log_likelihoods = np.log(np.where(problem.likelihoods > 0, problem.likelihoods, 1.0))
    shifts = log_likelihoods[a] - log_likelihoods[b]
    prior_log_odds = float(np.log(problem.prior[a]) - np.log(problem.prior[b]))
    grid = _make_grid(prior_log_odds, shifts, probabilities, horizon)
    midpoints = (grid[1:] + grid[:-1]) / 2

    log_weights = np.zeros((hypothesis_count, len(grid)))
    log_weights[a] = grid
    rewards = expected_rewards(problem, Beliefs.from_log_weights(log_weights, target))

    plan = VerificationPlan((a, b), breakpoints=[], best_queries=[])
    values = np.zeros(len(grid))
    for _ in with_progress(range(horizon), horizon, "Planning steps"):
        query_values = rewards.copy()
        for u, y in np.argwhere(probabilities > 0):
            query_values[u] += probabilities[u, y] * np.interp(grid + shifts[u, y], grid, values)
        values = query_values.max(axis=0)

        # Store the best queries only where they differ from those of the grid point before.
        is_best = keep_best(query_values) > 0
        changes = np.flatnonzero((is_best[:, 1:] != is_best[:, :-1]).any(axis=0))
        interval_starts = np.append(0, changes + 1)
        plan.breakpoints.append(midpoints[changes])
        plan.best_queries.append(is_best[:, interval_starts])
    return plan


def _check_size(problem: Problem, horizon: int) -> None:
    hypothesis_count = len(problem.hypotheses)
    if hypothesis_count > MAX_HYPOTHESES:
        raise InputError(
            f"the optimal policy is computed for up to {MAX_HYPOTHESES} hypotheses, and this "
            f"problem has {hypothesis_count}; try the stable policy, and the ceiling as a yardstick"
        )
    if horizon > MAX_HORIZON:
        raise InputError(
            f"the optimal policy is computed for a horizon of up to {MAX_HORIZON:,}, not "
            f"{horizon:,}; the tempered policy has no such limit"
        )


def _make_grid(
    start: float, shifts: Float64Array, probabilities: Float64Array, horizon: int
) -> Float64Array:
    """Return the sorted z at which V is computed, for episodes that begin at z = `start`.

    `shifts` and `probabilities` have an entry for each query and outcome, ``[U, Y]``.
    """
    longest_walk = horizon * np.abs(shifts).max()
    if longest_walk == 0:
        return np.array([start])

    # The unit is the typical shift of the query that moves z least, but at most one nat.
    typical_shifts = np.sqrt((probabilities * shifts**2).sum(axis=1))
    smallest_shift = typical_shifts[typical_shifts > 0].min(initial=1.0)
    unit = np.clip(smallest_shift, _LEAST_RELATIVE_SHIFT * typical_shifts.max() + _TINY, 1.0)

    # The sinh of even steps is evenly spaced within a unit of 0, and geometrically spaced beyond.
    radius = longest_walk + abs(start) + _GRID_MARGIN
    distances = unit * np.sinh(np.arange(0, np.arcsinh(radius / unit), _GRID_SPACING))
    around_zero = np.concatenate([-np.flip(distances[1:]), distances])
    reachable = _reachable_points(start, shifts[probabilities > 0], horizon)
    return np.unique(np.concatenate([around_zero, start + around_zero, reachable]))


def _reachable_points(start: float, shifts: Float64Array, horizon: int) -> Float64Array:
    """Return the z that the first steps can reach, for as many steps as they are few enough.

    V has its kinks there, and interpolation between other points would round them off.
    """
    shifts = np.union1d(shifts, 0.0)  # A shift of 0 keeps the points of the earlier steps.
    points = np.array([start])
    for _ in range(horizon):
        if len(points) * len(shifts) > _MAX_POINTS_BEFORE_MERGING:
            break
        next_points = np.add.outer(points, shifts).ravel()
        _, distinct = np.unique(np.round(next_points, _MERGING_DECIMALS), return_index=True)
        if len(distinct) > _MAX_REACHABLE_POINTS:
            break
        points = next_points[distinct]
    return points
