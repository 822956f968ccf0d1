"""A native vector environment as a Stable-Baselines3 ``VecEnv``."""

import time
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from hv_gym.base.errors import InputError
from hv_gym.base.read_only import ReadOnly
from hv_gym.envs.base import MAKE_A_NEW_ENV

_SPACES = ("observation_space", "action_space")
_METHODS = ("action_masks", "render", "close", "get_wrapper_attr")


class BatchedVecEnv(VecEnv):
    """Steps all rows of a same-step vector environment in one call.

    It reports finished episodes as ``Monitor`` does, since ``VecMonitor`` loops over the rows.
    Attributes and methods answer for a row, as in ``DummyVecEnv``, or are refused.
    """

    problem = ReadOnly(MAKE_A_NEW_ENV)
    target = ReadOnly(MAKE_A_NEW_ENV)

    def __init__(self, envs: Any) -> None:
        self.envs = envs
        self.problem = envs.problem
        self.target = envs.target
        self._own: dict[str, dict[int, Any]] = {}  # What a user has noted on the rows.
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata["render_fps"] = envs.metadata["render_fps"]
        self._returns, self._lengths = np.zeros(self.num_envs), np.zeros(self.num_envs, np.int64)
        self._actions: Any = None
        self._began = time.time()

    def reset(self) -> NDArray[Any]:
        if any(self._options):
            raise InputError("reset takes no options")
        observations, info = self.envs.reset(seed=self._seeds[0])
        self._reset_seeds()
        self._returns[:], self._lengths[:] = 0, 0
        self.reset_infos = _by_row(info, slice(None))
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        self._returns += rewards
        self._lengths += 1
        final_obs, final_info = info.pop("final_obs", None), info.pop("final_info", None)
        infos, ended = _by_row(info, slice(None)), terminated | truncated
        if final_info is not None:
            rows, elapsed = np.flatnonzero(ended), round(time.time() - self._began, 6)
            totals = self._returns[rows].tolist(), self._lengths[rows].tolist()
            for row, last, total, length in zip(
                rows, _by_row(final_info, rows), *totals, strict=True
            ):
                last["terminal_observation"] = final_obs[row]
                last["episode"] = {"r": total, "l": length, "t": elapsed}
                self.reset_infos[row], infos[row] = infos[row], last
            self._returns[rows], self._lengths[rows] = 0, 0
        for own, cut_off in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            own["TimeLimit.truncated"] = cut_off
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Sequence[Any]:
        return self.envs.render()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        rows = list(self._get_indices(indices))
        if attr_name in _METHODS:
            return [partial(self._call_row, attr_name, row) for row in rows]
        if attr_name == "true_hypothesis":
            return self.envs.true_hypothesis[rows].tolist()
        if attr_name in _SPACES:
            return [getattr(self.envs, f"single_{attr_name}")] * len(rows)
        if self._is_setting(attr_name) or attr_name in ("metadata", "spec"):
            return [getattr(self.envs, attr_name)] * len(rows)
        if not set(rows) <= self._own.get(attr_name, {}).keys():
            raise AttributeError(f"a row of the batch has no attribute {attr_name!r}")
        return [self._own[attr_name][row] for row in rows]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if self._is_setting(attr_name) and indices is None:
            setattr(self.envs, attr_name, value)  # It refuses, and says what to do.
        if hasattr(self.envs, attr_name):
            raise InputError(
                f"the rows share one environment, so {attr_name} cannot be set, and takes no "
                "indices; make a new one, with a pool such as problem=[p1, p2] for variety"
            )
        self._own.setdefault(attr_name, {}).update(dict.fromkeys(self._get_indices(indices), value))

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name == "get_wrapper_attr":
            return self.get_attr(*args, indices=indices)  # type: ignore[misc]
        if method_name not in _METHODS:
            raise InputError(
                f"the rows share one environment, so env_method offers only {', '.join(_METHODS)}"
            )
        answers = getattr(self.envs, method_name)(*args, **kwargs)
        return [None if answers is None else answers[row] for row in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        # evaluate_policy asks for Monitor to learn whether infos carry "episode", and ours do.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def _call_row(self, method_name: str, row: int, *args: Any) -> Any:
        return self.env_method(method_name, *args, indices=row)[0]

    def _is_setting(self, name: str) -> bool:
        return isinstance(getattr(type(self.envs), name, None), ReadOnly)


def _by_row(info: dict[str, Any], rows: Any) -> list[dict[str, Any]]:
    """A vector environment's `info`, as a dict for each of `rows`."""
    infos: list[dict[str, Any]] = [{} for _ in info["confidence"][rows]]
    for key in (key for key in info if not key.startswith("_")):
        values = info[key][rows]
        values = values.tolist() if values.ndim == 1 else values
        for own, value, present in zip(infos, values, info[f"_{key}"][rows].tolist(), strict=True):
            if present:
                own[key] = value
    return infos
