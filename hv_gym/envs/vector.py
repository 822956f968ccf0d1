"""The environments that play many episodes at once, with Gymnasium's three autoreset modes."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium.spaces import Discrete
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from hv_gym.base.arguments import ReadOnly, whole_number
from hv_gym.base.arrays import BoolArray, Float64Array, Int64Array
from hv_gym.base.errors import InputError, notify
from hv_gym.base.storage import physical_memory
from hv_gym.base.text import listing, quote
from hv_gym.envs.base import EpisodeOverError, TaskEnvBase
from hv_gym.envs.rendering import RENDER_MODES
from hv_gym.kernels.episodes import any_episode_ended, true_rows
from hv_gym.simulation.actors import write_checked_actions
from hv_gym.tasks.registry import TASKS
from hv_gym.tasks.rules import Rules
from hv_gym.tasks.scenario import PoolLike
from hv_gym.tasks.task import NO_LIMIT, TaskArguments
from hv_gym.tasks.thresholds import StopAt


class TaskVectorEnv(TaskEnvBase, VectorEnv[NDArray[Any], Any, NDArray[Any]]):
    """Many copies of a task's environment, which are stepped together.

    All rows draw from one generator, so that runs with different seeds share no random numbers.
    With a hidden truth, the last info of every episode has ``true_hypothesis``.

    Args:
        num_envs: How many rows there are.
        max_episode_steps: The steps after which an episode is truncated. As in `gym.make`, None
            stands for the task's registered limit, and -1 for no limit. `gym.make_vec` leaves it
            out only if its spec has no limit.
        autoreset_mode: An `AutoresetMode`, or its name.
        problem: This and the other arguments are those of `HypothesisVerificationEnv`.

    Raises:
        InputError: If an argument is invalid, or the batch would not fit in memory.
    """

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": 8}  # noqa: RUF012
    max_episode_steps = ReadOnly("make a new environment")
    autoreset_mode = ReadOnly("make a new environment")

    def __init__(
        self,
        num_envs: int = 1,
        max_episode_steps: int | None = -1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        *,
        problem: PoolLike = "setup1",
        target: int | str = 0,
        observation: str = "belief",
        reward: str | None = None,
        stop_at: StopAt | None = None,
        shaping_discount: float = 1.0,
        render_mode: str | None = None,
        loss: Any = None,
        horizon: int | None = None,
        world: Any = None,
        rules: Rules | None = None,
        full_info: bool = False,
    ) -> None:
        self._configure(
            problem,
            TaskArguments(self._task_name, target, horizon, stop_at, loss, world, rules),
            observation=observation,
            reward=reward,
            shaping_discount=shaping_discount,
            render_mode=render_mode,
            full_info=full_info,
        )
        self.num_envs = whole_number("num_envs", num_envs, 1)
        if max_episode_steps is None:
            max_episode_steps = TASKS[self.task].max_episode_steps
        self.max_episode_steps = None if max_episode_steps == -1 else max_episode_steps
        self._max_steps = NO_LIMIT
        if self.max_episode_steps is not None:
            self._max_steps = whole_number("max_episode_steps", max_episode_steps, 1, NO_LIMIT)
        self.autoreset_mode = self._autoreset_mode = _checked_mode(autoreset_mode)
        self._check_memory()
        if self._simulator.task.reward_ends_at_horizon:
            self._check_episode_length(min(self._max_steps, self.horizon))
        else:
            self._check_episode_length(self._max_steps)

        self._simulator = self._new_simulator(self.num_envs)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.single_observation_space = self._observer.space
        self.single_action_space = Discrete(self._observer.action_count)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._all_rows = np.ones(self.num_envs, bool)
        self._no_rows = np.zeros(self.num_envs, bool)
        self._has_rules = bool(self._scenario.task.rules.members)
        self._has_started = False
        self._awaiting_reset = np.empty(0, np.int64)  # The rows whose episodes have ended.

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[Any], dict[str, Any]]:
        """Begin new episodes in all rows, or in those of ``options["reset_mask"]``.

        Args:
            seed: Seeds these and the following episodes. A list of seeds is mixed into one.
            options: None, or a dict whose ``"reset_mask"`` is True for each row to reset. Its
                ``"log_belief"``, ``[H]`` or ``[num_envs, H]``, is where those episodes start, and
                their truths are drawn from it. Later episodes start at the prior.
        """
        options = options or {}
        mask = self._reset_mask(options)
        log_weights = None
        if "log_belief" in options:
            log_weights = self._first_log_weights(options["log_belief"], self.num_envs)
        super().reset(seed=_one_seed(seed, self.num_envs))
        self._restart(np.flatnonzero(mask), log_weights)
        self._has_started = True
        self._awaiting_reset = self._awaiting_reset[~mask[self._awaiting_reset]]
        return self._observe(), _restricted(self._info(), mask)

    def step(
        self, actions: Any
    ) -> tuple[NDArray[Any], Float64Array, BoolArray, BoolArray, dict[str, Any]]:
        """Take one action in each row, and restart ended episodes as `autoreset_mode` says.

        Args:
            actions: The index of a query or a verdict for each row. A row that this step only
                resets may have any placeholder.
        """
        awaiting_reset = self._awaiting_reset
        if not self._has_started:
            raise EpisodeOverError("no episode is running; call reset before step")
        if len(awaiting_reset) and self._autoreset_mode is AutoresetMode.DISABLED:
            raise EpisodeOverError(
                f"the episodes in rows {listing(awaiting_reset.tolist())} have ended and "
                'autoreset is disabled; call reset(options={"reset_mask": ...}) first'
            )

        state = self._simulator.state
        write_checked_actions("actions", actions, self._observer, state.actions, awaiting_reset)
        self.np_random.random(out=state.draws)
        if self._observer.declares_best:
            self._observer.name_best_verdicts(state.actions, state.agent_state(), state.draws)
        if self._has_rules:  # They must not be shown the rows that are only reset.
            self._simulator.running[:] = True
            self._simulator.running[awaiting_reset] = False
        self._simulator.step()

        if self._renderer is not None:
            self._renderer.record(self._simulator)
        if len(awaiting_reset):  # These rows were stepped too, since that keeps the kernels simple.
            self._restart(awaiting_reset)
            self._awaiting_reset = awaiting_reset[:0]
        observations = self._observe()
        rewards = state.rewards.copy()
        info = self._info()
        if not any_episode_ended(state, self._max_steps):
            return observations, rewards, self._no_rows.copy(), self._no_rows.copy(), info

        terminated = state.terminated.copy()
        truncated = state.steps >= self._max_steps
        ended = terminated | truncated
        _add_to_info(info, "verdict", np.maximum(state.verdicts, 0), state.verdicts >= 0)
        if self._scenario.task.hides_truth:
            for key, truths in self._scenario.revealed_truths(state).items():
                _add_to_info(info, key, truths * ended, ended)
        if self._autoreset_mode is AutoresetMode.SAME_STEP:
            observations, info = self._reset_on_same_step(ended, observations, info)
        else:
            self._awaiting_reset = true_rows(ended)
        return observations, rewards, terminated, truncated, info

    def render(self) -> tuple[Any, ...]:
        """Return the current frame of each row. Without a render mode each is None."""
        if self._renderer is None:
            return (None,) * self.num_envs
        return tuple(self._renderer.render(self._simulator, row) for row in range(self.num_envs))

    @property
    def true_hypothesis(self) -> Int64Array:
        """The index of the hypothesis that is true in each row. It is not for the agent."""
        return self._scenario.revealed_truths(self._simulator.state)["true_hypothesis"].copy()

    @property
    def true_class(self) -> Int64Array:
        """The index of the true class in each row, or without classes of the true hypothesis."""
        return self._simulator.true_classes()

    def action_masks(self) -> BoolArray:
        """Return True for each action that is available in each row, as sb3-contrib asks for it."""
        return self._observer.action_masks(self._simulator.agent_state)

    def _observe(self) -> NDArray[Any]:
        return self._observer.observe(self._simulator.agent_state)

    def _info(self) -> dict[str, Any]:
        """Return what every row is told. Gymnasium wants a mask ``_key`` beside each ``key``."""
        state = self._simulator.state
        all_rows = self._all_rows
        beliefs = self._simulator.class_beliefs() if self._has_classes else state.beliefs
        info: dict[str, Any] = {
            "confidence": beliefs.confidence.copy(),
            "_confidence": all_rows.copy(),
            "outcome": state.outcomes.copy(),
            "_outcome": all_rows.copy(),
        }
        if self._scenario.needs_mask:
            info["action_mask"] = self.action_masks().view(np.int8)
            info["_action_mask"] = all_rows.copy()
        if self._scenario.is_pool:
            info["problem"] = state.entries.copy()
            info["_problem"] = all_rows.copy()
        if self._full_info:
            info["verdict"] = np.full(self.num_envs, -1)
            info["_verdict"] = all_rows.copy()
            if self._scenario.task.hides_truth:
                for key in self._scenario.revealed_truths(state):
                    info[key] = np.full(self.num_envs, -1)
                    info[f"_{key}"] = all_rows.copy()
        return info

    def _reset_on_same_step(
        self, ended: BoolArray, last_observations: NDArray[Any], last_info: dict[str, Any]
    ) -> tuple[NDArray[Any], dict[str, Any]]:
        """Restart the `ended` rows, and return the new observations and info."""
        rows = np.flatnonzero(ended)
        final_obs = np.full(self.num_envs, None, object)
        for row in rows.tolist():
            final_obs[row] = last_observations[row]
        self._restart(rows)
        info = {
            "final_obs": final_obs,
            "final_info": _restricted(last_info, ended),
            "_final_obs": ended.copy(),
            "_final_info": ended.copy(),
        }
        observations = self._observer.observe_again(
            self._simulator.agent_state, last_observations, rows
        )
        return observations, info | self._info()

    def _reset_mask(self, options: dict[str, Any]) -> BoolArray:
        if set(options) - {"reset_mask", "log_belief"}:
            raise InputError(
                f"reset's options are 'reset_mask' and 'log_belief', not {listing(list(options))}"
            )
        mask = np.asarray(options.get("reset_mask", self._all_rows))
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise InputError(f"reset_mask must be a boolean array of shape ({self.num_envs},)")
        if not self._has_started and not mask.all():
            raise InputError("the first reset must reset every row, so leave out reset_mask")
        return mask

    def _check_memory(self) -> None:
        """Refuse a batch that would not fit, judging by the simulator of one row."""
        # A step needs as much scratch space as the state. The spaces' bounds and the outputs take
        # about five times an observation.
        row_bytes = 2 * self._simulator.state.nbytes + 5 * self._observer.space.low.nbytes
        needed = self.num_envs * row_bytes
        memory = physical_memory()
        if needed > memory:
            raise InputError(
                f"num_envs={self.num_envs:,} needs about {needed / 2**30:,.0f} GiB, over the limit "
                f"of {memory / 2**30:,.0f} GiB of memory"
            )


class HypothesisVerificationVectorEnv(TaskVectorEnv):
    """The vector version of `HypothesisVerificationEnv`."""

    _task_name = "verification"


class HypothesisTestingVectorEnv(TaskVectorEnv):
    """The vector version of `HypothesisTestingEnv`."""

    _task_name = "testing"


class HypothesisDecisionVectorEnv(TaskVectorEnv):
    """The vector version of `HypothesisDecisionEnv`."""

    _task_name = "decision"


class HypothesisFixedBudgetVectorEnv(TaskVectorEnv):
    """The vector version of `HypothesisFixedBudgetEnv`."""

    _task_name = "fixed-budget"


class RegisteredTaskVectorEnv(TaskVectorEnv):
    """The vector environment of a registered `task` that has no class of its own."""

    def __init__(self, task: str, **arguments: Any) -> None:
        self._task_name = task
        super().__init__(**arguments)


def _checked_mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        names = listing([each.value for each in AutoresetMode])
        raise InputError(
            f"autoreset_mode must be an AutoresetMode or one of {names}, not {quote(mode)}"
        ) from None


def _add_to_info(info: dict[str, Any], key: str, values: Int64Array, mask: BoolArray) -> None:
    """Give the rows of `mask` their `values`. With ``full_info`` the key is there already."""
    if key in info:
        info[key][mask] = values[mask]
    elif mask.any():
        info[key] = values
        info[f"_{key}"] = mask


def _restricted(info: dict[str, Any], mask: BoolArray) -> dict[str, Any]:
    """Return a copy of `info` whose values are 0, and whose masks are False, outside `mask`."""
    return {key: np.where(mask, values.T, values.dtype.type(0)).T for key, values in info.items()}


def _one_seed(seed: Any, num_envs: int) -> int | None:
    """Return one seed. Gymnasium's own vector environments also take a list, which is mixed."""
    if seed is None:
        return None
    if not isinstance(seed, list | tuple):
        return whole_number("seed", seed, 0)
    if len(seed) != num_envs:
        notify(f"{len(seed)} seeds were mixed into one for {num_envs} rows")
    seeds = [whole_number("each seed", each, 0) for each in seed if each is not None]
    if not seeds:
        return None
    return int(np.random.SeedSequence(seeds).generate_state(1, np.uint64)[0])
