"""The regret identity, with a target or without.

With the true hypothesis's own game, and in expectation,

    N J_N = N R* + KL(β* ‖ ρ̃(1)) − Σ_n gap(u_n) − KL(β* ‖ ρ̃(N+1)).

With no target this is averaged over the prior. A query that tells nothing has the gap R*.
"""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy.special import xlogy

from hv_gym.base.arrays import Floats, Ints
from hv_gym.belief.batch import Beliefs
from hv_gym.belief.compiled import jit
from hv_gym.problems.problem import Problem
from hv_gym.theory.divergence import divergence
from hv_gym.theory.game import Game, game_of, prior_rivals


@dataclass(frozen=True, eq=False)
class Account:
    """The identity's terms for each of the K hypotheses that can be true."""

    games: tuple[Game, ...]
    chances: Floats  # [K]
    gaps: Floats  # [K, U]
    betas: Floats  # [K, H]
    start_potentials: Floats  # [K], the paper's w at the prior
    optimal_rate: float  # R*, or Σ_h ρ_h R*(h)
    head_start: float  # KL(β* ‖ ρ̃(1)), averaged likewise
    _ceilings: dict[int, float] = field(default_factory=dict, init=False, repr=False)

    def ceiling(self, horizon: int) -> float:
        """The bound on J_N or K_N. Every policy and checkpoint asks for the same one."""
        if horizon not in self._ceilings:
            each = [game.ceiling(horizon) for game in self.games]
            self._ceilings[horizon] = float(self.chances @ each)
        return self._ceilings[horizon]

    def rows(self, truth: Ints) -> Ints:
        """Where each true hypothesis stands among the K."""
        return truth if len(self.games) > 1 else np.zeros_like(truth)

    def column_gaps(self, first: int, columns: int) -> Floats:
        """The gap of each of a table's `columns`, in which this problem's begin at `first`."""
        gaps = np.repeat([[game.optimal_rate] for game in self.games], columns, axis=1)
        gaps[:, first : first + self.gaps.shape[1]] = self.gaps
        return gaps

    def charge(
        self, gaps: Floats, beliefs: Beliefs, rows: Ints, queries: Ints, spent: Floats
    ) -> tuple[float, float]:
        """Add the `gaps` of `queries` to `spent`, and sum up each episode's regret so far.

        That is `spent` + w(ρ) − w(ρ(1)), for `beliefs` that are focused on the truth; w differs
        from KL(β* ‖ ρ̃) by a constant. The result is its mean and its summed squared deviations.
        """
        terms = gaps, self.betas, self.start_potentials
        return _charge(*terms, rows, queries, spent, beliefs.log_weights, beliefs.log_total)


@lru_cache(maxsize=8)
def account_of(problem: Problem, target: int | None, priced: bool = False) -> Account:
    """Solve the game of `target`, or if it is None of every hypothesis."""
    truths = range(len(problem.hypotheses)) if target is None else [target]
    games = tuple(game_of(problem, truth, priced) for truth in truths)
    chances = problem.prior if target is None else np.ones(1)
    betas = np.array([game.beta for game in games])
    rivals = np.array([prior_rivals(problem, truth) for truth in truths])
    return Account(
        games,
        chances,
        np.array([game.gaps for game in games]),
        betas,
        -xlogy(betas, rivals).sum(axis=1),
        float(chances @ [game.optimal_rate for game in games]),
        float(chances @ divergence(betas, rivals)),
    )


@jit
def _charge(
    gaps: Floats,
    betas: Floats,
    start_potentials: Floats,
    rows: Ints,
    queries: Ints,
    spent: Floats,
    log_weights: Floats,
    log_total: Floats,
) -> tuple[float, float]:
    count, n = betas.shape[1], len(rows)
    regrets = np.empty(n)
    for i in range(n):
        row = np.uint64(rows[i])
        spent[i] += gaps[row, np.uint64(queries[i])]
        regrets[i] = spent[i] + log_total[i] - start_potentials[row]
    for h in range(count):
        if len(betas) > 1:
            for i in range(n):
                regrets[i] -= betas[np.uint64(rows[i]), h] * log_weights[h, i]
        elif betas[0, h] > 0:  # With one truth, the loop reads no scattered memory.
            beta = betas[0, h]
            for i in range(n):
                regrets[i] -= beta * log_weights[h, i]
    total, squares = 0.0, 0.0
    for i in range(n):  # Sums around the first value do not cancel.
        shifted = regrets[i] - regrets[0]
        total += shifted
        squares += shifted * shifted
    return regrets[0] + total / n, max(squares - total * total / n, 0.0)
