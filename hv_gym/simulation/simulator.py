"""The simulator, which steps a batch of episodes for every environment and every evaluation."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.choice import draw_actions
from hv_gym.kernels.episodes import rewind_episodes
from hv_gym.kernels.state import EnvState
from hv_gym.kernels.step import make_queries, update_beliefs
from hv_gym.tasks.scenario import Scenario
from hv_gym.tasks.task import Task


class Simulator:
    """A batch of running episodes.

    Attributes:
        scenario: What the episodes play.
        task: The scenario's task, with the chosen reward.
        state: The episodes. It is changed in place.
        running: Whether each episode goes on. The caller clears the flags of rows that it steps
            only to keep the batch whole.
        agent_state: A view of the part of `state` that the agent may know.
    """

    def __init__(self, scenario: Scenario, task: Task, state: EnvState) -> None:
        self.scenario = scenario
        self.task = task
        self.state = state
        self.running = np.ones(len(state), bool)
        self.agent_state = replace(state.agent_state(), running=self.running)

    @classmethod
    def for_batch(
        cls,
        scenario: Scenario,
        batch_size: int,
        reward: str | None = None,
        shaping_discount: float = 1.0,
    ) -> Self:
        """Make a simulator of `batch_size` episodes, which must be `reset` before the first step.

        `reward` names the task's reward to pay. With None, nobody reads the rewards.
        """
        task = scenario.task_with_pool
        if reward is not None:
            task = replace(task, reward=reward, shaping_discount=shaping_discount)
        return cls(scenario, task, EnvState.at_start(scenario.params, batch_size))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.scenario, self.task, self.state)

    def step(self) -> None:
        """Make one step of every episode.

        The caller first writes `state.actions`, and fills `state.draws` with uniform numbers. The
        results are in `state` afterwards.
        """
        state = self.state
        make_queries(state)  # Draw the outcome y of each query u.
        self.task.write_rewards_before_update(state)  # In verification, this is r(ρ, u).
        update_beliefs(state)  # Apply Bayes' rule: ρ becomes F(ρ, u, y).
        self.task.write_rewards_after_update(state)
        self.task.end_episodes(state)
        self.task.charge_verdicts(state)

    def reset(
        self, rows: Int64Array, random: np.random.Generator, entries: Int64Array | None = None
    ) -> None:
        """Begin new episodes in `rows`.

        The episode in ``rows[i]`` plays the pool's entry ``entries[i]``, or else a random entry.
        """
        state = self.state
        world = self.scenario.world
        entry_count = len(self.scenario.tasks)
        if entries is not None:
            state.entries[rows] = entries
        elif entry_count > 1:
            state.entries[rows] = random.integers(entry_count, size=len(rows))
        if world.has_table:
            truths = self.task.draw_true_hypotheses(state.entries[rows], random)
            state.true_hypotheses[rows] = truths
        else:
            self.assign_cases(rows, random.integers(world.case_count, size=len(rows)))
        self.rewind(rows)

    def start_at(
        self, rows: Int64Array, log_weights: Float64Array, random: np.random.Generator
    ) -> None:
        """Let the new episodes in `rows` start at other beliefs, and draw their truths anew."""
        state = self.state
        state.beliefs.assign(rows, log_weights)
        state.world_beliefs.assign(rows, log_weights)
        truths = self.task.truth_probabilities(state.world_beliefs.copy_rows(rows))
        state.true_hypotheses[rows] = draw_actions(truths, random.random(len(rows)))

    def assign_cases(self, rows: Int64Array, cases: Int64Array) -> None:
        """Let the new episodes in `rows` play the given recorded `cases`."""
        self.state.cases[rows] = cases
        self.state.true_hypotheses[rows] = self.scenario.world.case_truths[cases]

    def rewind(self, rows: Int64Array) -> None:
        """Put the episodes in `rows` back to their first step, with the same problem and truth.

        `rows` must be a contiguous int64 array, as ``np.flatnonzero`` returns.
        """
        rewind_episodes(self.state, rows)

    def class_beliefs(self) -> Beliefs:
        """Return the agent's beliefs over the classes."""
        return self.task.class_beliefs(self.state.beliefs, self.state.entries)

    def true_classes(self) -> Int64Array:
        """Return the true class of each episode."""
        return self.task.classes_of(self.state.true_hypotheses, self.state.entries)

    def copy_rows(self, rows: Int64Array) -> "Simulator":
        """Return a simulator with a copy of some of the episodes."""
        return Simulator(self.scenario, self.task, self.state.copy_rows(rows))
