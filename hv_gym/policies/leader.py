"""Policies for an unknown truth, which verify whichever hypothesis leads."""

import math
from collections.abc import Callable

import numpy as np

from hv_gym.base.arrays import Floats
from hv_gym.belief.batch import Beliefs
from hv_gym.policies.baselines import OPE
from hv_gym.policies.policy import Policy
from hv_gym.tasks.task import Task


class FollowLeader(Policy):
    """Run a verification policy with the leading hypothesis as its target."""

    def __init__(self, task: Task, build: Callable[[Task], Policy]) -> None:
        super().__init__(task)
        targets = range(len(task.problem.hypotheses))
        self._verifiers = [build(Task(task.problem, target)) for target in targets]
        self._timed = self._verifiers[0]._timed
        self._depth = self._verifiers[0]._depth

    def _for_horizon(self, horizon: int) -> Policy:
        return FollowLeader(
            self._task, lambda task: self._verifiers[task.known_target]._for_horizon(horizon)
        )

    def _weights(self, beliefs: Beliefs, step: int) -> Floats:
        # Hypotheses that tie for the lead share it, so that their order does not matter.
        leading = beliefs.log_weights >= beliefs.log_weights.max(axis=0) - 1e-11
        weights = np.zeros((len(self._task.problem.queries), len(beliefs)))
        for leader in np.flatnonzero(leading.any(axis=1)).tolist():
            rows = np.flatnonzero(leading[leader])
            own = self._verifiers[leader]._weights(beliefs.take(rows, leader), step)
            weights[:, rows] += own / own.sum(axis=0)
        return weights


class Chernoff(FollowLeader):
    """Draw from α* of the leader, or uniformly with a chance that falls as confidence grows."""

    def __init__(self, task: Task) -> None:
        super().__init__(task, OPE)

    def _for_horizon(self, horizon: int) -> Policy:
        return self

    def _weights(self, beliefs: Beliefs, step: int) -> Floats:
        # A stuck search gains no confidence, so it keeps exploring. One that gains at the rate R*
        # explores O(log N) times.
        exploring = 1 / (4 + np.maximum(beliefs.focused_on(None).confidence, 0.0))
        weights = super()._weights(beliefs, step)
        return (1 - exploring) * weights / weights.sum(axis=0) + exploring / len(weights)


class TwoPhase(Policy):
    """The paper's ḡ: explore until some ρ_h passes a threshold, and then verify h."""

    def __init__(self, task: Task, explorer: Policy, verifier: Policy, threshold: float) -> None:
        super().__init__(task)
        self._explorer, self._verifier, self._threshold = explorer, verifier, threshold
        self._timed = explorer._timed or verifier._timed
        self._depth = max(explorer._depth, verifier._depth)

    def _for_horizon(self, horizon: int) -> Policy:
        phases = self._explorer._for_horizon(horizon), self._verifier._for_horizon(horizon)
        return TwoPhase(self._task, *phases, self._threshold)

    def _weights(self, beliefs: Beliefs, step: int) -> Floats:
        odds = self._threshold / (1 - self._threshold)
        sure = beliefs.focused_on(None).confidence > math.log(odds) + 1e-11
        weights = np.empty((len(self._task.problem.queries), len(beliefs)))
        for phase, rows in ((self._explorer, ~sure), (self._verifier, sure)):
            if rows.any():
                weights[:, rows] = phase._weights(beliefs.take(rows, None), step)
        return weights
