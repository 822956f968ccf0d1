"""Policies for an unknown truth, which verify whichever hypothesis leads."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np

from hv_gym.base.arrays import Floats
from hv_gym.base.progress import tracked
from hv_gym.belief.batch import Beliefs
from hv_gym.belief.choice import only_left
from hv_gym.policies.baselines import OPE
from hv_gym.simulation.players import Rule
from hv_gym.tasks.task import Aim


class FollowLeader(Rule):
    """Run a verification policy with the leading hypothesis as its target."""

    def __init__(self, aim: Aim, build: Callable[[Aim], Rule]) -> None:
        super().__init__(aim)
        count = len(aim.problem.hypotheses)
        targets = tracked(range(count), count, "Preparing for each leader")
        self._verifiers = [build(replace(aim, target=target)) for target in targets]
        self.timed, self.depth = self._verifiers[0].timed, self._verifiers[0].depth

    def weights(self, beliefs: Beliefs, step: int) -> Floats:
        # Hypotheses that tie for the lead share it, so that their order does not matter.
        leading = beliefs.log_weights >= beliefs.log_weights.max(axis=0) - 1e-11
        weights = np.zeros((len(self.aim.problem.queries), len(beliefs)))
        for leader in np.flatnonzero(leading.any(axis=1)).tolist():
            rows = np.flatnonzero(leading[leader])
            own = self._verifiers[leader].weights(beliefs.take(rows, leader), step)
            weights[:, rows] += own / own.sum(axis=0)
        return weights


class Chernoff(FollowLeader):
    """Draw from α* of the leader, or uniformly with a chance that falls as confidence grows."""

    def __init__(self, aim: Aim) -> None:
        super().__init__(aim, OPE)

    def weights(self, beliefs: Beliefs, step: int) -> Floats:
        # A stuck search gains no confidence, so it keeps exploring. One that gains at the rate R*
        # explores O(log N) times.
        exploring = 1 / (4 + np.maximum(beliefs.focused_on(None).confidence, 0.0))
        weights = super().weights(beliefs, step)
        even = only_left(np.ones_like(weights) / self.aim.prices[:, None], beliefs.left)
        return (1 - exploring) * weights / weights.sum(axis=0) + exploring * even / even.sum(axis=0)


class TwoPhase(Rule):
    """The paper's ḡ: explore until some ρ_h passes a threshold, and then verify h."""

    def __init__(self, aim: Aim, explorer: Rule, verifier: Rule, threshold: float) -> None:
        super().__init__(aim)
        self._explorer, self._verifier, self._threshold = explorer, verifier, threshold
        self.timed = explorer.timed or verifier.timed
        self.depth = max(explorer.depth, verifier.depth)

    def with_margin(self, margin: float) -> Self:
        """Return a copy that explores until the confidence is `margin` nats higher."""
        twin = copy.copy(self)
        odds = self._threshold / (1 - self._threshold) * math.exp(margin)
        twin._threshold = odds / (1 + odds)  # noqa: SLF001
        return twin

    def weights(self, beliefs: Beliefs, step: int) -> Floats:
        odds = self._threshold / (1 - self._threshold)
        sure = beliefs.focused_on(None).confidence > math.log(odds) + 1e-11
        weights = np.empty((len(self.aim.problem.queries), len(beliefs)))
        for phase, rows in ((self._explorer, ~sure), (self._verifier, sure)):
            if rows.any():
                weights[:, rows] = phase.weights(beliefs.take(rows, None), step)
        return weights
