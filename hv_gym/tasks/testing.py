"""The paper's larger task: gain confidence in a true hypothesis that is drawn and hidden."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.rewards import write_ejs_reward
from hv_gym.kernels.state import EnvState
from hv_gym.problems.problem import Problem
from hv_gym.tasks.confidence import (
    ConfidenceTask,
    all_confidences,
    log_weights_of_others,
    shaped_reward,
)
from hv_gym.tasks.task import TaskArguments


@dataclass(frozen=True, eq=False)
class Testing(ConfidenceTask):
    """The task of ``HypothesisTesting-v0``.

    Each reward is the verification reward, averaged over the belief about which hypothesis is the
    target. It therefore tells the agent nothing about the truth.
    """

    name = "testing"
    baselines = ("two-phase", "chernoff", "ejs")
    rate_baselines_for_classes = ("class-klz", "class-chernoff", "class-information")

    @classmethod
    def from_arguments(cls, problem: Problem, arguments: TaskArguments) -> Self:
        cls.refuse_target(problem, arguments.target)
        return cls.from_checked_target(problem, None, arguments)

    def write_rewards_before_update(self, state: EnvState) -> None:
        if self.reward == "expected" and self.has_classes:
            self.write_expected_class_gains(state)
        elif self.reward == "expected":
            write_ejs_reward(state)
        elif self.reward == "realized":
            state.rewards[:] = -_mean_confidence(self.world_class_beliefs(state))
        elif self.reward == "shaped":
            write_ejs_reward(state)
            state.rewards[:] = self._shaped(state)

    def write_rewards_after_update(self, state: EnvState) -> None:
        if self.reward == "realized":
            state.rewards[:] += _mean_confidence(self.world_class_beliefs(state))

    def _shaped(self, state: EnvState) -> Float64Array:
        belief = state.world_beliefs.probabilities()
        log_normalisers = log_weights_of_others(state.world_beliefs)
        potentials = np.sum(belief * self.potential.values(state, log_normalisers), axis=0)
        rate_minus_gap = np.sum(belief * self.potential.optimal_rate_minus_gap(state), axis=0)
        return shaped_reward(state.rewards, potentials, rate_minus_gap, self.shaping_discount)


def _mean_confidence(beliefs: Beliefs) -> Float64Array:
    """Return the paper's C(ρ) = Σ_h ρ_h C_h(ρ), ``[n]``."""
    return np.sum(beliefs.probabilities() * all_confidences(beliefs), axis=0)
