"""A native vector environment as a Stable-Baselines3 ``VecEnv``."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from hv_gym.base.errors import InputError


class BatchedVecEnv(VecEnv):
    """Steps all rows of a same-step vector environment in one call.

    It reports finished episodes as ``Monitor`` does, since ``VecMonitor`` loops over the rows.
    Attributes and methods belong to the one underlying environment, and so to all rows at once.
    """

    def __init__(self, envs: gymnasium.vector.VectorEnv[Any, Any, Any]) -> None:
        self.envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata["render_fps"] = envs.metadata["render_fps"]
        self._returns, self._lengths = np.zeros(self.num_envs), np.zeros(self.num_envs, np.int64)
        self._actions: Any = None
        self._began = time.time()

    def reset(self) -> NDArray[Any]:
        options = next((each for each in self._options if each), None)
        observations, info = self.envs.reset(seed=self._seeds[0], options=options)
        self._reset_seeds()
        self._reset_options()
        self._returns[:], self._lengths[:] = 0, 0
        self.reset_infos = [{"confidence": value} for value in info["confidence"].tolist()]
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        self._returns += rewards
        self._lengths += 1
        infos: list[dict[str, Any]] = [
            {"confidence": confidence, "outcome": outcome, "TimeLimit.truncated": False}
            for confidence, outcome in zip(
                info["confidence"].tolist(), info["outcome"].tolist(), strict=True
            )
        ]
        ended = terminated | truncated
        if "final_info" in info:
            self._report_ends(np.flatnonzero(ended).tolist(), terminated, info, infos)
        return observations, rewards.astype(np.float32), ended, infos

    def _report_ends(
        self, rows: list[int], terminated: Any, info: dict[str, Any], infos: list[dict[str, Any]]
    ) -> None:
        final = {key: values.tolist() for key, values in info["final_info"].items()}
        keys = [key for key in final if not key.startswith("_")]
        returns, lengths = self._returns.tolist(), self._lengths.tolist()
        elapsed = round(time.time() - self._began, 6)
        for row in rows:
            self.reset_infos[row] = {"confidence": infos[row]["confidence"]}
            infos[row] = {key: final[key][row] for key in keys if final[f"_{key}"][row]} | {
                "terminal_observation": info["final_obs"][row],
                "TimeLimit.truncated": not terminated[row],
                "episode": {"r": returns[row], "l": lengths[row], "t": elapsed},
            }
        self._returns[rows], self._lengths[rows] = 0, 0

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Sequence[Any]:
        return self.envs.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.envs, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._require_all_rows("set_attr", indices)
        setattr(self.envs, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name == "render":
            frames = self.get_images()
            return [frames[row] for row in self._get_indices(indices)]
        self._require_all_rows("env_method", indices)
        return [getattr(self.envs, method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        # evaluate_policy asks for Monitor to learn whether infos carry "episode", and ours do.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def _require_all_rows(self, method: str, indices: VecEnvIndices) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise InputError(f"the rows share one environment, so {method} takes no indices")
