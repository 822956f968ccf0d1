"""A batch of running episodes. The single and the vector environments are views of it."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Discrete
from numpy.typing import NDArray

from hv_gym.base.arguments import one_of, real_number
from hv_gym.base.arrays import Bools, Floats, Ints
from hv_gym.base.errors import InputError
from hv_gym.belief import kernel, rewards
from hv_gym.belief.batch import Beliefs, draw_truth
from hv_gym.belief.compiled import jit
from hv_gym.envs.observations import OBSERVATIONS, observation_space, observe
from hv_gym.envs.potentials import mean_confidence, shaped_reward
from hv_gym.tasks.task import Task
from hv_gym.theory.account import account_of

REWARDS = ("expected", "realized", "shaped", "time")
RENDER_MODES = ("ansi", "rgb_array")


class EpisodeOverError(InputError, ResetNeeded):
    """`step` was called where `reset` was due."""


class Episodes:
    """The state of n episodes, and buffers that hold the results of their latest step.

    The caller fills `queries`, and `draws` with uniform numbers, and then calls `step`.
    """

    def __init__(
        self,
        task: Task,
        count: int,
        observation: str,
        reward: str | None,
        stop_at: float | None,
        shaping_discount: float,
        render_mode: str | None,
    ) -> None:
        self.task = task
        self.observation = one_of("observation", observation, OBSERVATIONS)
        default = "expected" if stop_at is None else "time"
        self.reward = one_of("reward", default if reward is None else reward, REWARDS)
        self.threshold = task.threshold(stop_at)
        self.discount = real_number("shaping_discount", shaping_discount, 0, 1, closed=True)
        if render_mode is not None:
            one_of("render_mode", render_mode, RENDER_MODES)
        self.observation_space = observation_space(task, observation)
        self.action_space: Discrete[np.int64] = Discrete(len(task.problem.queries))

        self.beliefs = Beliefs.at_prior(task, count)
        self._start = self.beliefs.log_weights[:, :1].copy()
        self._account = account_of(task) if self.reward == "shaped" else None
        # Rows of two blocks, since each further argument slows a compiled call.
        self.integers, self.reals = np.zeros((5, count), np.int64), np.zeros((2, count))
        self.belief = np.empty((count if observation == "belief" else 0, len(self._start)))
        # The confidence after each recent step, kept only for rendering.
        self.history: list[Floats] | None = None if render_mode is None else []
        self._bind()

    def _bind(self) -> None:
        self.truth, self.queries, self.outcomes, self.steps, self.verdicts = self.integers
        self.draws, self.rewards = self.reals
        self._arguments = (
            self.beliefs.tables.stacked,
            *self.beliefs.arrays,
            self.integers,
            self.reals,
            self.belief,
            self.beliefs.follows_leader,
            self.reward in ("expected", "shaped"),
            self.threshold,
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._bind()  # A copy of a view is no longer a view.

    def restart(self, rows: Bools, random: np.random.Generator) -> None:
        """Begin new episodes in `rows`."""
        np.copyto(self.beliefs.log_weights, self._start, where=rows)
        self.beliefs.summarise()
        self.truth[rows] = draw_truth(self.task, int(np.count_nonzero(rows)), random)
        self.steps[rows], self.verdicts[rows] = 0, -1
        if len(self.belief):
            self.belief[...] = observe(self.beliefs, "belief")
        if self.history is not None:
            del self.history[: len(self.history) - self.steps.max()]

    def step(self) -> None:
        """Make the queries, and update the beliefs, `outcomes`, `rewards` and `verdicts`."""
        if self._account is not None:
            shaping = shaped_reward(self._account, self.beliefs, self.queries, self.discount)
            _step(*self._arguments)
            self.rewards[:] = shaping + (1 - self.discount) * self.rewards
        elif self.reward == "realized":
            before = mean_confidence(self.beliefs)
            _step(*self._arguments)
            self.rewards[:] = mean_confidence(self.beliefs) - before
        else:
            _step(*self._arguments)
        if self.history is not None:
            self.history.append(self.beliefs.confidence.copy())

    def observations(self) -> NDArray[Any]:
        """A new array of the current observations, ``[n, size]``."""
        if self.observation == "belief":
            return self.belief.copy()
        return observe(self.beliefs, self.observation)


@jit
def _step(
    tables: Floats,
    log_weights: Floats,
    focus: Ints,
    rivals: Floats,
    log_total: Floats,
    confidence: Floats,
    integers: Ints,
    reals: Floats,
    belief: Floats,
    testing: bool,
    expected: bool,
    threshold: float,
) -> None:
    """One call for a whole step. Unless the `expected` reward is wanted, it pays −1."""
    likelihoods = tables[0]
    truth, queries, outcomes, steps = integers[0], integers[1], integers[2], integers[3]
    verdicts, draws, paid, width = integers[4], reals[0], reals[1], len(likelihoods)
    if not expected:
        for i in range(len(paid)):
            paid[i] = -1.0
    elif testing:
        columns = rewards.belief_columns(focus, rivals, confidence)
        rewards.extrinsic_divergence(likelihoods, width, focus, rivals, columns, queries, paid)
    else:
        rewards.expected_reward(likelihoods, width, focus, rivals, queries, paid)
    kernel.advance(
        tables,
        log_weights,
        focus,
        rivals,
        log_total,
        confidence,
        testing,
        truth,
        queries,
        draws,
        outcomes,
    )
    for i in range(len(steps)):
        steps[i] += 1
    if threshold < np.inf:
        kernel.find_verdicts(log_weights, focus, confidence, threshold, verdicts)
    if len(belief):
        kernel.write_belief(focus, rivals, confidence, belief)
