"""The two environments in batches, with Gymnasium's three autoreset modes."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from hv_gym.base.arguments import whole_number
from hv_gym.base.arrays import Bools, Floats, Ints
from hv_gym.base.errors import InputError
from hv_gym.base.text import listing, quote
from hv_gym.belief.compiled import jit
from hv_gym.envs.episodes import RENDER_MODES, EpisodeOverError, Episodes
from hv_gym.envs.rendering import render
from hv_gym.problems.names import Names, index_of
from hv_gym.problems.problem import ProblemLike
from hv_gym.tasks.task import Task


class HypothesisVerificationVectorEnv(VectorEnv[NDArray[Any], Any, NDArray[Any]]):
    """`num_envs` copies of ``HypothesisVerification-v0``, stepped in one compiled call.

    It takes the single environment's arguments, `max_episode_steps` (None or -1 for no limit)
    and `autoreset_mode`. All rows draw from one generator, so different seeds share no stream.
    """

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": 8}  # noqa: RUF012
    _task = "verification"

    def __init__(
        self,
        num_envs: int = 1,
        problem: ProblemLike = "setup1",
        target: int | str = 0,
        observation: str = "belief",
        reward: str | None = None,
        stop_at: float | None = None,
        shaping_discount: float = 1.0,
        render_mode: str | None = None,
        max_episode_steps: int | None = 100,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    ) -> None:
        task, count = Task.of(problem, target, self._task), whole_number("num_envs", num_envs, 1)
        episodes = Episodes(
            task, count, observation, reward, stop_at, shaping_discount, render_mode
        )
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            raise InputError(
                f"autoreset_mode must be an AutoresetMode or one of "
                f"{listing([mode.value for mode in AutoresetMode])}, not {quote(autoreset_mode)}"
            ) from None
        self._limit = np.iinfo(np.int64).max
        if max_episode_steps not in (None, -1):
            self._limit = whole_number("max_episode_steps", max_episode_steps, 1)
        self.problem, self.target = task.problem, task.target
        self.num_envs, self.render_mode = count, render_mode
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.single_observation_space = episodes.observation_space
        self.single_action_space = episodes.action_space
        self.observation_space = batch_space(episodes.observation_space, count)
        self.action_space = batch_space(episodes.action_space, count)
        self._episodes = episodes
        self._everyone = np.ones(count, bool)
        self._started = False
        self._due: Bools | None = None  # Rows that have ended and not yet restarted.

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[Any], dict[str, Any]]:
        rows = self._rows_to_reset(options or {})
        super().reset(seed=_one_seed(seed))
        self._episodes.restart(rows, self.np_random)
        self._started = True
        if self._due is not None:
            self._due = self._due & ~rows if (self._due & ~rows).any() else None
        confidence = np.where(rows, self._episodes.beliefs.confidence, 0.0)
        return self._episodes.observations(), {"confidence": confidence, "_confidence": rows.copy()}

    def step(self, actions: Any) -> tuple[NDArray[Any], Floats, Bools, Bools, dict[str, Any]]:
        episodes, due = self._episodes, self._due
        if not self._started:
            raise EpisodeOverError("no episode is running; call reset before step")
        if due is not None and self.autoreset_mode is AutoresetMode.DISABLED:
            raise EpisodeOverError(
                f"the episodes in rows {listing(np.flatnonzero(due).tolist())} have ended and "
                'autoreset is disabled; call reset(options={"reset_mask": ...}) first'
            )
        episodes.queries[:] = checked_queries(
            "actions", actions, self.num_envs, self.problem.queries
        )
        self.np_random.random(out=episodes.draws)
        episodes.step()
        if due is not None:  # Stepping these rows too, and undoing it, keeps the kernel simple.
            episodes.restart(due, self.np_random)
            episodes.rewards[due] = episodes.outcomes[due] = 0
        terminated, truncated = episodes.verdicts >= 0, episodes.steps >= self._limit
        observations, self._due = episodes.observations(), None
        info: dict[str, Any] = {
            "confidence": episodes.beliefs.confidence.copy(),
            "_confidence": self._everyone.copy(),
            "outcome": episodes.outcomes.copy(),
            "_outcome": self._everyone.copy() if due is None else ~due,
        }
        if np.count_nonzero(terminated) or np.count_nonzero(truncated):
            ended = terminated | truncated
            if terminated.any():
                _add(info, "verdict", episodes.verdicts, terminated)
            if episodes.task.target is None:
                _add(info, "true_hypothesis", episodes.truth, ended)
            if self.autoreset_mode is AutoresetMode.SAME_STEP:
                info = self._restart_now(ended, observations, info)
                observations = episodes.observations()
            else:
                self._due = ended
        return observations, episodes.rewards.copy(), terminated, truncated, info

    def render(self) -> tuple[Any, ...]:
        return tuple(render(self._episodes, self.render_mode, row) for row in range(self.num_envs))

    def _restart_now(
        self, ended: Bools, observations: NDArray[Any], last: dict[str, Any]
    ) -> dict[str, Any]:
        """Restart `ended`, and return the info of a same-step reset."""
        final_obs, final_info = np.full(self.num_envs, None, object), dict[str, Any]()
        for row in np.flatnonzero(ended):
            final_obs[row] = observations[row]
        for key, values in last.items():
            if not key.startswith("_"):
                _add(final_info, key, values, last[f"_{key}"] & ended)
        self._episodes.restart(ended, self.np_random)
        info = {
            "final_obs": final_obs,
            "_final_obs": ended.copy(),
            "final_info": final_info,
            "_final_info": ended.copy(),
        }
        _add(info, "confidence", self._episodes.beliefs.confidence, self._everyone)
        _add(info, "outcome", last["outcome"], ~ended)
        return info

    def _rows_to_reset(self, options: dict[str, Any]) -> Bools:
        if set(options) - {"reset_mask"}:
            raise InputError(
                f"reset's only option is 'reset_mask', but got {listing(list(options))}"
            )
        rows = np.asarray(options.get("reset_mask", self._everyone))
        if rows.dtype != bool or rows.shape != (self.num_envs,):
            raise InputError(f"reset_mask must be a boolean array of shape ({self.num_envs},)")
        if not self._started and not rows.all():
            raise InputError("the first reset must reset every row, so leave out reset_mask")
        return rows


class HypothesisTestingVectorEnv(HypothesisVerificationVectorEnv):
    """Copies of ``HypothesisTesting-v0``. Any episode's last info has ``true_hypothesis``."""

    _task = "testing"


def checked_queries(name: str, actions: Any, count: int, names: Names) -> Ints:
    """`count` queries, given by index or by name, as indices. The kernel checks no bounds."""
    given = np.asarray(actions)
    if given.shape != (count,):
        raise InputError(f"{name} must have the shape ({count},), not {given.shape}")
    if given.dtype.kind in "iu":
        queries = np.ascontiguousarray(given, np.int64)
        if _all_below(queries, len(names)):
            return queries
    indices = [index_of(f"{name}[{row}]", key, names) for row, key in enumerate(given.tolist())]
    return np.array(indices, np.int64)


@jit
def _all_below(values: Ints, limit: int) -> bool:
    valid = True
    for i in range(len(values)):
        valid &= (values[i] >= 0) & (values[i] < limit)
    return valid


def _add(info: dict[str, Any], key: str, values: NDArray[Any], rows: Bools) -> None:
    info[key], info[f"_{key}"] = np.where(rows, values, 0), rows.copy()


def _one_seed(seed: Any) -> int | None:
    """Gymnasium's own vector environments take a seed for each row; these are mixed into one."""
    if isinstance(seed, list | tuple):
        seeds = [whole_number("each seed", each, 0) for each in seed if each is not None]
        return int(np.random.SeedSequence(seeds).generate_state(1, np.uint64)[0]) if seeds else None
    return None if seed is None else whole_number("seed", seed, 0)
