"""The baselines, which are one formula each.

`hv_gym.model` has the equations in plain NumPy, and the classes here call their compiled versions.
Where costs count, a gain is divided by the cost of its query.
"""

from abc import abstractmethod

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.choice import keep_best_available, restrict_to_available
from hv_gym.kernels.products import weighted_sums
from hv_gym.kernels.scores import ejs_scores, expected_rewards, scaled_information
from hv_gym.simulation.actors import BeliefPolicy
from hv_gym.tasks.objective import Objective
from hv_gym.theory.game import payoff_of


class BestGain(BeliefPolicy):
    """Chooses the available query with the largest gain per unit of cost."""

    relevant_depth = 40.0  # In float64, e^−40 is lost beside 1.

    def __init__(self, objective: Objective) -> None:
        super().__init__(objective)
        self._costs = objective.costs[:, None]
        self._costs_differ = bool(np.ptp(objective.costs) > 0)

    @abstractmethod
    def gains(self, beliefs: Beliefs) -> Float64Array:
        """Return the gain of each query at each belief, in a new array, ``[U, n]``."""

    def action_weights(self, beliefs: Beliefs, step: int) -> Float64Array:
        gains = self.gains(beliefs)
        if self._costs_differ:
            gains = gains / self._costs
        return keep_best_available(gains, beliefs.available)


class KLZ(BestGain):
    """The paper's heuristic: the best response to ρ̃ in the divergence game.

    The gain is `hv_gym.model.klz`: Σ_j ρ̃_j D[j, u], where D[j, u] = KL(p[t, u] ‖ p[j, u]).
    """

    reads_confidence = False

    def __init__(self, objective: Objective) -> None:
        super().__init__(objective)
        self._payoff = payoff_of(objective.problem, objective.known_target)

    def gains(self, beliefs: Beliefs) -> Float64Array:
        return weighted_sums(self._payoff, beliefs.alternates)


class EJS(BestGain):
    """The largest extrinsic Jensen–Shannon divergence. It ignores the target.

    The gain is `hv_gym.model.ejs`: Σ_h ρ_h r_h(ρ, u), where r_h is the reward with h as the target.
    """

    def gains(self, beliefs: Beliefs) -> Float64Array:
        return ejs_scores(self.objective.problem, beliefs)


class Greedy(BestGain):
    """The largest immediate reward r(ρ, u).

    The gain is `hv_gym.model.reward`: KL(p[t, u] ‖ Σ_j ρ̃_j p[j, u]).
    """

    reads_confidence = False

    def gains(self, beliefs: Beliefs) -> Float64Array:
        return expected_rewards(self.objective.problem, beliefs)


class MutualInformation(BestGain):
    """The most information about the hypothesis in the next outcome. It ignores the target.

    The gain is I(H; Y) = Σ_h ρ_h KL(p[h, u] ‖ Σ_j ρ_j p[j, u]). That is the expected fall in the
    entropy of the belief under `hv_gym.model.update`.
    """

    def gains(self, beliefs: Beliefs) -> Float64Array:
        return scaled_information(self.objective.problem, beliefs)


class OpenLoop(BeliefPolicy):
    """Draws an available query in proportion to `query_weights`, whatever the belief is."""

    relevant_depth = 0.0
    reads_confidence = False

    def __init__(self, objective: Objective, query_weights: Float64Array) -> None:
        super().__init__(objective)
        self._query_weights = query_weights

    def action_weights(self, beliefs: Beliefs, step: int) -> Float64Array:
        weights = np.repeat(self._query_weights[:, None], len(beliefs), axis=1)
        return restrict_to_available(weights, beliefs.available)


class Uniform(OpenLoop):
    """Draw every query uniformly."""

    def __init__(self, objective: Objective) -> None:
        super().__init__(objective, np.ones(len(objective.costs)))


class OPE(OpenLoop):
    """Open loop: draw every query from α*.

    α* is the mixture of queries that attains R* = max_α min_j (Dα)_j, which `hv_gym.solve` finds.
    """

    def __init__(self, objective: Objective) -> None:
        # α* is each query's share of the cost, so a dear query is drawn less often than that.
        super().__init__(objective, objective.game.alpha / objective.costs)
