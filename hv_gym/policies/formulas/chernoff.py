"""Chernoff's procedure for testing, with some exploration."""

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.choice import restrict_to_available
from hv_gym.policies.formulas.baselines import OPE
from hv_gym.policies.wrappers.follow_leader import FollowLeader
from hv_gym.tasks.objective import Objective

_DRAWS_PER_EXPLORATION = 4  # Until some hypothesis is confident, one draw in this many explores.


class Chernoff(FollowLeader):
    """Draw from α* of the leader, or uniformly with a chance that falls as confidence grows.

    It explores with the probability 1 / (4 + max(C, 0)), where C is `hv_gym.model.confidence` of
    the leader. A search that is stuck gains no confidence, so it keeps exploring. A search that
    gains at the rate R* explores O(log N) times in N steps.
    """

    def __init__(self, objective: Objective) -> None:
        super().__init__(objective, OPE)

    def action_weights(self, beliefs: Beliefs, step: int) -> Float64Array:
        leader_confidence = beliefs.with_target(None).confidence
        epsilon = 1 / (_DRAWS_PER_EXPLORATION + np.maximum(leader_confidence, 0.0))

        exploit = super().action_weights(beliefs, step)
        equal_spending = np.ones_like(exploit) / self.objective.costs[:, None]
        explore = restrict_to_available(equal_spending, beliefs.available)

        exploit_part = (1 - epsilon) * exploit / exploit.sum(axis=0)
        explore_part = epsilon * explore / explore.sum(axis=0)
        return exploit_part + explore_part
