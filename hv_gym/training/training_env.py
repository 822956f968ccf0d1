"""The environment in which `train` teaches a model."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from hv_gym.evaluation.config import EvalConfig
from hv_gym.evaluation.evaluate import metric_of
from hv_gym.tasks.registry import TASKS
from hv_gym.training.adapter import BatchedVecEnv
from hv_gym.training.settings import BASELINE, OBSERVATION, Hyperparameters, is_scored_by_rate


class TrainingVecEnv(BatchedVecEnv):
    """A task's environment with normalised rewards, so that one set of hyperparameters suits all.

    The rewards of a rate are centred on R*, and divided by it. The rewards of any other task are
    taken to add up to its metric, and are divided by the size of the baseline's score.

    Args:
        config: The task, and how the baseline is measured.
        hyperparameters: They give the number of episodes, the discount and the scale of rewards.
        reward: The name of the reward to pay, or None for the task's default.

    Attributes:
        baseline_actor: The baseline policy. A rate has no such attribute.
        baseline_result: What the task's metric makes of that policy. A rate has none either.
    """

    def __init__(
        self,
        config: EvalConfig,
        hyperparameters: Hyperparameters,
        reward: str | None = None,
    ) -> None:
        super().__init__(_make_vector_env(config, hyperparameters.num_envs, reward))
        if is_scored_by_rate(config.task):
            self._reward_unit = config.optimal_rate()
            self._reward_centre = self._reward_unit
            # A discounted learner estimates the value of going on after the time limit. Without a
            # discount that value has no bound, so the time limit must count as the true end.
            self._time_limit_is_terminal = hyperparameters.arguments["gamma"] == 1
        else:
            metric = metric_of(config)
            baseline = config.prepare(BASELINE)
            self.baseline_actor: Any = baseline[0]
            self.baseline_result: Any = metric.measure(baseline)
            baseline_score = getattr(self.baseline_result, metric.key)
            self._reward_unit = max(abs(baseline_score), metric.smallest_unit)
            self._reward_centre = 0.0
            self._time_limit_is_terminal = False
        if self._reward_unit == 0:
            self._reward_unit = 1.0
        self._reward_factor = hyperparameters.reward_scale / self._reward_unit

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = super().step_wait()
        if self._time_limit_is_terminal:
            for row in np.flatnonzero(dones):
                infos[row]["TimeLimit.truncated"] = False
        return observations, self._normalise_rewards(rewards), dones, infos

    def _normalise_rewards(self, rewards: NDArray[Any]) -> NDArray[Any]:
        return (rewards - self._reward_centre) * self._reward_factor


def _make_vector_env(config: EvalConfig, num_envs: int, reward: str | None) -> Any:
    """Return the Gymnasium vector environment that plays the task of `config`."""
    task = config.task
    arguments = dict(task.arguments)
    if not task.ends_at_horizon:
        arguments["max_episode_steps"] = config.horizon
    return gymnasium.make_vec(
        TASKS[task.name].env_id,
        num_envs,
        autoreset_mode="SameStep",
        problem=task.problem,
        world=config.scenario.world.argument,
        rules=task.rules,
        observation=OBSERVATION,
        reward=reward,
        **arguments,
    )
