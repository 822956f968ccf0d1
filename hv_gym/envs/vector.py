"""The three environments in batches, with Gymnasium's three autoreset modes."""

import os
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from hv_gym.base.arguments import whole_number
from hv_gym.base.arrays import Bools, Floats, Ints
from hv_gym.base.errors import InputError, notify
from hv_gym.base.fixed import Fixed
from hv_gym.base.text import listing, quote
from hv_gym.envs.rendering import RENDER_MODES
from hv_gym.envs.setup import Configured, EpisodeOverError, Setup
from hv_gym.simulation.actions import read_actions
from hv_gym.simulation.episodes import action_masks
from hv_gym.tasks.task import NO_LIMIT


class _VectorEnv(Configured, VectorEnv[NDArray[Any], Any, NDArray[Any]]):
    """`num_envs` copies of an environment, stepped in one compiled call.

    It takes the single environment's arguments, `max_episode_steps` (None or -1 for no limit)
    and `autoreset_mode`. All rows draw from one generator, so different seeds share no stream.
    With a hidden truth, any episode's last info has ``true_hypothesis``.
    """

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": 8}  # noqa: RUF012
    max_episode_steps, autoreset_mode = (Fixed("_batch", "make a new environment") for _ in "ab")

    def __init__(
        self,
        num_envs: int = 1,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **arguments: Any,
    ) -> None:
        setup, count = Setup(self.task_name, **arguments), whole_number("num_envs", num_envs, 1)
        self._batch = batch = _Batch(max_episode_steps, autoreset_mode)
        _check_memory(setup, count)
        if setup.reward != "regret" or batch.limit < setup.horizon:
            setup.check_length(batch.limit)
        self._begin(setup, count, batch.limit)
        self.num_envs = count
        self.metadata = {**self.metadata, "autoreset_mode": batch.autoreset_mode}
        self.single_observation_space = setup.observer.space
        self.single_action_space = setup.action_space
        self.observation_space = batch_space(setup.observer.space, count)
        self.action_space = batch_space(setup.action_space, count)
        self._everyone, self._nobody = np.ones(count, bool), np.zeros(count, bool)
        self._started = False
        self._due: Ints | None = None  # Rows that have ended and not yet restarted.

    @property
    def true_hypothesis(self) -> Ints:
        """Each row's truth: for scoring, and not for the agent."""
        return self._episodes.truth.copy()

    def action_masks(self) -> Bools:
        """Which actions are left in each row, as sb3-contrib wants them."""
        return action_masks(self._setup.pool, self._episodes.seen)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[Any], dict[str, Any]]:
        rows = self._rows_to_reset(options or {})
        super().reset(seed=_one_seed(seed, self.num_envs))
        self._episodes.restart(np.flatnonzero(rows), self.np_random)
        self._started = True
        if self._due is not None:
            self._due = due if len(due := self._due[~rows[self._due]]) else None
        return self._observe(), _restricted(self._info(), rows)

    def step(self, actions: Any) -> tuple[NDArray[Any], Floats, Bools, Bools, dict[str, Any]]:
        episodes, due, batch = self._episodes, self._due, self._batch
        if not self._started:
            raise EpisodeOverError("no episode is running; call reset before step")
        if due is not None and batch.autoreset_mode is AutoresetMode.DISABLED:
            raise EpisodeOverError(
                f"the episodes in rows {listing(due.tolist())} have ended and "
                'autoreset is disabled; call reset(options={"reset_mask": ...}) first'
            )
        read_actions("actions", actions, self._setup.pool.action_keys, episodes.actions)
        self.np_random.random(out=episodes.draws)
        ends, self._due = episodes.step(), None
        if self._film is not None:
            self._film.record(episodes)
        if due is not None:  # Stepping these rows too, and undoing it, keeps the kernel simple.
            episodes.restart(due, self.np_random)
        observations, rewards, info = self._observe(), episodes.rewards.copy(), self._info()
        if not ends:
            return observations, rewards, self._nobody.copy(), self._nobody.copy(), info
        flags, rows, shown = episodes.endings(batch.limit)
        terminated, truncated, ended, decided = flags
        if len(rows):
            self._add_ending(info, "verdict", shown[0], decided)
            if episodes.beliefs.follows_leader:
                self._add_ending(info, "true_hypothesis", shown[1], ended)
            if batch.autoreset_mode is AutoresetMode.SAME_STEP:
                observations, info = self._restart_now(ended, observations, info)
            else:
                self._due = rows
        return observations, rewards, terminated, truncated, info

    def render(self) -> tuple[Any, ...]:
        film = self._film
        return tuple(film and film.frame(self._episodes, row) for row in range(self.num_envs))

    def _info(self) -> dict[str, Any]:
        setup, episodes, everyone = self._setup, self._episodes, self._everyone
        info: dict[str, Any] = {
            "confidence": episodes.beliefs.confidence.copy(),
            "_confidence": everyone.copy(),
            "outcome": episodes.outcomes.copy(),
            "_outcome": everyone.copy(),
        }
        if setup.stage.masked:
            info.update(action_mask=self.action_masks().view(np.int8), _action_mask=everyone.copy())
        if setup.pool.listed:
            info.update(problem=episodes.entries.copy(), _problem=everyone.copy())
        if setup.full_info:
            for key in ("verdict", "true_hypothesis")[: 1 + episodes.beliefs.follows_leader]:
                info[key], info[f"_{key}"] = np.full(self.num_envs, -1), everyone.copy()
        return info

    @staticmethod
    def _add_ending(info: dict[str, Any], key: str, values: Ints, rows: Bools) -> None:
        if key in info:
            info[key][rows] = values[rows]
        elif rows.any():
            info[key], info[f"_{key}"] = values, rows

    def _restart_now(
        self, ended: Bools, observations: NDArray[Any], last: dict[str, Any]
    ) -> tuple[NDArray[Any], dict[str, Any]]:
        """The observations and the info of a same-step reset."""
        rows, final_obs = np.flatnonzero(ended), np.full(self.num_envs, None, object)
        for row in rows.tolist():
            final_obs[row] = observations[row]
        self._episodes.restart(rows, self.np_random)
        final = {"final_obs": final_obs, "final_info": _restricted(last, ended)}
        masks = {"_final_obs": ended.copy(), "_final_info": ended.copy()}
        return self._observe(), final | masks | self._info()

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


class HypothesisVerificationVectorEnv(_VectorEnv):
    task_name = "verification"


class HypothesisTestingVectorEnv(_VectorEnv):
    task_name = "testing"


class HypothesisDecisionVectorEnv(_VectorEnv):
    task_name = "decision"


class _Batch:
    """The arguments that a vector environment adds."""

    def __init__(self, max_episode_steps: int | None, autoreset_mode: AutoresetMode | str) -> None:
        self.max_episode_steps, self.limit = max_episode_steps, NO_LIMIT
        if max_episode_steps not in (None, -1):
            self.limit = whole_number("max_episode_steps", max_episode_steps, 1, NO_LIMIT)
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            raise InputError(
                f"autoreset_mode must be an AutoresetMode or one of "
                f"{listing([mode.value for mode in AutoresetMode])}, not {quote(autoreset_mode)}"
            ) from None


def _check_memory(setup: Setup, count: int) -> None:
    """Refuse a batch whose state, scratch space, spaces and outputs would not fit."""
    stage, known = setup.stage, "SC_PHYS_PAGES" in getattr(os, "sysconf_names", ())
    row = 2 * (stage.reals[:, 0].nbytes + stage.integers[:, 0].nbytes + stage.answers[:, 0].nbytes)
    needed = count * (row + 5 * setup.observer.space.low.nbytes)
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if known else 2**36
    if needed > memory:
        raise InputError(
            f"num_envs={count:,} needs about {needed / 2**30:,.0f} GiB, over the limit of "
            f"{memory / 2**30:,.0f} GiB of memory"
        )


def _restricted(info: dict[str, Any], rows: Bools) -> dict[str, Any]:
    """`info` with zeros, and masks that are off, outside `rows`."""
    return {key: np.where(rows, values.T, values.dtype.type(0)).T for key, values in info.items()}


def _one_seed(seed: Any, count: int) -> int | None:
    """Gymnasium's own vector environments take a seed for each row; these are mixed into one."""
    if isinstance(seed, list | tuple):
        if len(seed) != count:
            notify(f"{len(seed)} seeds were mixed into one for {count} rows")
        seeds = [whole_number("each seed", each, 0) for each in seed if each is not None]
        return int(np.random.SeedSequence(seeds).generate_state(1, np.uint64)[0]) if seeds else None
    return None if seed is None else whole_number("seed", seed, 0)
