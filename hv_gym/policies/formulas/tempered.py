"""Policies that heed all the alternates while there is time, and the strongest at the end.

With n steps to follow, let s = 1 / √(1 + cooling · n). A policy of this family makes the query u
that maximises

    gain(u) − price · (1 − s) · gap(u).

`hv_gym.kernels.tempering` defines the gain. The gap is R* − (β*D)_u, so the second term discourages
queries that are not critical. On the last step the whole is `hv_gym.model.reward`, which is optimal
there.

The family is related to the deterministic adaptive strategy in Kartik, Nayyar and Mitra's later
work.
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
class TemperedParams:
    """The constants of one member of the family. The defaults did best over random tables.

    Attributes:
        cooling: How strongly the steps that follow soften the belief.
        price: The weight of a query's gap.
        tilt: How strongly the softened belief is weighted by β*.
        risk_aversion: How much a query's unlucky outcomes count.
    """

    cooling: float = 1.0
    price: float = 0.5
    tilt: float = 1.0
    risk_aversion: float = 0.3


_DEFAULT_PARAMS = TemperedParams()


class Tempered(BeliefPolicy):
    """Softens the belief by the steps left. It needs no calibration, and tends to R* as N grows."""

    reads_confidence = False
    depends_on_step = True

    def __init__(self, objective: Objective, params: TemperedParams = _DEFAULT_PARAMS) -> None:
        super().__init__(objective)
        game = objective.game
        self.params = params
        self._target = game.target
        self._table = target_outcomes(objective.problem, game.target)
        self._log_beta = np.log(game.beta + BETA_FLOOR / np.count_nonzero(game.beta))
        self._gaps = game.gaps[:, None]
        self._costs = objective.costs[:, None]

    def action_weights(self, beliefs: Beliefs, step: int) -> Float64Array:
        params = self.params
        later_steps = self.steps_left(step) - 1
        gains = tempered_gains(
            self._table,
            self._log_beta,
            self._target,
            float(params.cooling),  # An int would make Numba compile a second version.
            float(params.tilt),
            float(params.risk_aversion),
            later_steps,
            beliefs.log_weights,
        )
        s = 1 / math.sqrt(1 + params.cooling * later_steps)
        gains /= self._costs
        gains -= params.price * (1 - s) * self._gaps
        return keep_best_available(gains, beliefs.available)
