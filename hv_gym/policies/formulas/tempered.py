"""A family of policies that heed all the rivals while there is time, and the worst at the end.

A member picks the query that maximises its `tempering` gain less price · (1 − s) · gap(u), which
discourages non-critical queries. The last step is greedy, and so optimal.

The rule is related to the deterministic adaptive strategy in Kartik, Nayyar and Mitra's later work.
"""

import math
from dataclasses import dataclass

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.choice import keep_best_available
from hv_gym.kernels.tempering import BETA_FLOOR, target_outcomes, tempered_gains
from hv_gym.simulation.actors import BeliefPolicy
from hv_gym.tasks.objective import Objective


@dataclass(frozen=True)
class Setting:
    """One member of the family. The default did best on average over random tables."""

    cooling: float = 1.0
    price: float = 0.5
    tilt: float = 1.0
    risk: float = 0.3


class Tempered(BeliefPolicy):
    """Softens the belief by the steps left. It needs no calibration, and tends to R* as N grows."""

    reads_confidence, depends_on_step = False, True

    def __init__(self, objective: Objective, setting: Setting | None = None) -> None:
        super().__init__(objective)
        self.setting, game = setting or Setting(), objective.game
        self._gaps, self._prices = game.gaps[:, None], objective.costs[:, None]
        log_beta = np.log(game.beta + BETA_FLOOR / np.count_nonzero(game.beta))
        self._terms = target_outcomes(objective.problem, game.target), log_beta, game.target

    def action_weights(self, beliefs: Beliefs, step: int) -> Float64Array:
        setting, later = self.setting, self.steps_left(step) - 1
        shape = float(setting.cooling), float(setting.tilt), float(setting.risk)
        gains = tempered_gains(*self._terms, *shape, later, beliefs.log_weights)
        gains /= self._prices
        gains -= setting.price * (1 - 1 / math.sqrt(1 + setting.cooling * later)) * self._gaps
        return keep_best_available(gains, beliefs.available)
