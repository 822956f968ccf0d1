"""One training run: build a model, let it learn, and return its best checkpoint."""

import random
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch
from rich.console import Console
from rich.progress import Progress
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.logger import Logger

from hv_gym.base.errors import Notice
from hv_gym.base.seeds import Stream, generator, preserve_global_random_state
from hv_gym.evaluation.config import EvalConfig
from hv_gym.policies.policy import BuiltPolicy
from hv_gym.training.checkpoints import CheckpointCallback
from hv_gym.training.decision_env import DecisionTrainingVecEnv, needs_decision_aids
from hv_gym.training.settings import HIDDEN_LAYERS, Run, default_hyperparameters
from hv_gym.training.training_env import TrainingVecEnv

_FINAL_LEARNING_RATE = 0.02  # As a share of the first.
# Stable-Baselines3 draws from the global generators, so trainings on several threads take turns.
_TRAINING_LOCK = threading.RLock()


def run_training(config: EvalConfig, run: Run, folder: Path | None, progress: bool) -> BuiltPolicy:
    """Train a new model, and return the checkpoint that scores best.

    Args:
        config: The task, and how checkpoints are measured.
        run: The algorithm, the steps and the seed.
        folder: Where the best agent and the learning curve are kept, if anywhere.
        progress: Whether to show a progress bar.
    """
    bar = Progress(console=Console(stderr=True), disable=not progress, redirect_stdout=False)
    with _repeatable_and_quiet(), bar:
        model = build_model(config, run)
        checkpoints = CheckpointCallback(model, config, run, folder, bar)
        try:
            model.learn(run.steps, callback=checkpoints)
            checkpoints.take_checkpoint()
        except KeyboardInterrupt:
            if checkpoints.best_policy is None:
                checkpoints.take_checkpoint()
            raise
        finally:
            checkpoints.plot_learning_curve()
    assert checkpoints.best_policy is not None
    return checkpoints.best_policy


def build_model(config: EvalConfig, run: Run) -> Any:
    """Return an untrained model with the default hyperparameters, attached to its environment."""
    hyperparameters = default_hyperparameters(config, run.algo)
    env_class = DecisionTrainingVecEnv if needs_decision_aids(config.task) else TrainingVecEnv
    venv = env_class(config, hyperparameters)

    def learning_rate(share_remaining: float) -> float:
        return hyperparameters.learning_rate * max(share_remaining, _FINAL_LEARNING_RATE)

    algorithm = _algorithm_class(run.algo, config.scenario.needs_mask)
    # Given a seed, Stable-Baselines3 would also reseed the generators of the user's GPUs. So the
    # model gets none, and we seed all else that it would have seeded.
    seed = int(generator(run.seed, Stream.TRAINING).integers(2**31))
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    torch.default_generator.manual_seed(seed)
    venv.action_space.seed(seed)
    venv.seed(seed)
    model = algorithm(
        "MlpPolicy",
        venv,
        learning_rate=learning_rate,
        policy_kwargs={
            "net_arch": list(HIDDEN_LAYERS),
            "activation_fn": torch.nn.Tanh,
            # Fused Adam is faster, and runs on a CPU from torch 2.4. The eps is PPO's usual one.
            "optimizer_kwargs": {"fused": torch.__version__ >= "2.4", "eps": 1e-5},
        },
        device="cpu",
        **hyperparameters.arguments,
    )
    model.set_logger(Logger(None, []))  # The default logger leaves a folder behind.
    if isinstance(venv, DecisionTrainingVecEnv):
        venv.start_warm_up(run.steps)
        if run.algo == "ppo":
            venv.match_baseline_episode_length(model.policy.action_net.bias.data)
    return model


def _algorithm_class(algo: str, needs_mask: bool) -> Any:
    if algo == "dqn":
        return DQN
    if needs_mask:
        from sb3_contrib import MaskablePPO

        return MaskablePPO
    return PPO


@contextmanager
def _repeatable_and_quiet() -> Iterator[None]:
    """Use one thread, so that a seed fixes the result, and restore all global state afterwards."""
    with _TRAINING_LOCK, preserve_global_random_state(), warnings.catch_warnings():
        # The episodes of early checkpoints often reach the cap, which is no news to the user.
        warnings.filterwarnings("ignore", ".* reached the cap", Notice)
        thread_count = torch.get_num_threads()
        torch.set_num_threads(1)
        try:
            yield
        finally:
            torch.set_num_threads(thread_count)
