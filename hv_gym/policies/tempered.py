"""A family of policies that heed all the rivals while there is time, and the worst at the end.

With n steps to follow and s = 1 / √(1 + cooling · n), a member picks the query that maximises

    −(1/ξ) E log Σ_j w_j (p[j, u, y] / p[t, u, y])^ξ − price · (1 − s) · gap(u),

where ξ = risk · s and w_j ∝ ρ̃_j^s b_j^(tilt · (1 − s)), and b is β* with a floor. The first term is
the expected gain in a softened confidence. The tilt moves its resting point towards ρ̃ = β*, which
is the paper's stability criterion, and the price discourages non-critical queries. The last step
has s = ξ = 1: it is greedy, and so optimal. With no cooling and risk → 0 the rule is KLZ.

The rule is related to the deterministic adaptive strategy in Kartik, Nayyar and Mitra's later work.
"""

import math
from dataclasses import dataclass

import numpy as np

from hv_gym.base.arrays import Floats, Ints
from hv_gym.belief.batch import Beliefs
from hv_gym.belief.choice import keep_best
from hv_gym.belief.compiled import exp, jit, log
from hv_gym.policies.policy import PlanningPolicy, Policy
from hv_gym.tasks.task import Task
from hv_gym.theory.game import game_of

_BETA_FLOOR = 0.3  # Of a critical hypothesis's mean weight. The others must stay in sight.


@dataclass(frozen=True)
class Setting:
    """One member of the family. The default did best on average over random tables."""

    cooling: float = 1.0
    price: float = 0.5
    tilt: float = 1.0
    risk: float = 0.3


class Tempered(PlanningPolicy):
    """Softens the belief by the steps left. It needs no calibration, and tends to R* as N grows."""

    def __init__(self, task: Task, horizon: int, setting: Setting | None = None) -> None:
        super().__init__(task, horizon)
        self._setting = setting or Setting()
        game, table = game_of(task.problem, task.known_target), task.problem.likelihoods
        self._gaps = game.gaps
        self._log_beta = np.log(game.beta + _BETA_FLOOR / np.count_nonzero(game.beta))
        queries, outcomes = np.ascontiguousarray(np.nonzero(table[game.target]))
        chances = table[game.target, queries, outcomes]
        log_ratios = np.ascontiguousarray(np.log(table[:, queries, outcomes] / chances).T)
        self._cells = log_ratios, chances, queries

    def _for_horizon(self, horizon: int) -> Policy:
        return Tempered(self._task, horizon, self._setting)

    def _weights(self, beliefs: Beliefs, step: int) -> Floats:
        setting, later = self._setting, self._steps_left(step) - 1
        power = 1 / math.sqrt(1 + setting.cooling * later)
        aversion = power * setting.risk if later else 1.0
        offsets = setting.tilt * (1 - power) * self._log_beta
        offsets[self._task.known_target] = -np.inf
        costs = setting.price * (1 - power) * self._gaps
        return keep_best(
            _scores(*self._cells, costs, offsets, power, aversion, beliefs.log_weights)
        )


@jit
def _scores(
    log_ratios: Floats,
    chances: Floats,
    queries: Ints,
    costs: Floats,
    offsets: Floats,
    power: float,
    aversion: float,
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
    scores, ratios = np.empty((len(costs), n)), np.exp(aversion * log_ratios)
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
        score, factor = scores[queries[cell]], chances[cell] / aversion
        for i in range(n):
            score[i] -= factor * log(total[i])
    return scores
