"""The policies that are one formula each. Where costs count, a gain is per unit of cost."""

import numpy as np

from hv_gym.base.arrays import Floats
from hv_gym.belief.batch import Beliefs
from hv_gym.belief.choice import best_left, only_left, weighted_sums
from hv_gym.belief.scores import expected_rewards, extrinsic_divergences, scaled_information
from hv_gym.simulation.players import Rule
from hv_gym.tasks.task import Aim
from hv_gym.theory.game import payoff_of

_FLOAT_DEPTH = 40.0  # e^−40 is lost beside 1 in float64.


class BestGain(Rule):
    """Chooses the query that is left with the largest gain for its price."""

    depth = _FLOAT_DEPTH

    def __init__(self, aim: Aim) -> None:
        super().__init__(aim)
        self._prices = aim.prices[:, None] if np.ptp(aim.prices) else None

    def gains(self, beliefs: Beliefs) -> Floats:
        """A new array, ``[U, n]``."""
        raise NotImplementedError

    def weights(self, beliefs: Beliefs, step: int) -> Floats:
        gains = self.gains(beliefs)
        return best_left(gains if self._prices is None else gains / self._prices, beliefs.left)


class KLZ(BestGain):
    """The paper's heuristic: the best response to ρ̃ in the divergence game."""

    reads_confidence = False

    def __init__(self, aim: Aim) -> None:
        super().__init__(aim)
        self._payoff = payoff_of(aim.problem, aim.known_target)

    def gains(self, beliefs: Beliefs) -> Floats:
        return weighted_sums(self._payoff, beliefs.rivals)


class EJS(BestGain):
    """The largest extrinsic Jensen–Shannon divergence. It ignores the target."""

    def gains(self, beliefs: Beliefs) -> Floats:
        return extrinsic_divergences(self.aim.problem, beliefs)


class Greedy(BestGain):
    """The largest immediate reward r(ρ, u)."""

    reads_confidence = False

    def gains(self, beliefs: Beliefs) -> Floats:
        return expected_rewards(self.aim.problem, beliefs)


class MutualInformation(BestGain):
    """The most information about the hypothesis in the next outcome. It ignores the target."""

    def gains(self, beliefs: Beliefs) -> Floats:
        return scaled_information(self.aim.problem, beliefs)


class Uniform(Rule):
    """Draw every query uniformly."""

    depth, reads_confidence = 0.0, False

    def __init__(self, aim: Aim) -> None:
        super().__init__(aim)
        self.chances = np.ones(len(aim.prices))

    def weights(self, beliefs: Beliefs, step: int) -> Floats:
        return only_left(np.repeat(self.chances[:, None], len(beliefs), axis=1), beliefs.left)


class OPE(Uniform):
    """Open loop: draw every query from α*."""

    def __init__(self, aim: Aim) -> None:
        super().__init__(aim)
        self.chances = aim.game.alpha / aim.prices  # α* shares out the cost.
