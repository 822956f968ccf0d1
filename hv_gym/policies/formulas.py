"""The policies that are one formula each, beginning with the paper's baselines.

`hv_gym.model` has the equations in plain NumPy, and the classes here call their compiled versions.
Where costs count, a gain is divided by the cost of its query.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hv_gym.base.arguments import real_number
from hv_gym.base.arrays import Float64Array
from hv_gym.base.errors import InputError
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.choice import keep_best_available, restrict_to_available
from hv_gym.kernels.products import weighted_sums
from hv_gym.kernels.scores import ejs_scores, expected_rewards, scaled_information
from hv_gym.kernels.tempering import BETA_FLOOR, target_outcomes, tempered_gains
from hv_gym.policies.wrappers import FollowLeader
from hv_gym.simulation.actors import BeliefPolicy
from hv_gym.tasks.task import Objective
from hv_gym.theory.game import payoff_of

_DRAWS_PER_EXPLORATION = 4  # By default, one draw in this many explores until a leader is likely.

# A function from log beliefs, ``[n, H]``, to the gain of each query, ``[n, U]``.
Formula: TypeAlias = Callable[[Float64Array], Any]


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


class Chernoff(FollowLeader):
    """Draw from α* of the leader, or uniformly with a chance that falls as confidence grows.

    It explores with the probability `exploration` / (4 + max(C, 0)), where C is
    `hv_gym.model.confidence` of the leader. A search that is stuck gains no confidence, so it keeps
    exploring. A search that gains at the rate R* explores O(log N) times in N steps.

    Args:
        objective: What the queries are chosen for.
        exploration: From 0 to 4. At 0 every query is drawn from α* of the leader, which is
            Chernoff's test as papers compare with it.
    """

    def __init__(self, objective: Objective, *, exploration: float = 1.0) -> None:
        self._exploration = real_number(
            "exploration", exploration, 0, _DRAWS_PER_EXPLORATION, closed=True
        )
        super().__init__(objective, self._open_loop_for_leader)

    @staticmethod
    def _open_loop_for_leader(objective: Objective) -> BeliefPolicy:
        return OPE(objective)

    def _confidence(self, beliefs: Beliefs) -> Float64Array:
        return beliefs.with_target(None).confidence

    def action_weights(self, beliefs: Beliefs, step: int) -> Float64Array:
        confidence = np.maximum(self._confidence(beliefs), 0.0)
        epsilon = self._exploration / (_DRAWS_PER_EXPLORATION + confidence)

        exploit = super().action_weights(beliefs, step)
        equal_spending = np.ones_like(exploit) / self.objective.costs[:, None]
        explore = restrict_to_available(equal_spending, beliefs.available)

        exploit_part = (1 - epsilon) * exploit / exploit.sum(axis=0)
        explore_part = epsilon * explore / explore.sum(axis=0)
        return exploit_part + explore_part


# Policies that heed all the alternates while there is time, and the strongest at the end.
#
# With n steps to follow, let s = 1 / √(1 + cooling · n). A policy of this family makes the query u
# that maximises
#
#     gain(u) − price · (1 − s) · gap(u).
#
# `hv_gym.kernels.tempering` defines the gain. The gap is R* − (β*D)_u, so the second term
# discourages queries that are not critical. On the last step the whole is `hv_gym.model.reward`,
# which is optimal there.
#
# The family is related to the deterministic adaptive strategy in Kartik, Nayyar and Mitra's later
# work.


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


# A user's formula for the gain of each query, which `register_policy` has given a name.


class RegisteredFormula(BestGain):
    """Chooses the query to which a user's formula gives the largest gain."""

    relevant_depth = np.inf

    def __init__(self, objective: Objective, formula: Formula) -> None:
        super().__init__(objective)
        self._formula = formula

    @property
    def runs_user_code(self) -> bool:
        return True

    def gains(self, beliefs: Beliefs) -> Float64Array:
        gains = np.asarray(self._formula(beliefs.log_rows()))
        self._check_gains(gains, len(beliefs))
        if self._costs_differ:
            gains = _without_negative_rounding(gains)
        return gains.T.astype(np.float64, order="C")

    def _check_gains(self, gains: NDArray[Any], batch_size: int) -> None:
        shape = (batch_size, len(self.objective.costs))
        are_numbers = gains.dtype.kind in "fiub"
        if gains.shape != shape or not are_numbers or not np.isfinite(gains).all():
            raise InputError(f"a registered policy must give finite gains of the shape {shape}")


def _without_negative_rounding(gains: NDArray[Any]) -> NDArray[Any]:
    """Return `gains` with 0 for those that only rounding made negative, and refuse any others."""
    if gains.min() >= 0:
        return gains
    # A gain is often a difference of larger numbers, such as entropies, and so loses many digits.
    precision = np.finfo(gains.dtype).eps if gains.dtype.kind == "f" else 0.0
    scales = np.maximum(gains.max(axis=1, keepdims=True), 1)
    if (gains < -np.sqrt(precision) * scales).any():
        raise InputError(
            "a registered policy's gains are divided by costs, so none may be negative, but one "
            f"is {gains.min():.3g}"
        )
    return np.maximum(gains, 0)
