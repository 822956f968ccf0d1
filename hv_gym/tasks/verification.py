"""The paper's task: raise the confidence in a target hypothesis, which is true."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import softmax

from hv_gym.base.arrays import BoolArray, Float64Array, Int64Array
from hv_gym.base.errors import InputError
from hv_gym.base.text import quote
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.rewards import write_expected_reward
from hv_gym.kernels.state import EnvState
from hv_gym.problems.problem import Problem
from hv_gym.tasks.confidence import ConfidenceTask, shaped_reward
from hv_gym.tasks.task import TaskArguments
from hv_gym.tasks.world import World


@dataclass(frozen=True, eq=False)
class Verification(ConfidenceTask):
    """The task of ``HypothesisVerification-v0``."""

    name = "verification"
    baselines = ("klz", "ejs", "ope")
    hides_truth = False

    target: int = 0

    @classmethod
    def from_arguments(cls, problem: Problem, arguments: TaskArguments) -> ConfidenceTask:
        truths = problem.partition.hypotheses_of_target(arguments.target)
        if problem.partition.is_composite:
            task = ClassVerification.from_checked_target(problem, None, arguments)
            return replace(task, truths=truths)
        return cls.from_checked_target(problem, truths[0], arguments)

    @property
    def target_name(self) -> str:
        return self.problem.partition.names[self.target]

    @property
    def possible_truths(self) -> tuple[int, ...]:
        return (self.target,)

    def draw_true_hypotheses(self, entries: Int64Array, random: np.random.Generator) -> Int64Array:
        return self._targets[entries]

    @cached_property
    def _targets(self) -> Int64Array:
        return np.array([task.target for task in self.pool])

    def truth_probabilities(
        self, beliefs: Beliefs, entries: Int64Array | None = None
    ) -> Float64Array:
        hypotheses = np.arange(len(beliefs.log_weights))
        return 1.0 * (hypotheses[:, None] == beliefs.targets)

    def reward_names(self, world: World) -> tuple[str, ...]:
        names = super().reward_names(world)
        if self.stop_at is None:
            return (*names, "regret")
        return names

    def write_rewards_before_update(self, state: EnvState) -> None:
        if self.reward == "expected":
            write_expected_reward(state)  # This is the paper's r(ρ, u).
        elif self.reward == "realized":
            state.rewards[:] = -state.world_beliefs.confidence
        elif self.reward == "shaped":
            write_expected_reward(state)
            state.rewards[:] = self._shaped(state)
        elif self.reward == "regret":
            write_expected_reward(state)
            state.rewards[:] = self._minus_regret(state)

    def write_rewards_after_update(self, state: EnvState) -> None:
        if self.reward == "realized":
            state.rewards[:] += state.world_beliefs.confidence

    def end_episodes(self, state: EnvState) -> None:
        super().end_episodes(state)
        if self.reward == "regret":  # At the horizon it has charged the whole regret.
            state.terminated[:] |= state.steps >= self.horizon

    def _shaped(self, state: EnvState) -> Float64Array:
        potentials = self.potential.values(state, state.world_beliefs.log_normaliser)[0]
        rate_minus_gap = self.potential.optimal_rate_minus_gap(state)[0]
        return shaped_reward(state.rewards, potentials, rate_minus_gap, self.shaping_discount)

    def _minus_regret(self, state: EnvState) -> Float64Array:
        """Return minus each query's gap, and minus this step's part of the final instability.

        The instability is KL(β* ‖ ρ̃). Each step refunds the last step's charge for it, and makes a
        new charge: the expected instability divided by √(1 + steps left). The charges telescope to
        the whole final instability, so the return is minus the regret. Any divisor that ends at 1
        would do that. This one lets a learner feel the instability early, while there is still
        time to mend it, and more strongly as the end comes near.
        """
        potentials = self.potential.values(state, state.world_beliefs.log_normaliser)[0]
        rate_minus_gap = self.potential.optimal_rate_minus_gap(state)[0]
        optimal_rates = self.potential.optimal_rates[state.entries]
        instability = potentials - self.potential.beta_entropies[state.entries, 0]
        expected_instability = instability + rate_minus_gap - state.rewards

        steps_left = self.horizon - state.steps
        # If the queries run out early, each step that cannot be made loses R*.
        is_last = (steps_left <= 0) | (state.queries_left == 0)
        lost_steps = steps_left * is_last
        refund = instability * (state.steps > 1) / np.sqrt(np.maximum(steps_left + 2.0, 1))
        charge = expected_instability / np.sqrt(1 + steps_left - lost_steps)
        return rate_minus_gap - optimal_rates * (1 + lost_steps) + refund - charge

    @property
    def reward_ends_at_horizon(self) -> bool:
        return self.reward == "regret"


@dataclass(frozen=True, eq=False)
class ClassVerification(ConfidenceTask):
    """The task of ``HypothesisVerification-v0`` on a problem with classes.

    The target class is true, and which member is true stays hidden.

    No single hypothesis is the agent's target, so `target` is None, and the beliefs follow the
    leader as in testing. `target_class` is what the agent verifies, and `target_name` is what the
    user named.

    Attributes:
        truths: The hypotheses from which the truth is drawn, in proportion to the prior. They are
            the target class, or the one member of it that the user named.
    """

    name = "verification"
    rate_baselines_for_classes = ("class-klz", "class-ope", "class-information")

    truths: tuple[int, ...] = ()

    @property
    def target_class(self) -> int:
        return int(self.problem.partition.class_of[self.truths[0]])

    @property
    def target_name(self) -> str:
        if self.names_a_member:
            return self.problem.hypotheses[self.truths[0]]
        return self.problem.partition.names[self.target_class]

    @property
    def arguments(self) -> dict[str, Any]:
        target = self.target_name if self.names_a_member else self.target_class
        return super().arguments | {"target": target}

    @property
    def possible_truths(self) -> tuple[int, ...]:
        return self.truths

    def truth_probabilities(
        self, beliefs: Beliefs, entries: Int64Array | None = None
    ) -> Float64Array:
        hypothesis_count = len(beliefs.log_weights)
        can_be_true = np.zeros((hypothesis_count, len(beliefs)), bool)
        of_entries = self._can_be_true[:, [0] if entries is None else entries]
        can_be_true[: len(of_entries)] = of_entries
        return softmax(np.where(can_be_true, beliefs.log_weights, -np.inf), axis=0)

    @cached_property
    def _can_be_true(self) -> BoolArray:
        """Which hypotheses can be true in each entry of the pool, ``[H, entries]``."""
        can_be_true = np.zeros(self._class_of.shape, bool)
        for entry, task in enumerate(self._entries):
            can_be_true[task.possible_truths, entry] = True
        return can_be_true

    def write_rewards_before_update(self, state: EnvState) -> None:
        if self.reward == "expected":
            self.write_expected_class_gains(state)
        elif self.reward == "realized":
            state.rewards[:] = -self.world_class_beliefs(state).confidence

    def write_rewards_after_update(self, state: EnvState) -> None:
        if self.reward == "realized":
            state.rewards[:] += self.world_class_beliefs(state).confidence

    def __str__(self) -> str:
        if not self.names_a_member:
            return f"target {quote(self.target_name)}"
        class_name = self.problem.partition.names[self.target_class]
        return f"target {quote(self.target_name)} of the class {quote(class_name)}"

    def check_world(self, world: World) -> None:
        if not world.has_table and self.names_a_member:
            raise InputError(
                "a recorded case has a class and no hypothesis, so the target must be a class, "
                f"not {quote(self.target_name)}"
            )
