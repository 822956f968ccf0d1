"""The policies that are one formula each. Where costs count, a gain is per unit of cost."""

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.choice import keep_best_available, restrict_to_available
from hv_gym.kernels.products import weighted_sums
from hv_gym.kernels.scores import ejs_scores, expected_rewards, scaled_information
from hv_gym.simulation.actors import BeliefPolicy
from hv_gym.tasks.objective import Objective
from hv_gym.theory.game import payoff_of

_FLOAT_DEPTH = 40.0  # e^−40 is lost beside 1 in float64.


class BestGain(BeliefPolicy):
    """Chooses the query that is left with the largest gain for its price."""

    relevant_depth = _FLOAT_DEPTH

    def __init__(self, objective: Objective) -> None:
        super().__init__(objective)
        self._prices = objective.costs[:, None] if np.ptp(objective.costs) else None

    def gains(self, beliefs: Beliefs) -> Float64Array:
        """A new array, ``[U, n]``."""
        raise NotImplementedError

    def action_weights(self, beliefs: Beliefs, step: int) -> Float64Array:
        gains = self.gains(beliefs)
        return keep_best_available(
            gains if self._prices is None else gains / self._prices, beliefs.available
        )


class KLZ(BestGain):
    """The paper's heuristic: the best response to ρ̃ in the divergence game."""

    reads_confidence = False

    def __init__(self, objective: Objective) -> None:
        super().__init__(objective)
        self._payoff = payoff_of(objective.problem, objective.known_target)

    def gains(self, beliefs: Beliefs) -> Float64Array:
        return weighted_sums(self._payoff, beliefs.alternates)


class EJS(BestGain):
    """The largest extrinsic Jensen–Shannon divergence. It ignores the target."""

    def gains(self, beliefs: Beliefs) -> Float64Array:
        return ejs_scores(self.objective.problem, beliefs)


class Greedy(BestGain):
    """The largest immediate reward r(ρ, u)."""

    reads_confidence = False

    def gains(self, beliefs: Beliefs) -> Float64Array:
        return expected_rewards(self.objective.problem, beliefs)


class MutualInformation(BestGain):
    """The most information about the hypothesis in the next outcome. It ignores the target."""

    def gains(self, beliefs: Beliefs) -> Float64Array:
        return scaled_information(self.objective.problem, beliefs)


class Uniform(BeliefPolicy):
    """Draw every query uniformly."""

    relevant_depth, reads_confidence = 0.0, False

    def __init__(self, objective: Objective) -> None:
        super().__init__(objective)
        self.chances = np.ones(len(objective.costs))

    def action_weights(self, beliefs: Beliefs, step: int) -> Float64Array:
        return restrict_to_available(
            np.repeat(self.chances[:, None], len(beliefs), axis=1), beliefs.available
        )


class OPE(Uniform):
    """Open loop: draw every query from α*."""

    def __init__(self, objective: Objective) -> None:
        super().__init__(objective)
        self.chances = objective.game.alpha / objective.costs  # α* shares out the cost.
