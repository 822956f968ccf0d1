"""The least risk of a decision among up to three hypotheses, by dynamic programming.

With n queries to go, and w proportional to ρ, the least risk times Σw is

    V_n(w) = min(min_d (w · loss)_d, min_u cost_u Σw + Σ_y V_{n−1}(w ∘ p[:, u, y])).

V is kept on one grid for each leader, over the others' odds against it. Between the nodes it is
interpolated linearly in those odds, which is exact wherever a verdict is due.
"""

import itertools
import math

import numpy as np
from scipy import sparse

from hv_gym.base.arrays import BoolArray, Float64Array, Int64Array
from hv_gym.base.errors import InputError
from hv_gym.base.progress import tracked
from hv_gym.problems.problem import Problem

_FINEST, _COARSEST = 240, 48  # Nodes along an axis, with three hypotheses.
_MAX_LINKS = 40_000_000  # Between nodes, in one step of the recursion.
_MAX_VALUES = 60_000_000  # Over all steps.


class RiskPlan:
    """V for every number of queries to go, and every set of once-only queries that are spent."""

    def __init__(self, problem: Problem, loss: Float64Array, horizon: int) -> None:
        self._problem, self._regrets = problem, loss - loss.min(axis=1, keepdims=True)
        count, once = len(loss), np.flatnonzero(problem.once)
        links = count * 2 ** (count - 1) * np.count_nonzero(problem.likelihoods[0]) * 2 ** len(once)
        if links * _COARSEST ** (count - 1) > _MAX_LINKS:
            raise InputError(
                "the optimal decision needs a grid past the limit of "
                f"{_MAX_LINKS:,} links; use fewer queries or outcomes, or a baseline"
            )
        self._bits = np.zeros(len(problem.queries), np.int64)
        self._bits[once] = 2 ** np.arange(len(once))
        size = int(min(_MAX_LINKS / links, _FINEST**2 / (4 - count) ** 3) ** (1 / (count - 1)))
        # Verdicts fall due at odds of about loss to cost, so the nodes crowd out to there.
        self._power = max(2.0, math.log1p(self._regrets.max() / problem.costs.min()) / 2)
        self._odds = np.linspace(0, 1, size) ** self._power
        others = np.array([*itertools.product(self._odds, repeat=count - 1)]).T
        nodes = np.hstack([np.insert(others, leader, 1.0, axis=0) for leader in range(count)])
        self._stops = (self._regrets.T @ nodes).min(axis=0)
        # Elsewhere even a free truth would not repay a query.
        self._open = np.flatnonzero(self._stops > problem.costs.min() * nodes.sum(axis=0))
        self._values = self._solve(nodes[:, self._open], 2 ** len(once), horizon)

    def risks(self, belief: Float64Array, left: BoolArray | None, steps_left: int) -> Float64Array:
        """Each action's least risk above that of knowing the truth, ``[U + D, n]``."""
        values = np.repeat(self._stops[:, None], 2 ** np.count_nonzero(self._bits), axis=1)
        values[self._open] = self._values[min(steps_left, len(self._values)) - 1]
        spent = np.zeros(belief.shape[1], np.int64) if left is None else self._bits @ ~left
        asking = []
        for query, cost in enumerate(self._problem.costs):
            nodes, weights = self._successors(belief, query)
            asking.append(cost + (weights * values[nodes, spent | self._bits[query]]).sum(axis=0))
        return np.vstack([asking, self._regrets.T @ belief])

    def _solve(self, nodes: Float64Array, sets: int, horizon: int) -> list[Float64Array]:
        moves = []
        for query in range(len(self._bits)):
            targets, weights = self._successors(nodes, query)
            starts = np.arange(nodes.shape[1] + 1) * len(targets)
            shape = nodes.shape[1], len(self._stops)
            moves.append(sparse.csr_array((weights.T.ravel(), targets.T.ravel(), starts), shape))
        values, spent = np.repeat(self._stops[:, None], sets, axis=1), np.arange(sets)
        found, mass = [values[self._open]], nodes.sum(axis=0)[:, None]
        for _ in tracked(range(horizon - 1), horizon, "Planning steps"):
            best = found[0].copy()
            for move, cost, bit in zip(moves, self._problem.costs, self._bits, strict=True):
                asking = cost * mass + move @ values[:, spent | bit]
                np.minimum(best, asking, out=best, where=spent & bit == 0)
            if np.allclose(best, found[-1], rtol=1e-9, atol=0):  # More time would not help.
                break
            if best.size * len(found) > _MAX_VALUES:
                raise InputError(
                    f"the optimal decision is past the limit of {_MAX_VALUES:,} values at a "
                    f"horizon of {len(found):,}; use a shorter one"
                )
            found.append(best)
            values[self._open] = best
        return found

    def _successors(self, weights: Float64Array, query: int) -> tuple[Int64Array, Float64Array]:
        """The nodes around each outcome's belief, and what their values count, ``[links, n]``."""
        count, size, nodes, shares = len(weights), len(self._odds), [], []
        others = np.array([np.delete(np.arange(count), h) for h in range(count)]).T
        for chances in self._problem.likelihoods[:, query].T:
            if not chances.any():
                continue
            following = weights * chances[:, None]
            leaders, scale = following.argmax(axis=0), following.max(axis=0)
            odds = np.take_along_axis(following, others[:, leaders], axis=0) / scale
            below = np.minimum((odds ** (1 / self._power) * (size - 1)).astype(np.int64), size - 2)
            low, high = self._odds[below], self._odds[below + 1]
            above = (odds - low) / np.maximum(high - low, 1e-300)
            for corner in itertools.product((0, 1), repeat=count - 1):
                node, share = leaders, scale
                for axis, up in enumerate(corner):
                    node = node * size + below[axis] + up
                    share = share * (above[axis] if up else 1 - above[axis])
                nodes.append(node)
                shares.append(share)
        return np.array(nodes), np.array(shares)
