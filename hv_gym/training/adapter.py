"""A Gymnasium vector environment of hv-gym, as a Stable-Baselines3 ``VecEnv``."""

import time
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from hv_gym.base.arguments import ReadOnly
from hv_gym.base.arrays import Int64Array
from hv_gym.base.errors import InputError
from hv_gym.envs.base import MAKE_A_NEW_ENV

_ROW_METHODS = ("action_masks", "render", "close", "get_wrapper_attr")
_ALL_ROWS = slice(None)


class BatchedVecEnv(VecEnv):
    """Steps all the rows of a vector environment in one call.

    Stable-Baselines3 expects a list of separate environments, whereas here each is a row of one
    batch. Attributes and methods answer for a row, as in ``DummyVecEnv``, or else are refused.
    Finished episodes are reported as by ``Monitor``. ``VecMonitor`` would do that too, but slowly,
    since it loops over all the rows at each step.

    Args:
        envs: A vector environment that resets on the same step.
    """

    problem = ReadOnly(MAKE_A_NEW_ENV)
    target = ReadOnly(MAKE_A_NEW_ENV)

    def __init__(self, envs: Any) -> None:
        self.envs = envs
        self.problem = envs.problem
        self.target = envs.target
        self._user_attributes: dict[str, dict[int, Any]] = {}  # By name, and then by row.
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata["render_fps"] = envs.metadata["render_fps"]
        self._actions: Any = None
        self._episode_returns = np.zeros(self.num_envs)
        self._episode_lengths = np.zeros(self.num_envs, np.int64)
        self._start_time = time.time()

    def reset(self) -> NDArray[Any]:
        # All the rows share one generator, so they need only the first of the seeds.
        observations, info = self.envs.reset(seed=self._seeds[0], options=self._batch_options())
        self._reset_seeds()
        self._reset_options()
        self._episode_returns[:] = 0
        self._episode_lengths[:] = 0
        self.reset_infos = _split_info(info, _ALL_ROWS)
        return observations

    def _batch_options(self) -> dict[str, Any] | None:
        """Return what ``set_options`` gave the rows, as the options of the batch."""
        if not any(self._options):
            return None
        if any(set(options) != {"log_belief"} for options in self._options):
            raise InputError("reset's only option is 'log_belief', and every row needs it")
        return {"log_belief": [options["log_belief"] for options in self._options]}

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        self._episode_returns += rewards
        self._episode_lengths += 1
        dones = terminated | truncated

        final_observations = info.pop("final_obs", None)
        final_info = info.pop("final_info", None)
        infos = _split_info(info, _ALL_ROWS)
        if final_info is not None:
            self._report_episodes(np.flatnonzero(dones), final_observations, final_info, infos)

        timed_out = (truncated & ~terminated).tolist()
        for row_info, row_timed_out in zip(infos, timed_out, strict=True):
            row_info["TimeLimit.truncated"] = row_timed_out
        return observations, rewards.astype(np.float32), dones, infos

    def _report_episodes(
        self,
        rows: Int64Array,
        final_observations: NDArray[Any],
        final_info: dict[str, Any],
        infos: list[dict[str, Any]],
    ) -> None:
        """Change `infos` so that `rows` describe the episodes that have just ended in them.

        Gymnasium returns the first info of the new episode. Stable-Baselines3 wants the last info
        of the old one, and keeps the new one in `reset_infos`.
        """
        seconds = round(time.time() - self._start_time, 6)
        for row, last_info in zip(rows.tolist(), _split_info(final_info, rows), strict=True):
            last_info["terminal_observation"] = final_observations[row]
            last_info["episode"] = {
                "r": self._episode_returns.item(row),
                "l": self._episode_lengths.item(row),
                "t": seconds,
            }
            self.reset_infos[row] = infos[row]
            infos[row] = last_info
        self._episode_returns[rows] = 0
        self._episode_lengths[rows] = 0

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Sequence[Any]:
        return self.envs.render()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Return the attribute that a single environment would have, for each of the rows."""
        rows = list(self._get_indices(indices))
        if attr_name in _ROW_METHODS:
            return [partial(self._call_for_row, attr_name, row) for row in rows]
        if attr_name in ("true_hypothesis", "true_class"):
            return getattr(self.envs, attr_name)[rows].tolist()
        if attr_name in ("observation_space", "action_space"):
            return [getattr(self.envs, f"single_{attr_name}")] * len(rows)
        if self._is_read_only(attr_name) or attr_name in ("metadata", "spec"):
            return [getattr(self.envs, attr_name)] * len(rows)
        user_values = self._user_attributes.get(attr_name, {})
        if any(row not in user_values for row in rows):
            raise AttributeError(f"a row of the batch has no attribute {attr_name!r}")
        return [user_values[row] for row in rows]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Keep a new attribute for the rows. The environment's own attributes are refused."""
        if self._is_read_only(attr_name) and indices is None:
            setattr(self.envs, attr_name, value)  # This raises an error that says what to do.
        if hasattr(self.envs, attr_name):
            raise InputError(
                f"the rows share one environment, so {attr_name} cannot be set, and takes no "
                "indices; make a new one, with a pool such as problem=[p1, p2] for variety"
            )
        user_values = self._user_attributes.setdefault(attr_name, {})
        for row in self._get_indices(indices):
            user_values[row] = value

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method once for the whole batch, and return the answer of each of the rows."""
        if method_name not in _ROW_METHODS:
            offered = ", ".join(_ROW_METHODS)
            raise InputError(f"the rows share one environment, so env_method offers only {offered}")
        if method_name == "get_wrapper_attr":
            return self._get_wrapper_attr(indices, *args, **kwargs)
        answers = getattr(self.envs, method_name)(*args, **kwargs)
        rows = self._get_indices(indices)
        if answers is None:
            return [None for _ in rows]
        return [answers[row] for row in rows]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        # evaluate_policy asks for Monitor to learn whether infos carry "episode", and ours do.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def _get_wrapper_attr(self, indices: VecEnvIndices, name: str) -> list[Any]:
        return self.get_attr(name, indices)

    def _call_for_row(self, method_name: str, row: int, *args: Any, **kwargs: Any) -> Any:
        return self.env_method(method_name, *args, indices=row, **kwargs)[0]

    def _is_read_only(self, attr_name: str) -> bool:
        """Return whether the attribute was fixed when the environment was made, as `problem` is."""
        return isinstance(getattr(type(self.envs), attr_name, None), ReadOnly)


def _split_info(info: dict[str, Any], rows: Int64Array | slice) -> list[dict[str, Any]]:
    """Return a dict for each of `rows`, made from a vector environment's dict of arrays.

    Beside each ``key``, that has a mask ``_key`` of the rows that have a value.
    """
    row_count = len(info["confidence"][rows])
    infos: list[dict[str, Any]] = [{} for _ in range(row_count)]
    for key, array in info.items():
        if key.startswith("_"):
            continue
        values = array[rows]
        if values.ndim == 1:
            values = values.tolist()  # Python's numbers are quicker to loop over.
        mask = info[f"_{key}"][rows].tolist()
        for row_info, value, has_value in zip(infos, values, mask, strict=True):
            if has_value:
                row_info[key] = value
    return infos
