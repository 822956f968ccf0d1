"""Policies for an unknown truth, which verify whichever hypothesis leads."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.base.progress import tracked
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.choice import restrict_to_available
from hv_gym.policies.formulas.baselines import OPE
from hv_gym.simulation.actors import BeliefPolicy
from hv_gym.tasks.objective import Objective


class FollowLeader(BeliefPolicy):
    """Run a verification policy with the leading hypothesis as its target."""

    def __init__(self, objective: Objective, build: Callable[[Objective], BeliefPolicy]) -> None:
        super().__init__(objective)
        count = len(objective.problem.hypotheses)
        targets = tracked(range(count), count, "Preparing for each leader")
        self._verifiers = [build(replace(objective, target=target)) for target in targets]
        self.depends_on_step, self.relevant_depth = (
            self._verifiers[0].depends_on_step,
            self._verifiers[0].relevant_depth,
        )

    def action_weights(self, beliefs: Beliefs, step: int) -> Float64Array:
        # Hypotheses that tie for the lead share it, so that their order does not matter.
        leading = beliefs.log_weights >= beliefs.log_weights.max(axis=0) - 1e-11
        weights = np.zeros((len(self.objective.problem.queries), len(beliefs)))
        for leader in np.flatnonzero(leading.any(axis=1)).tolist():
            rows = np.flatnonzero(leading[leader])
            own = self._verifiers[leader].action_weights(beliefs.take(rows, leader), step)
            weights[:, rows] += own / own.sum(axis=0)
        return weights


class Chernoff(FollowLeader):
    """Draw from α* of the leader, or uniformly with a chance that falls as confidence grows."""

    def __init__(self, objective: Objective) -> None:
        super().__init__(objective, OPE)

    def action_weights(self, beliefs: Beliefs, step: int) -> Float64Array:
        # A stuck search gains no confidence, so it keeps exploring. One that gains at the rate R*
        # explores O(log N) times.
        exploring = 1 / (4 + np.maximum(beliefs.with_target(None).confidence, 0.0))
        weights = super().action_weights(beliefs, step)
        even = restrict_to_available(
            np.ones_like(weights) / self.objective.costs[:, None], beliefs.available
        )
        return (1 - exploring) * weights / weights.sum(axis=0) + exploring * even / even.sum(axis=0)


class TwoPhase(BeliefPolicy):
    """The paper's ḡ: explore until some ρ_h passes a threshold, and then verify h."""

    def __init__(
        self, objective: Objective, explorer: BeliefPolicy, verifier: BeliefPolicy, threshold: float
    ) -> None:
        super().__init__(objective)
        self._explorer, self._verifier, self._threshold = explorer, verifier, threshold
        self.depends_on_step = explorer.depends_on_step or verifier.depends_on_step
        self.relevant_depth = max(explorer.relevant_depth, verifier.relevant_depth)

    def with_margin(self, margin: float) -> Self:
        """Return a copy that explores until the confidence is `margin` nats higher."""
        twin = copy.copy(self)
        odds = self._threshold / (1 - self._threshold) * math.exp(margin)
        twin._threshold = odds / (1 + odds)  # noqa: SLF001
        return twin

    def action_weights(self, beliefs: Beliefs, step: int) -> Float64Array:
        odds = self._threshold / (1 - self._threshold)
        sure = beliefs.with_target(None).confidence > math.log(odds) + 1e-11
        weights = np.empty((len(self.objective.problem.queries), len(beliefs)))
        for phase, rows in ((self._explorer, ~sure), (self._verifier, sure)):
            if rows.any():
                weights[:, rows] = phase.action_weights(beliefs.take(rows, None), step)
        return weights
