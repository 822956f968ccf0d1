"""The task of making the fewest errors, or learning the most, with a fixed number of queries."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hv_gym.base.arrays import Float32Array, Float64Array, Int64Array
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.choice import draw_actions, keep_best, tie_break_draws
from hv_gym.kernels.state import AgentState, EnvState
from hv_gym.kernels.uncertainty import error_probabilities, write_information_reward
from hv_gym.tasks.task import Task
from hv_gym.tasks.world import World


@dataclass(frozen=True, eq=False)
class FixedBudget(Task):
    """The task of ``HypothesisFixedBudget-v0``.

    After `horizon` queries, the most probable class under the agent's belief is the verdict. The
    rewards are measured by the world's table, so they are true even if the agent's table is not.
    """

    name = "fixed-budget"
    baselines = ("mutual-information", "ejs", "uniform")
    ends_at_horizon = True
    takes_classes = True

    @property
    def identity(self) -> dict[str, Any]:
        return super().identity | {"horizon": self.horizon}

    def reward_names(self, world: World) -> tuple[str, ...]:
        if world.is_agent_model:
            return ("expected", "realized", "information")
        if world.has_table:
            return ("realized", "expected", "information")
        return ("realized",)

    def choose_reward(self, reward: str | None, world: World) -> str:
        if reward == "information":  # It leaves out the entropy that a moving truth adds.
            self.rules.refuse(["transition"], "the reward 'information'", "use 'expected'")
        return super().choose_reward(reward, world)

    def write_rewards_before_update(self, state: EnvState) -> None:
        if self.reward == "expected":
            state.rewards[:] = self._error_probabilities(state)
        elif self.reward == "information":
            write_information_reward(state, self._class_of, self.class_count)
        elif self.reward == "realized":
            state.rewards[:] = 0.0

    def write_rewards_after_update(self, state: EnvState) -> None:
        if self.reward == "expected":
            state.rewards[:] -= self._error_probabilities(state)

    def charge_verdicts(self, state: EnvState) -> None:
        if self.reward == "realized":
            true_classes = self.classes_of(state.true_hypotheses, state.entries)
            is_wrong = state.terminated & (state.verdicts != true_classes)
            state.rewards[:] -= is_wrong

    def _error_probabilities(self, state: EnvState) -> Float64Array:
        """Return the probability that a verdict would be wrong if it were made now, ``[n]``."""
        truths = self.class_beliefs(state.world_beliefs, state.entries).probabilities()
        return error_probabilities(self.class_beliefs(state.beliefs, state.entries), truths)

    def forced_verdicts(self, beliefs: Beliefs, steps: Int64Array) -> Float64Array:
        ends = steps >= self.horizon
        if beliefs.available is not None:  # Once-only queries can run out before the budget does.
            ends |= ~beliefs.available.any(axis=0)
        return keep_best(self.class_beliefs(beliefs).probabilities()) * ends

    def end_episodes(self, state: EnvState) -> None:
        state.terminated[:] = (state.steps >= self.horizon) | (state.queries_left == 0)
        state.verdicts[:] = -1
        if state.terminated.any():  # Most steps end no episode, and need no verdict.
            best = self.best_verdicts(state.beliefs, state.entries)
            drawn = draw_actions(best, tie_break_draws(state.draws))
            state.verdicts[:] = np.where(state.terminated, drawn, -1)

    @property
    def metric(self) -> str:
        return "error"

    @property
    def counts_costs(self) -> bool:
        return False

    @property
    def extra_feature_count(self) -> int:
        return 1

    def extra_features(self, belief_features: Float32Array, seen: AgentState) -> Float32Array:
        """Return the share of the budget that is spent."""
        return np.minimum(seen.steps / self.horizon, 1, dtype=np.float32)[None]
