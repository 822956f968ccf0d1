"""The task of choosing what to ask, when to stop and what to declare, at the least risk."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from hv_gym.base.arrays import Float32Array, Float64Array, Int64Array
from hv_gym.base.errors import InputError
from hv_gym.kernels import decisions
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.choice import draw_actions, keep_best, tie_break_draws
from hv_gym.kernels.classes import wrong_class_probabilities
from hv_gym.kernels.state import AgentState, EnvState
from hv_gym.problems.problem import Problem
from hv_gym.tasks.losses import WrongClassLoss, make_loss, stacked_losses
from hv_gym.tasks.task import Task, TaskArguments
from hv_gym.tasks.world import World

DEFAULT_LOSS = 100.0
# Up to this many cells, the kernels that read the loss as a matrix are quick.
LARGEST_MATRIX = 2**16

_TINY = 1e-300  # It stands for a regret of zero, so that its log is finite.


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
    def from_arguments(cls, problem: Problem, arguments: TaskArguments) -> "Decision":
        cls.refuse_target(problem, arguments.target)
        cls.refuse("stop_at", arguments.stop_at, "ends when the agent declares a verdict")
        given_loss = DEFAULT_LOSS if arguments.loss is None else arguments.loss
        loss, verdicts = make_loss(given_loss, problem.partition)
        return cls(problem, horizon=arguments.planned_horizon, verdicts=verdicts, loss=loss)

    def with_pool(self, pool: tuple[Task, ...]) -> Task:
        task = super().with_pool(pool)
        losses = [entry.loss for entry in pool if isinstance(entry.loss, WrongClassLoss)]
        is_large = any(loss.cell_count > LARGEST_MATRIX for loss in losses)
        if type(self) is not Decision or not is_large:
            return task
        return LargeDecision(**{field.name: getattr(task, field.name) for field in fields(task)})

    @property
    def arguments(self) -> dict[str, Any]:
        loss = self.loss.largest if self._has_one_price else self.loss.matrix.tolist()
        return {"loss": loss, "horizon": self.horizon}

    @property
    def _has_one_price(self) -> bool:
        """Whether the loss is a number, or a matrix that says no more than a number would."""
        if isinstance(self.loss, WrongClassLoss):
            return True
        partition = self.problem.partition
        if self.loss.largest <= 0 or len(self.verdicts) != len(partition.names):
            return False
        return np.array_equal(self.loss.matrix, WrongClassLoss(self.loss.largest, partition).matrix)

    @property
    def identity(self) -> dict[str, Any]:
        return super().identity | {"loss": self.loss.digest, "horizon": self.horizon}

    def check_world(self, world: World) -> None:
        if world.has_table or self._has_one_price:
            return
        partition = self.problem.partition
        matrix = self.loss.matrix
        if not np.array_equal(matrix, matrix[partition.first_members[partition.class_of]]):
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

    def charge_verdicts(self, state: EnvState) -> None:
        if self.reward == "expected":
            decisions.charge_expected_loss(state, self._pool_losses)
        elif self.reward == "realized":
            decisions.charge_realized_loss(state, self._pool_losses)

    def forced_verdicts(self, beliefs: Beliefs, steps: Int64Array) -> Float64Array:
        expected_losses = self.loss.expected(beliefs.probabilities())
        return keep_best(-expected_losses) * (steps >= self.horizon)

    def end_episodes(self, state: EnvState) -> None:
        decisions.declare_verdicts(state, self._pool_losses, self.horizon)

    def best_verdicts(self, beliefs: Beliefs, entries: Int64Array) -> Float64Array:
        belief = beliefs.probabilities()
        expected_losses = np.empty((self._pool_losses.shape[1], len(entries)))
        for entry in np.unique(entries):
            rows = entries == entry
            expected_losses[:, rows] = self._pool_losses[:, :, entry].T @ belief[:, rows]
        return keep_best(-expected_losses)

    def stakes(self, beliefs: Beliefs, entries: Int64Array) -> Float64Array:
        """Return the log of the best verdict's expected regret, counted in cheapest queries."""
        belief = beliefs.probabilities()
        if isinstance(self.loss, WrongClassLoss):
            least_regrets = self.loss.price * self._errors(belief, entries).min(axis=0)
        else:
            least_regrets = np.empty(len(entries))
            for entry in np.unique(entries):
                rows = entries == entry
                regrets = self.pool[entry].regrets
                own_belief = np.ascontiguousarray(belief[: len(regrets.matrix), rows])
                least_regrets[rows] = regrets.expected(own_belief).min(axis=0)
        return np.log(np.maximum(least_regrets / self._cheapest_queries[entries], _TINY))

    def _errors(self, belief: Float64Array, entries: Int64Array) -> Float64Array:
        """Return the probability that each class is the wrong verdict, ``[C, n]``."""
        return wrong_class_probabilities(belief, self._class_of, entries, self.class_count)

    @cached_property
    def _cheapest_queries(self) -> Float64Array:
        return np.array([task.query_costs.min() for task in self.pool])

    @cached_property
    def _pool_losses(self) -> Float64Array:
        return stacked_losses([task.loss.matrix for task in self.pool])

    @property
    def metric(self) -> str:
        return "risk"

    def judge_verdicts(self, verdicts: Int64Array) -> tuple[Float64Array, Float64Array]:
        losses = self.loss.of_verdicts(verdicts)
        errors = losses > self.loss.least_by_truth[:, None]
        return losses, errors.astype(np.float64)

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
        regrets = [task.regrets.matrix / task.query_costs.min() for task in self.pool]
        stacked = np.minimum(stacked_losses(regrets), 1e30).astype(np.float32)
        return stacked, 1 / np.log1p(np.maximum(stacked.max(axis=(0, 1)), 1e-30))


@dataclass(frozen=True, eq=False)
class LargeDecision(Decision):
    """The same task among many hypotheses, with a number as its loss.

    The kernels of `Decision` read the loss as a matrix, which would then be too large to step
    through or even to hold. These methods give the same results in time proportional to H.
    """

    def charge_verdicts(self, state: EnvState) -> None:
        if self.reward is None or not state.terminated.any():
            return
        if self.reward == "expected":
            errors = self._errors(state.world_beliefs.probabilities(), state.entries)
            error = errors[state.verdicts, np.arange(len(state))]
        else:
            error = state.verdicts != self.classes_of(state.true_hypotheses, state.entries)
        state.rewards[:] -= self.loss.largest * error * state.terminated

    def end_episodes(self, state: EnvState) -> None:
        state.verdicts[:] = np.maximum(state.actions - state.params.query_count, -1)
        is_out_of_time = (state.verdicts < 0) & (state.steps >= self.horizon)
        if is_out_of_time.any():
            best = self.best_verdicts(state.beliefs, state.entries)
            drawn = draw_actions(best, tie_break_draws(state.draws))
            state.verdicts[is_out_of_time] = drawn[is_out_of_time]
        state.terminated[:] = state.verdicts >= 0

    def best_verdicts(self, beliefs: Beliefs, entries: Int64Array) -> Float64Array:
        return keep_best(-self._errors(beliefs.probabilities(), entries))

    def extra_features(self, belief_features: Float32Array, seen: AgentState) -> Float32Array:
        prices = self.loss.largest / self._cheapest_queries[seen.entries]
        regrets = prices * self._errors(seen.beliefs.probabilities(), seen.entries)
        logs = np.vstack([np.log1p(regrets), np.log(np.maximum(regrets.min(axis=0), 1))])
        features = np.vstack([logs / np.log1p(prices), seen.steps / self.horizon])
        return np.minimum(features, 1, dtype=np.float32)
