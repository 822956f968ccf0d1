"""One training run."""

import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
import stable_baselines3
import torch
from rich.console import Console
from rich.progress import Progress
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from hv_gym.base.seeds import Stream, generator
from hv_gym.learning.adapter import BatchedVecEnv
from hv_gym.learning.checkpoints import Checkpoints
from hv_gym.learning.export import export
from hv_gym.learning.settings import CHECKPOINTS, HIDDEN_LAYERS, Algorithm, Run, settings_for
from hv_gym.policies.network import Network
from hv_gym.tasks.task import Task
from hv_gym.theory.account import account_of

# Stable-Baselines3 draws from global generators, so two runs in one process must take turns.
_TURN = threading.Lock()


class _TrainingEnv(BatchedVecEnv):
    """Centres and scales rewards by R*, so that one set of hyperparameters suits every problem.

    For an undiscounted learner the horizon is the true end, with nothing to bootstrap from.
    """

    def __init__(
        self, envs: gymnasium.vector.VectorEnv[Any, Any, Any], rate: float, settings: Algorithm
    ) -> None:
        super().__init__(envs)
        self._rate, self._settings = rate, settings

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = super().step_wait()
        if self._settings.arguments["gamma"] == 1:
            for row in np.flatnonzero(ended):
                infos[row]["TimeLimit.truncated"] = False
        scale = self._settings.reward_scale / (self._rate or 1.0)
        return observations, (rewards - self._rate) * scale, ended, infos


def run_training(task: Task, run: Run, folder: Path | None, progress: bool) -> Network:
    """Train, with checkpoints at even intervals, and return the best of them."""
    checkpoints = Checkpoints(task, run, folder)
    bar = Progress(console=Console(stderr=True), disable=not progress, redirect_stdout=False)
    with _isolated(), bar:
        model, job = build_model(task, run), bar.add_task(run.algo, total=run.steps)

        rollout = getattr(model, "n_steps", 1) * model.n_envs

        def checkpoint() -> None:
            checkpoints.offer(export(model, task, "features"), model.num_timesteps)
            bar.update(job, description=f"{run.algo}, best rate {checkpoints.best_rate:.4g}")

        def on_step(*_: object) -> bool:
            bar.update(job, completed=model.num_timesteps)
            # PPO's weights change only between rollouts.
            due = checkpoints.last_steps + max(run.steps / CHECKPOINTS, rollout)
            if due < model.num_timesteps < run.steps:
                checkpoint()
            return True

        try:
            model.learn(run.steps, callback=on_step)
            checkpoint()
        except KeyboardInterrupt:
            if checkpoints.best is None:
                checkpoint()
            raise
        finally:
            checkpoints.plot()
    assert checkpoints.best is not None
    return checkpoints.best


def build_model(task: Task, run: Run) -> BaseAlgorithm:
    """A fresh model with our defaults."""
    settings = settings_for(task, run.algo)
    envs = gymnasium.make_vec(
        f"Hypothesis{task.name.capitalize()}-v0",
        settings.num_envs,
        problem=task.problem,
        target=task.target or 0,
        observation="features",
        autoreset_mode="SameStep",
    )
    model = getattr(stable_baselines3, run.algo.upper())(
        "MlpPolicy",
        _TrainingEnv(envs, account_of(task).optimal_rate, settings),
        learning_rate=lambda remaining: settings.learning_rate * max(remaining, 0.02),
        policy_kwargs={
            "net_arch": list(HIDDEN_LAYERS),
            "activation_fn": torch.nn.Tanh,
            "optimizer_kwargs": {"fused": True, "eps": 1e-5},
        },
        seed=int(generator(run.seed, Stream.TRAINING).integers(2**31)),
        device="cpu",
        **settings.arguments,
    )
    model.set_logger(Logger(None, []))  # The default one leaves a folder behind.
    return model


@contextmanager
def _isolated() -> Iterator[None]:
    """Use one thread, which makes a run repeatable, and leave global state as it was."""
    with _TURN, torch.random.fork_rng(devices=[]):
        threads, states = torch.get_num_threads(), (random.getstate(), np.random.get_state())  # noqa: NPY002
        torch.set_num_threads(1)
        try:
            yield
        finally:
            torch.set_num_threads(threads)
            random.setstate(states[0])
            np.random.set_state(states[1])  # noqa: NPY002
