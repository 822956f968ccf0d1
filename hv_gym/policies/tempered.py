"""A family of policies that look at all the rivals while there is time, and at the worst at last.

A member picks the query that maximises

    −(1/s) E log Σ_j w_j (p[j, u, y] / p[t, u, y])^s − λ gap(u),    w_j ∝ b_j ρ̃_j^s,

the expected gain in a softened confidence, less a price for non-critical queries. The exponent
s = 1 / √(1 + c · steps left) rises to 1 at the last step, where the rule is greedy and so optimal.

Weighting rivals by a power of ρ̃ and scoring queries by the moment generating function of the
log-likelihood ratio comes from Kartik, Nayyar and Mitra's deterministic adaptive strategy.
"""

from dataclasses import dataclass

import numpy as np

from hv_gym.base.arrays import Floats, Ints
from hv_gym.belief.batch import Beliefs
from hv_gym.belief.choice import keep_best
from hv_gym.belief.compiled import exp, jit, log
from hv_gym.policies.policy import PlanningPolicy
from hv_gym.problems.task import Task
from hv_gym.theory.game import game_of


@dataclass(frozen=True)
class Setting:
    """One member of the family."""

    cooling: float = 1.0  # c
    price: float = 0.0  # λ
    tilt: float = 0.0
    drift: float = 0.0


class Tempered(PlanningPolicy):
    """Soften ρ̃ by the steps left. It needs no calibration and tends to R* as N grows."""

    def __init__(self, task: Task, horizon: int, setting: Setting = Setting()) -> None:
        super().__init__(task, horizon)
        self._setting = setting
        self._game = game = game_of(task.problem, task.known_target)
        self._gaps = game.gaps
        self._slack = np.maximum(game.payoff @ game.alpha - game.optimal_rate, 0)
        table = task.problem.likelihoods
        self._queries, outcomes = np.ascontiguousarray(np.nonzero(table[game.target]))
        self._chances = table[game.target, self._queries, outcomes]
        self._log_ratios = np.ascontiguousarray(
            np.log(table[:, self._queries, outcomes] / self._chances).T
        )

    def _weights(self, beliefs: Beliefs, step: int) -> Floats:
        setting, later = self._setting, self._steps_left(step) - 1
        power = 1 / np.sqrt(1 + setting.cooling * later)
        beta = self._game.beta
        offsets = (
            setting.tilt * (1 - power) * np.log(beta + 0.3 / np.count_nonzero(beta))
            - setting.drift * power * later * self._slack
        )
        offsets[self._game.target] = -np.inf
        costs = setting.price * (1 - power) * self._gaps
        return keep_best(
            _scores(
                self._log_ratios,
                self._chances,
                self._queries,
                costs,
                offsets,
                power,
                beliefs.log_weights,
            )
        )


@jit
def _scores(
    log_ratios: Floats,
    chances: Floats,
    queries: Ints,
    costs: Floats,
    offsets: Floats,
    power: float,
    log_weights: Floats,
) -> Floats:
    """The score of each query, ``[U, n]``. The first three arrays have a row for each (u, y)."""
    count, n = log_weights.shape
    weights, peak, total = np.empty((count, n)), np.full(n, -np.inf), np.zeros(n)
    for h in range(count):
        for i in range(n):
            peak[i] = max(peak[i], power * log_weights[h, i] + offsets[h])
    for h in range(count):
        for i in range(n):
            weights[h, i] = exp(power * log_weights[h, i] + offsets[h] - peak[i])
            total[i] += weights[h, i]
    for h in range(count):
        for i in range(n):
            weights[h, i] /= total[i]
    scores, ratios = np.empty((len(costs), n)), np.exp(power * log_ratios)
    for u in range(len(costs)):
        for i in range(n):
            scores[u, i] = -costs[u]
    for cell in range(len(chances)):
        for i in range(n):
            total[i] = 0.0
        for h in range(count):
            ratio = ratios[cell, h]
            for i in range(n):
                total[i] += ratio * weights[h, i]
        score, factor = scores[queries[cell]], chances[cell] / power
        for i in range(n):
            score[i] -= factor * log(total[i])
    return scores
