"""The task of choosing what to ask, when to stop and what to declare, at the least risk."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from hv_gym.base.arrays import Float32Array, Float64Array, Int64Array
from hv_gym.base.errors import InputError
from hv_gym.kernels import decisions
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.choice import keep_best
from hv_gym.kernels.products import weighted_sums
from hv_gym.kernels.state import AgentState, EnvState
from hv_gym.problems.problem import Problem
from hv_gym.tasks.losses import loss_matrix, stacked_losses, wrong_class_loss
from hv_gym.tasks.task import Task
from hv_gym.tasks.world import World

DEFAULT_LOSS = 100.0


@dataclass(frozen=True, eq=False)
class Decision(Task):
    """The task of ``HypothesisDecision-v0``.

    The reward is minus the cost of a query, or minus the loss of a verdict, which ends the episode.
    After `horizon` queries, the best verdict under the agent's belief is made for the agent.
    """

    name = "decision"
    ends_at_horizon = True
    takes_classes = True

    @classmethod
    def from_arguments(
        cls, problem: Problem, target: int | str, horizon: int, stop_at: Any, loss: Any
    ) -> Self:
        cls.refuse_target(problem, target)
        cls.refuse("stop_at", stop_at, "ends when the agent declares a verdict")
        matrix, verdicts = loss_matrix(DEFAULT_LOSS if loss is None else loss, problem.partition)
        return cls(problem, horizon=horizon, verdicts=verdicts, loss=matrix)

    @property
    def arguments(self) -> dict[str, Any]:
        largest = float(self.loss.max())
        partition = self.problem.partition
        if largest > 0 and np.array_equal(self.loss, wrong_class_loss(largest, partition)):
            return {"loss": largest, "horizon": self.horizon}
        return {"loss": self.loss.tolist(), "horizon": self.horizon}

    @property
    def identity(self) -> dict[str, Any]:
        loss_bytes = (self.loss + 0.0).astype("<f8").tobytes()  # Adding 0 turns -0.0 into 0.0.
        digest = hashlib.sha256(loss_bytes).hexdigest()[:32]
        return super().identity | {"loss": digest, "horizon": self.horizon}

    def check_world(self, world: World) -> None:
        partition = self.problem.partition
        loss_of_first_members = self.loss[partition.first_members[partition.class_of]]
        if not world.has_table and not np.array_equal(self.loss, loss_of_first_members):
            raise InputError(
                "a recorded case has a class and no hypothesis, so the loss must be the same for "
                "all the members of a class"
            )

    def reward_names(self, world: World) -> tuple[str, ...]:
        if world.is_agent_model:
            return ("expected", "realized")
        if world.has_table:
            return ("realized", "expected")
        return ("realized",)

    def write_rewards_after_update(self, state: EnvState) -> None:
        if self.reward == "expected":
            decisions.charge_expected_loss(state, self._pool_losses)
        elif self.reward == "realized":
            decisions.charge_realized_loss(state, self._pool_losses)

    def forced_verdicts(self, beliefs: Beliefs, steps: Int64Array) -> Float64Array:
        expected_losses = weighted_sums(self.loss, beliefs.probabilities())
        return keep_best(-expected_losses) * (steps >= self.horizon)

    def end_episodes(self, state: EnvState) -> None:
        decisions.declare_verdicts(state, self._pool_losses, self.horizon)

    @cached_property
    def _pool_losses(self) -> Float64Array:
        return stacked_losses([task.loss for task in self.pool])

    @property
    def metric(self) -> str:
        return "risk"

    def judge_verdicts(self, verdicts: Int64Array) -> tuple[Float64Array, Float64Array]:
        # In a pool, a verdict that only a larger problem has is as bad as the worst verdict.
        is_padding = verdicts >= len(self.verdicts)
        worst = self.loss.max(axis=1, keepdims=True)
        losses = np.where(is_padding, worst, self.loss[:, np.where(is_padding, 0, verdicts)])
        errors = losses > self.loss.min(axis=1, keepdims=True)
        return losses, 1.0 * errors

    @property
    def extra_feature_count(self) -> int:
        return max(len(task.verdicts) for task in self.pool) + 2

    def extra_features(self, belief_features: Float32Array, seen: AgentState) -> Float32Array:
        """Return log(1 + each verdict's regret), the log of the least regret, and the time spent.

        A regret is expected under the belief, and is counted in cheapest queries. The logs are
        scaled to end at 1. The log of the least regret is 0 once no query could repay its cost.
        """
        regrets, scales = self._regrets_in_queries
        return decisions.decision_features(
            regrets, scales, self.horizon, belief_features, seen.steps, seen.entries
        )

    @cached_property
    def _regrets_in_queries(self) -> tuple[Float32Array, Float32Array]:
        """Return the pool's regrets, and the factor that scales each entry's largest log to 1."""
        regrets = [task.regrets / task.problem.costs.min() for task in self.pool]
        stacked = np.minimum(stacked_losses(regrets), 1e30).astype(np.float32)
        return stacked, 1 / np.log1p(np.maximum(stacked.max(axis=(0, 1)), 1e-30))
