"""The aids with which `train` teaches a model to decide from ``features``.

A learner that must find the verdicts by trial and error soon declares at once, or never. So it gets
these aids:

1. **A best-verdict action** declares the verdict with the least expected loss under the belief. If
   the world is the agent's model, no other verdict is ever better. This action then replaces them
   all, and is taken for the learner as soon as no query could repay its cost. In another world the
   belief can be wrong, so every verdict keeps an action too.
2. **A warm-up** keeps the learner from declaring earlier than the baseline would. While its queries
   are poor, it does best to declare at once, and it would then never learn better ones.
3. **Its first episodes** are about as long as the baseline's. A uniform policy would declare before
   it had seen what queries can do.
4. **Regrets replace the loss.** The least loss under each truth is the same whatever the learner
   does, so it would only add noise to the rewards.
5. **Large losses are softened.** A verdict that costs many times the risk of going on is wrong
   however much it costs, and its full size would swamp the differences between queries.

The best-verdict action stays with the trained agent, as `Agent.declares_best`. The other aids serve
training alone, and checkpoints are measured without them. A model on ``queries`` needs none of
them, since it starts as a formula with a good threshold.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Discrete
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from hv_gym.base.arrays import BoolArray
from hv_gym.evaluation.config import EvalConfig
from hv_gym.tasks.decision import Decision
from hv_gym.tasks.observations import make_observer
from hv_gym.tasks.task import Task
from hv_gym.training.best_formula import Formula
from hv_gym.training.settings import Hyperparameters
from hv_gym.training.training_env import TrainingVecEnv

_WARM_UP_SHARE = 0.2  # Of all the training steps.
_SOFTENING_START = 3.0  # In units of the baseline's risk.


def needs_decision_aids(task: Task) -> bool:
    """Return whether the task is trained with these aids. Any other task is learnt as it stands.

    The aids read the regrets that a `Decision` adds to ``features``, and serve to lower a risk.
    """
    return isinstance(task, Decision) and task.metric == "risk"


class DecisionTrainingVecEnv(TrainingVecEnv):
    """The training environment of a decision.

    The learner's actions are the queries, and then the best-verdict action. Unless the world is the
    agent's model, the verdicts follow.
    """

    def __init__(
        self, config: EvalConfig, hyperparameters: Hyperparameters, baseline: Formula
    ) -> None:
        task = config.task
        self._baseline: Any = baseline
        self._world = config.scenario.world
        self._regrets = task.regrets
        # The expected loss has less noise than the realized one, but it needs the world's table.
        reward = "expected" if self._world.has_table else "realized"
        config_with_regrets = config.for_task(replace(task, loss=self._regrets))
        super().__init__(config_with_regrets, hyperparameters, baseline, reward)

        self._hypothesis_count = len(task.problem.hypotheses)
        self._query_count = len(task.problem.queries)
        self._best_verdict_action = self._query_count
        self._action_count = self._query_count + 1
        if not self._world.is_agent_model:
            self._action_count += len(task.verdicts)
        self.action_space = Discrete(self._action_count)

        self._observer = make_observer("features", config.scenario)
        self._observations: Any = None
        self._warm_up_steps_left = 0

    def start_warm_up(self, training_steps: int) -> None:
        """Begin the warm-up of a run. There is none in a world where the belief can be wrong."""
        if self._world.is_agent_model:
            self._warm_up_steps_left = int(_WARM_UP_SHARE * training_steps / self.num_envs)

    def match_baseline_episode_length(self, action_biases: torch.Tensor) -> None:
        """Set the biases of a new policy's logits, so that it asks about as long as the baseline.

        The logits of the queries start near 0. The best-verdict action gets odds of 1 to
        1 + the baseline's mean steps against them, and any verdicts share about as much again.
        """
        first = self._best_verdict_action
        action_biases[first:] = np.log(self._query_count / (1 + self._baseline.result.mean_steps))
        action_biases[first + 1 :] -= np.log(self._action_count - first)

    def reset(self) -> NDArray[Any]:
        self._observations = super().reset()
        return self._observations

    def step_async(self, actions: NDArray[Any]) -> None:
        """Translate the learner's actions into the environment's, which has no best verdict."""
        regrets, no_query_can_pay = self._observer.verdict_regrets(self._observations)
        best_verdicts = regrets.argmin(axis=1)
        declares_best = actions == self._best_verdict_action
        if self._world.is_agent_model:
            declares_best |= no_query_can_pay

        env_actions = np.where(actions > self._best_verdict_action, actions - 1, actions)
        env_actions = np.where(declares_best, self._query_count + best_verdicts, env_actions)
        if self._warm_up_steps_left > 0:
            self._warm_up_steps_left -= 1
            env_actions = self._postpone_early_verdicts(env_actions, declares_best)
        super().step_async(env_actions)

    def _postpone_early_verdicts(
        self, env_actions: NDArray[Any], declares_best: BoolArray
    ) -> NDArray[Any]:
        """Return the actions, with a query for each verdict that the baseline would defer."""
        belief = self._observations[:, : self._hypothesis_count]  # ``features`` begins with ρ.
        least_regrets = self._regrets.expected(belief.T.astype(np.float64, order="C")).min(axis=0)
        available = self._available_queries()
        baseline_would_ask = (least_regrets > self._baseline.actors[0].threshold) & available.any(
            axis=1
        )

        # The queries take turns: their priorities rotate at each step.
        priorities = np.roll(np.arange(1, self._query_count + 1), self._warm_up_steps_left)
        next_queries = (available * priorities).argmax(axis=1)
        return np.where(declares_best & baseline_would_ask, next_queries, env_actions)

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = super().step_wait()
        self._observations = observations
        return observations, rewards, dones, infos

    def _normalise_rewards(self, rewards: NDArray[Any], entries: list[int]) -> NDArray[Any]:
        # On recorded cases even a good verdict is sometimes wrong, so its loss must count in full.
        if self._world.has_table:
            rewards = _soften_losses(rewards, _SOFTENING_START * float(self._reward_units[0]))
        return super()._normalise_rewards(rewards, entries)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Answer ``action_masks`` for the learner's actions, and pass any other method on."""
        if method_name != "action_masks":
            return super().env_method(method_name, *args, indices=indices, **kwargs)
        masks = np.ones((self.num_envs, self._action_count), bool)
        masks[:, : self._query_count] = self._available_queries()
        return [masks[row] for row in self._get_indices(indices)]

    def _available_queries(self) -> BoolArray:
        return self.envs.action_masks()[:, : self._query_count]


def _soften_losses(rewards: NDArray[Any], limit: float) -> NDArray[Any]:
    """Return the rewards, where a loss x above `limit` counts as limit · (1 + log(x / limit))."""
    up_to_limit = np.maximum(rewards, -limit)
    multiples_of_limit = np.maximum(-rewards / limit, 1)
    return up_to_limit - limit * np.log(multiples_of_limit)
