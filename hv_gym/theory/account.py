"""The regret identity, for either task.

With the true hypothesis's own game, and in expectation,

    N J_N = N R* + KL(β* ‖ ρ̃(1)) − Σ_n gap(u_n) − KL(β* ‖ ρ̃(N+1)).

The testing task averages this over the prior.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import entr

from hv_gym.base.arrays import Floats, Ints
from hv_gym.belief.batch import Beliefs
from hv_gym.belief.compiled import jit
from hv_gym.problems.task import Task
from hv_gym.theory.divergence import divergence
from hv_gym.theory.game import Game, game_of, prior_rivals


@dataclass(frozen=True, eq=False)
class Account:
    """The identity's terms for each of the K hypotheses that can be true."""

    games: tuple[Game, ...]
    chances: Floats  # [K]
    gaps: Floats  # [K, U]
    betas: Floats  # [K, H]
    entropies: Floats  # [K], of each β*
    optimal_rate: float  # R*, or Σ_h ρ_h R*(h)
    head_start: float  # KL(β* ‖ ρ̃(1)), averaged likewise

    def ceiling(self, horizon: int) -> float:
        """The bound on J_N or K_N."""
        return float(self.chances @ [game.ceiling(horizon) for game in self.games])

    def rows(self, truth: Ints) -> Ints:
        """Where each true hypothesis stands among the K."""
        return truth if len(self.games) > 1 else np.zeros_like(truth)

    def instability(self, beliefs: Beliefs, rows: Ints) -> Floats:
        """KL(β* ‖ ρ̃) of `beliefs` that are focused on the truth, ``[n]``."""
        return _instability(
            self.betas, self.entropies, rows, beliefs.log_weights, beliefs.log_total
        )


@lru_cache(maxsize=8)
def account_of(task: Task) -> Account:
    """Solve the game of every hypothesis that can be true."""
    truths = np.flatnonzero(task.truth_distribution).tolist()
    games = tuple(game_of(task.problem, truth) for truth in truths)
    chances = task.truth_distribution[truths]
    betas = np.array([game.beta for game in games])
    rivals = np.array([prior_rivals(task.problem, truth) for truth in truths])
    return Account(
        games,
        chances,
        np.array([game.gaps for game in games]),
        betas,
        entr(betas).sum(axis=1),
        float(chances @ [game.optimal_rate for game in games]),
        float(chances @ divergence(betas, rivals)),
    )


@jit
def _instability(
    betas: Floats, entropies: Floats, rows: Ints, log_weights: Floats, log_total: Floats
) -> Floats:
    count, n = log_weights.shape
    result = np.empty(n)
    for i in range(n):
        result[i] = log_total[i] - entropies[np.uint64(rows[i])]
    for h in range(count):
        if len(betas) > 1:
            for i in range(n):
                result[i] -= betas[np.uint64(rows[i]), h] * log_weights[h, i]
        elif betas[0, h] > 0:  # With one truth, the loop reads no scattered memory.
            beta = betas[0, h]
            for i in range(n):
                result[i] -= beta * log_weights[h, i]
    return result
