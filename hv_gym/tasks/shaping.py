"""Reward shaping by the paper's fixed-point lemma: r + E[w(ρ')] − w(ρ) = R* − gap(u).

The potential is w(ρ) = −Σ_j β*_j log ρ̃_j, and gap(u) = R* − (β*D)_u. The lemma gives the
expectation without an outcome, so a shaped reward adds no noise.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import entr

from hv_gym.base.arrays import Float64Array
from hv_gym.kernels.state import EnvState
from hv_gym.tasks.task import Task
from hv_gym.theory.regret import decompose_regret


class ShapingPotential:
    """Both sides of the lemma for running episodes, with each possible truth as the target.

    Results have the shape ``[K, n]``, where K is the number of hypotheses that can be true.

    Attributes:
        optimal_rates: R* of each entry of the pool, ``[entries]``.
        beta_entropies: The entropy of β*, ``[entries, K]``. KL(β* ‖ ρ̃) is w(ρ) minus this.
    """

    def __init__(self, pool: Sequence[Task]) -> None:
        decompositions = [
            decompose_regret(task.problem, task.possible_truths, False) for task in pool
        ]
        truth_count = max(len(task.possible_truths) for task in pool)
        hypothesis_count = max(len(task.problem.hypotheses) for task in pool)
        query_count = max(len(task.problem.queries) for task in pool)
        self._betas = np.zeros((len(pool), truth_count, hypothesis_count))
        self._rate_minus_gap = np.zeros((truth_count, len(pool), query_count))
        for entry, decomposition in enumerate(decompositions):
            for truth, game in enumerate(decomposition.games):
                self._betas[entry, truth, : len(game.beta)] = game.beta
                self._rate_minus_gap[truth, entry, : len(game.gaps)] = game.optimal_rate - game.gaps
        self.optimal_rates = np.array([each.optimal_rate for each in decompositions])
        self.beta_entropies = entr(self._betas).sum(axis=2)

    def values(self, state: EnvState, log_normalisers: Float64Array) -> Float64Array:
        """Return w(ρ). `log_normalisers` is the log of the summed weights of the alternates."""
        log_weights = state.world_beliefs.log_weights
        if len(self._betas) == 1:
            return log_normalisers - self._betas[0] @ log_weights
        return log_normalisers - np.einsum("nkh,hn->kn", self._betas[state.entries], log_weights)

    def optimal_rate_minus_gap(self, state: EnvState) -> Float64Array:
        """Return R* − gap(u) of the latest queries. It is 0 for a query that gave no news."""
        return self._rate_minus_gap[:, state.entries, state.actions] * state.gave_news


def shaped_reward(
    rewards: Float64Array, potentials: Float64Array, rate_minus_gap: Float64Array, discount: float
) -> Float64Array:
    """Return r + γ E[w(ρ')] − w(ρ), where by the lemma E[w(ρ')] = R* − gap(u) − r + w(ρ)."""
    return discount * rate_minus_gap + (1 - discount) * (rewards - potentials)
