"""One training run."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import stable_baselines3
import torch
from rich.console import Console
from rich.progress import Progress
from stable_baselines3.common.logger import Logger

from hv_gym.base.errors import Notice
from hv_gym.base.seeds import Stream, generator, global_state_kept
from hv_gym.evaluation.config import EvalConfig
from hv_gym.policies.policy import BuiltPolicy
from hv_gym.training.checkpoints import Checkpoints
from hv_gym.training.export import export
from hv_gym.training.settings import CHECKPOINTS, HIDDEN_LAYERS, Run, settings_for
from hv_gym.training.training_env import practice


def run_training(
    terms: EvalConfig, world: Any, run: Run, folder: Path | None, progress: bool
) -> BuiltPolicy:
    """Train, with checkpoints at even intervals, and return the best of them on `terms`."""
    checkpoints, task = Checkpoints(terms, run, folder), terms.task
    bar = Progress(console=Console(stderr=True), disable=not progress, redirect_stdout=False)
    with _isolated(), bar:
        model, job = build_model(terms, world, run), bar.add_task(run.algo, total=run.steps)
        rollout = getattr(model, "n_steps", 1) * model.n_envs

        def checkpoint() -> None:
            agent = export(model, task, "features", declares_best=bool(task.verdicts))
            checkpoints.offer(agent, model.num_timesteps)
            bar.update(job, description=str(checkpoints))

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
            checkpoints.plot(model.env.baseline)
    assert checkpoints.best is not None
    return checkpoints.best


def build_model(terms: EvalConfig, world: Any, run: Run) -> Any:
    """A fresh model with our defaults. Where queries can run out, PPO is MaskablePPO."""
    settings, algorithm = (
        settings_for(terms, run.algo),
        getattr(stable_baselines3, run.algo.upper()),
    )
    if run.algo == "ppo" and terms.scenario.needs_mask:
        from sb3_contrib import MaskablePPO

        algorithm = MaskablePPO
    venv = practice(terms, world, settings)
    model = algorithm(
        "MlpPolicy",
        venv,
        learning_rate=lambda remaining: settings.learning_rate * max(remaining, 0.02),
        policy_kwargs={
            "net_arch": list(HIDDEN_LAYERS),
            "activation_fn": torch.nn.Tanh,
            "optimizer_kwargs": {"fused": torch.__version__ >= "2.4", "eps": 1e-5},
        },
        seed=int(generator(run.seed, Stream.TRAINING).integers(2**31)),
        device="cpu",
        **settings.arguments,
    )
    venv.prime(model, run.steps)
    model.set_logger(Logger(None, []))  # The default one leaves a folder behind.
    return model


@contextmanager
def _isolated() -> Iterator[None]:
    """Use one thread, which makes a run repeatable, and leave global state as it was."""
    with global_state_kept(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* reached the cap", Notice)  # Early checkpoints do.
        threads = torch.get_num_threads()
        torch.set_num_threads(1)
        try:
            yield
        finally:
            torch.set_num_threads(threads)
