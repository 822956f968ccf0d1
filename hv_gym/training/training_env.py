"""The environment as a learner meets it, so that one set of hyperparameters suits every problem."""

from dataclasses import replace
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from hv_gym.evaluation.config import EvalConfig
from hv_gym.evaluation.evaluate import metric_of
from hv_gym.tasks.observations import make_observer
from hv_gym.tasks.registry import TASKS
from hv_gym.training.adapter import BatchedVecEnv
from hv_gym.training.settings import Algorithm

_WARM_UP = 0.2  # Of the steps.
_TOLERANCE = 3.0  # Of a baseline's risk. A loss beyond it counts by its logarithm.


def practice(terms: EvalConfig, world: Any, settings: Algorithm) -> "TrainingVecEnv":
    """Rows of the task's environment, with ``features`` and its default reward."""
    task = terms.task
    arguments: dict[str, Any] = task.arguments | {"problem": task.problem, "world": world}
    if task.verdicts:  # What the truth alone decides of the loss is noise to the learner.
        arguments["loss"] = task.regrets
        arguments["reward"] = "expected" if terms.scenario.world.has_table else "realized"
    if not task.ends_at_horizon:
        arguments["max_episode_steps"] = terms.horizon
    envs = gymnasium.make_vec(
        TASKS[task.name].env_id,
        settings.num_envs,
        observation="features",
        autoreset_mode="SameStep",
        **arguments,
    )
    return (DecisionTrainingVecEnv if task.verdicts else TrainingVecEnv)(envs, terms, settings)


class TrainingVecEnv(BatchedVecEnv):
    """Centres and scales a rate's rewards by R*, and scales costs by what a baseline pays.

    For an undiscounted learner a rate's horizon is the true end, with nothing to bootstrap from.
    """

    def __init__(self, envs: Any, terms: EvalConfig, settings: Algorithm) -> None:
        super().__init__(envs)
        self._centre, self._final, self.baseline = 0.0, False, None
        if terms.task.metric == "rate":
            self._centre = self._unit = terms.optimal_rate()
            self._final = settings.arguments["gamma"] == 1
        else:
            if terms.task.verdicts:
                terms = terms.for_task(replace(terms.task, loss=terms.task.regrets))
            score, self._entrant = metric_of(terms), terms.prepare("mutual-information")
            self.baseline = score.measure(self._entrant)
            self._unit = getattr(self.baseline, score.key)
        self._unit = self._unit or 1.0
        self._scale = settings.reward_scale / self._unit

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = super().step_wait()
        for row in np.flatnonzero(ended & self._final):
            infos[row]["TimeLimit.truncated"] = False
        return observations, (self._softened(rewards) - self._centre) * self._scale, ended, infos

    def _softened(self, rewards: NDArray[Any]) -> NDArray[Any]:
        return rewards

    def prime(self, model: Any, steps: int) -> None:
        """Prepare for a new model's run of `steps`."""


class DecisionTrainingVecEnv(TrainingVecEnv):
    """One action after the queries stands for the best verdict under the belief.

    Where the belief is right no other verdict is ever better, and a learner that must find the
    verdicts by trial learns to avoid them all. It is made for the learner once it is beyond doubt.
    In another world nothing is, and each verdict follows as an action of its own.
    """

    def __init__(self, envs: Any, terms: EvalConfig, settings: Algorithm) -> None:
        super().__init__(envs, terms, settings)
        self._observer, self._world = (
            make_observer("features", terms.scenario),
            terms.scenario.world,
        )
        self._queries, self._seen = len(terms.task.problem.queries), np.empty(0)
        self._regrets, self._warm_steps = terms.task.regrets, 0
        own = 0 if self._world.is_agent_model else len(terms.task.verdicts)
        self._actions_shown = self._queries + 1 + own
        self.action_space = gymnasium.spaces.Discrete(self._actions_shown)

    def reset(self) -> NDArray[Any]:
        self._seen = super().reset()
        return self._seen

    def step_async(self, actions: NDArray[Any]) -> None:
        best, settled = self._observer.best_verdicts(self._seen)
        stops = (actions == self._queries) | (settled & self._world.is_agent_model)
        others = actions - (actions > self._queries)
        if self._warm_steps:
            # While its queries are poor, to declare at once is best, and it would learn no more.
            self._warm_steps -= 1
            regret = (self._seen[:, : len(self._regrets)] @ self._regrets).min(axis=1)
            early = stops & (regret > self._entrant.actor.threshold)  # type: ignore[attr-defined]
            left = self.envs.action_masks()[:, : self._queries]
            turns = np.roll(np.arange(self._queries) + 1, self._warm_steps)
            others = np.where(stops, (left * turns).argmax(axis=1), others)
            stops &= ~(early & left.any(axis=1))
        super().step_async(np.where(stops, self._queries + best, others))

    def step_wait(self) -> VecEnvStepReturn:
        step = super().step_wait()
        self._seen = step[0]  # type: ignore[assignment]
        return step

    def env_method(self, method_name: str, *args: Any, **kwargs: Any) -> Any:
        masks = np.ones((self.num_envs, self._actions_shown), bool)
        masks[:, : self._queries] = self.envs.action_masks()[:, : self._queries]
        return masks

    def _softened(self, rewards: NDArray[Any]) -> NDArray[Any]:
        """A verdict at many times the risk of going on is wrong however much it costs."""
        if not self._world.has_table:  # A realized loss is large by chance, and must count in full.
            return rewards
        limit = _TOLERANCE * self._unit
        return np.maximum(rewards, -limit) - limit * np.log(np.maximum(-rewards / limit, 1))

    def prime(self, model: Any, steps: int) -> None:
        """Make the first episodes about as long as the baseline's."""
        self._warm_steps = int(_WARM_UP * steps / self.num_envs) * self._world.is_agent_model
        if hasattr(model.policy, "action_net"):
            assert self.baseline is not None
            bias = model.policy.action_net.bias.data
            bias[self._queries :] = np.log(self._queries / (1 + self.baseline.mean_steps))  # type: ignore[union-attr]
            bias[self._queries + 1 :] -= np.log(len(bias) - self._queries)
