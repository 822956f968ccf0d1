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
from hv_gym.training.best_formula import Formula
from hv_gym.training.settings import Hyperparameters, is_scored_by_rate


class TrainingVecEnv(BatchedVecEnv):
    """A task's environment with normalised rewards, so that one set of hyperparameters suits all.

    The rewards of a rate are centred on R*, and divided by it. The rewards of any other task are
    taken to add up to its metric, and are divided by the size of the baseline's score. In a pool,
    each problem has its own R*, and counts its costs in its own cheapest queries.

    Args:
        config: The task.
        hyperparameters: They give the number of episodes, the discount and the scale of rewards.
        baseline: The formula `BASELINE`, measured on the task.
        reward: The name of the reward to pay, or None for the task's default.
    """

    def __init__(
        self,
        config: EvalConfig,
        hyperparameters: Hyperparameters,
        baseline: Formula,
        reward: str | None = None,
    ) -> None:
        is_rate = is_scored_by_rate(config.task)
        if is_rate and config.scenario.is_pool and not config.task.hides_truth:
            reward = "regret"  # It has the same best policy as r(ρ, u), and far less noise.
        super().__init__(_make_vector_env(config, hyperparameters, reward))

        if is_rate:
            scenarios = config.entry_scenarios
            units = np.array([each.regret_decomposition().optimal_rate for each in scenarios])
            centres = np.zeros_like(units) if reward == "regret" else units
        else:
            metric = metric_of(config)
            unit = max(abs(getattr(baseline.result, metric.key)), metric.smallest_unit)
            cheapest_queries = np.array(
                [task.objective.costs.min() for task in config.scenario.tasks]
            )
            units = unit * (cheapest_queries / cheapest_queries.mean())
            centres = np.zeros_like(units)
        self._reward_units = np.where(units == 0, 1.0, units)
        self._reward_centres = centres.astype(np.float32)
        self._reward_factors = (hyperparameters.reward_scale / self._reward_units).astype(
            np.float32
        )
        # A discounted learner estimates the value of going on after the time limit. Without a
        # discount that value has no bound for a rate, so the time limit must count as the true end.
        self._time_limit_is_terminal = is_rate and hyperparameters.arguments["gamma"] == 1

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = super().step_wait()
        if self._time_limit_is_terminal:
            for row in np.flatnonzero(dones):
                infos[row]["TimeLimit.truncated"] = False
        entries = [info["problem"] for info in infos] if len(self._reward_units) > 1 else [0]
        return observations, self._normalise_rewards(rewards, entries), dones, infos

    def _normalise_rewards(self, rewards: NDArray[Any], entries: list[int]) -> NDArray[Any]:
        return (rewards - self._reward_centres[entries]) * self._reward_factors[entries]


class FinalErrorVecEnv(TrainingVecEnv):
    """A fixed budget that pays only at its end, and then minus the probability of an error.

    The task pays each step's fall in that probability, whose sum differs only by a constant.
    Those falls are far larger than the final error, and a critic that cannot see the belief would
    have to cancel them exactly.
    """

    def __init__(
        self, config: EvalConfig, hyperparameters: Hyperparameters, baseline: Formula
    ) -> None:
        super().__init__(config, hyperparameters, baseline)
        problems = [task.problem for task in config.scenario.tasks]
        priors = [problem.partition.probabilities(problem.prior) for problem in problems]
        self._prior_errors = [1 - prior.max() for prior in priors]

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = super().step_wait()
        rewards = np.zeros_like(rewards)
        for row in np.flatnonzero(dones):
            entry = infos[row].get("problem", 0)
            error = self._prior_errors[entry] - infos[row]["episode"]["r"]
            rewards[row] = -error * self._reward_factors[entry]
        return observations, rewards, dones, infos


def _make_vector_env(
    config: EvalConfig, hyperparameters: Hyperparameters, reward: str | None
) -> Any:
    """Return the Gymnasium vector environment that plays the task of `config`."""
    task = config.task
    scenario = config.scenario
    arguments = dict(task.arguments)
    arguments["problem"] = task.problem
    if scenario.is_pool:
        arguments["problem"] = [
            (each.problem, each.arguments.get("target", 0)) for each in scenario.tasks
        ]
    if not task.ends_at_horizon:
        arguments["max_episode_steps"] = config.horizon
        if hyperparameters.observation == "queries" and task.stop_at is None:
            arguments["horizon"] = config.horizon
    return gymnasium.make_vec(
        TASKS[task.name].env_id,
        hyperparameters.num_envs,
        autoreset_mode="SameStep",
        world=scenario.world.argument,
        rules=task.rules,
        observation=hyperparameters.observation,
        reward=reward,
        **arguments,
    )
