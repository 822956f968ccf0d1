"""The best finite-horizon policy for up to three hypotheses, by dynamic programming.

With two alternates, ρ̃ is one log-odds z, and the best total over n more steps is

    V_n(z) = max_u r(z, u) + Σ_y p[t, u, y] V_{n−1}(z + log(p[a, u, y] / p[b, u, y])).

V is interpolated on a grid whose spacing grows in proportion to the distance from even odds and
from the prior's odds. It covers every reachable z with a size logarithmic in the horizon.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hv_gym.base.arrays import BoolArray, Float64Array
from hv_gym.base.errors import InputError
from hv_gym.base.progress import tracked
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.choice import keep_best
from hv_gym.kernels.scores import expected_rewards
from hv_gym.kernels.tables import table_of
from hv_gym.problems.problem import Problem

MAX_HYPOTHESES = 3
MAX_HORIZON = 100_000
_SPACING = 0.002  # Of the grid, relative to the distance from a centre.
_MAX_REACHABLE = 5_000


@dataclass(frozen=True)
class Plan:
    """The best queries as a step function of z, for each number of steps left."""

    alternates: tuple[int, int]
    borders: list[Float64Array]  # borders[n − 1] are the z at which the best queries change
    choices: list[BoolArray]  # choices[n − 1] is [U, len(borders[n − 1]) + 1]

    def weights(self, beliefs: Beliefs, steps_left: int) -> Float64Array:
        """1 for each best query, ``[U, n]``."""
        first, second = self.alternates
        odds = beliefs.log_weights[first] - beliefs.log_weights[second]
        pieces = np.searchsorted(self.borders[steps_left - 1], odds)
        return self.choices[steps_left - 1].take(pieces, axis=1).astype(np.float64)


@lru_cache(maxsize=8)
def best_plan(problem: Problem, target: int, horizon: int) -> Plan:
    """Solve the recursion from the last step back."""
    count = len(problem.hypotheses)
    if count > MAX_HYPOTHESES:
        raise InputError(
            f"the optimal policy is computed for up to {MAX_HYPOTHESES} hypotheses, and this "
            f"problem has {count}; try the stable policy, and the ceiling as a yardstick"
        )
    if horizon > MAX_HORIZON:
        raise InputError(
            f"the optimal policy is computed for a horizon of up to {MAX_HORIZON:,}, not "
            f"{horizon:,}; the tempered policy has no such limit"
        )
    others = [h for h in range(count) if h != target]
    first, second = others[0], others[-1]
    logs, chances = table_of(problem).log_likelihoods, problem.likelihoods[target]
    moves = (logs[:, first, 1:] - logs[:, second, 1:]).T
    start = float(np.log(problem.prior[first]) - np.log(problem.prior[second]))
    grid = _grid(start, moves, chances, horizon)

    log_weights = np.zeros((count, len(grid)))
    log_weights[first] = grid
    rewards = expected_rewards(problem, Beliefs.from_log_weights(log_weights, target))
    midpoints = (grid[1:] + grid[:-1]) / 2
    plan, values = Plan((first, second), [], []), np.zeros(len(grid))
    for _ in tracked(range(horizon), horizon, "Planning steps"):
        totals = rewards.copy()
        for u, y in np.argwhere(chances > 0):
            totals[u] += chances[u, y] * np.interp(grid + moves[u, y], grid, values)
        values = totals.max(axis=0)
        best = keep_best(totals) > 0
        changes = np.flatnonzero((best[:, 1:] != best[:, :-1]).any(axis=0))
        plan.borders.append(midpoints[changes])
        plan.choices.append(best[:, np.append(0, changes + 1)])
    return plan


def _grid(start: float, moves: Float64Array, chances: Float64Array, horizon: int) -> Float64Array:
    reach = horizon * np.abs(moves).max()
    if reach == 0:
        return np.array([start])
    strides = np.sqrt((chances * moves**2).sum(axis=1))
    unit = np.clip(strides[strides > 0].min(initial=1.0), 1e-6 * strides.max() + 1e-300, 1.0)
    # The margin serves beliefs that a user brings from outside the reachable range.
    half = unit * np.sinh(np.arange(0, np.arcsinh((reach + abs(start) + 50) / unit), _SPACING))
    around = np.concatenate([-half[:0:-1], half])
    reached = _reachable(start, moves[chances > 0], horizon)
    return np.unique(np.concatenate([around, start + around, reached]))


def _reachable(start: float, moves: Float64Array, horizon: int) -> Float64Array:
    """The z of the first steps. V has its kinks there, which interpolation would round off."""
    points, moves = np.array([start]), np.union1d(moves, 0.0)
    for _ in range(horizon):
        if len(points) * len(moves) > 20 * _MAX_REACHABLE:
            break
        following = np.add.outer(points, moves).ravel()
        following = following[np.unique(np.round(following, 10), return_index=True)[1]]
        if len(following) > _MAX_REACHABLE:
            break
        points = following
    return points
