"""The paper's policy ḡ for testing, which first explores and then verifies."""

import copy
import math
from typing import Self

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.choice import TIE_TOLERANCE
from hv_gym.simulation.actors import BeliefPolicy
from hv_gym.tasks.objective import Objective


class TwoPhase(BeliefPolicy):
    """Follows `verifier` while some ρ_h is above `threshold`, and otherwise `explorer`."""

    def __init__(
        self, objective: Objective, explorer: BeliefPolicy, verifier: BeliefPolicy, threshold: float
    ) -> None:
        super().__init__(objective)
        self.parts = (explorer, verifier)
        self.confidence_threshold = math.log(threshold / (1 - threshold))
        self.depends_on_step = explorer.depends_on_step or verifier.depends_on_step
        self.relevant_depth = max(explorer.relevant_depth, verifier.relevant_depth)

    def action_weights(self, beliefs: Beliefs, step: int) -> Float64Array:
        leader_confidence = beliefs.with_target(None).confidence
        verifies = leader_confidence > self.confidence_threshold + TIE_TOLERANCE
        weights = np.empty((len(self.objective.problem.queries), len(beliefs)))
        explorer, verifier = self.parts
        for policy, rows in ((explorer, ~verifies), (verifier, verifies)):
            if rows.any():
                weights[:, rows] = policy.action_weights(beliefs.take(rows, None), step)
        return weights

    def with_margin(self, margin: float) -> Self:
        """Return a copy that explores until the confidence is `margin` nats higher."""
        shifted = copy.copy(self)
        shifted.confidence_threshold += margin
        return shifted
