"""One training run: build a model, let it learn, and return its best checkpoint."""

import random
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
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
from hv_gym.policies.wrappers import Declaring
from hv_gym.tasks.fixed_budget import FixedBudget
from hv_gym.tasks.task import Task
from hv_gym.training.best_formula import Formula, measure_formulas
from hv_gym.training.checkpoints import CheckpointCallback
from hv_gym.training.decision_env import DecisionTrainingVecEnv, needs_decision_aids
from hv_gym.training.query_networks import (
    FORMULA_STARTS,
    INFORMATIVE_START,
    VERIFYING_START,
    HiddenTruthNetworks,
)
from hv_gym.training.query_policy import QueryPolicy
from hv_gym.training.settings import (
    BASELINE,
    Run,
    default_hyperparameters,
    has_large_table,
    is_scored_by_rate,
    observation_for,
)
from hv_gym.training.training_env import FinalErrorVecEnv, TrainingVecEnv

_FINAL_LEARNING_RATE = 0.02  # As a share of the first.
# Stable-Baselines3 draws from the global generators, so trainings on several threads take turns.
_TRAINING_LOCK = threading.RLock()

_MOST_PROBLEMS_MEASURED = 16  # Of a larger pool, so many evenly spaced problems are measured.


def run_training(config: EvalConfig, run: Run, folder: Path | None, progress: bool) -> BuiltPolicy:
    """Train a new model, set its best checkpoint beside the best formula, and return it.

    Args:
        config: The task, and how checkpoints are measured.
        run: The algorithm, the steps and the seed.
        folder: Where the best agent and the learning curve are kept, if anywhere.
        progress: Whether to show a progress bar.
    """
    bar = Progress(console=Console(stderr=True), disable=not progress, redirect_stdout=False)
    with _repeatable_and_quiet(), bar:
        measuring = _config_for_measuring(config, run)
        formulas = measure_formulas(measuring)
        model = build_model(config, run, formulas)
        checkpoints = CheckpointCallback(model, measuring, run, folder, bar)
        best_formula = next(iter(formulas.values()))
        try:
            if checkpoints.starts_as_formula:
                checkpoints.take_checkpoint()
            model.learn(run.steps, callback=checkpoints)
            checkpoints.take_checkpoint()
        except KeyboardInterrupt:
            if checkpoints.best_policy is None:
                checkpoints.take_checkpoint()
            raise
        finally:
            checkpoints.plot_learning_curve(best_formula)
        return checkpoints.finish(best_formula)


def _config_for_measuring(config: EvalConfig, run: Run) -> EvalConfig:
    """Return `config` with so few problems and episodes that measuring is a small part of a run."""
    scenario = config.scenario
    if len(scenario.tasks) > _MOST_PROBLEMS_MEASURED:
        entries = np.linspace(0, len(scenario.tasks) - 1, _MOST_PROBLEMS_MEASURED).round()
        tasks = tuple(scenario.tasks[int(entry)] for entry in entries)
        config = replace(config, scenario=replace(scenario, tasks=tasks))
    if observation_for(scenario, run.algo) == "queries":
        assert config.sampling is not None
        episodes = config.sampling.episodes
        if has_large_table(scenario):
            episodes //= 3
        if is_scored_by_rate(config.task):  # Its episodes are long, and vary little.
            episodes //= 5
        config = replace(config, sampling=replace(config.sampling, episodes=episodes))
    return config


def build_model(config: EvalConfig, run: Run, formulas: dict[str, Formula]) -> Any:
    """Return an untrained model with the default hyperparameters, attached to its environment.

    `formulas` is what `measure_formulas` returns for the task.
    """
    hyperparameters = default_hyperparameters(config, run.algo)
    sees_queries = hyperparameters.observation == "queries"
    venv = _env_class(config.task, sees_queries)(config, hyperparameters, formulas[BASELINE])

    def learning_rate(share_remaining: float) -> float:
        return hyperparameters.learning_rate * max(share_remaining, _FINAL_LEARNING_RATE)

    algorithm = _algorithm_class(run.algo, config.scenario.needs_mask and not sees_queries)
    # Given a seed, Stable-Baselines3 would also reseed the generators of the user's GPUs. So the
    # model gets none, and we seed all else that it would have seeded.
    seed = int(generator(run.seed, Stream.TRAINING).integers(2**31))
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    torch.default_generator.manual_seed(seed)
    venv.action_space.seed(seed)
    venv.seed(seed)
    model = algorithm(
        QueryPolicy if sees_queries else "MlpPolicy",
        venv,
        learning_rate=learning_rate,
        policy_kwargs={
            "net_arch": {"pi": [32, 32], "vf": [64, 64]} if sees_queries else [64, 64],
            "activation_fn": torch.nn.ReLU if sees_queries else torch.nn.Tanh,
            # Fused Adam is faster, and runs on a CPU from torch 2.4. The eps is PPO's usual one.
            "optimizer_kwargs": {"fused": torch.__version__ >= "2.4", "eps": 1e-5},
        },
        device="cpu",
        **hyperparameters.arguments,
    )
    model.set_logger(Logger(None, []))  # The default logger leaves a folder behind.
    if sees_queries:
        _start_from_formula(model.policy.mlp_extractor, config, formulas)
    if isinstance(venv, DecisionTrainingVecEnv):
        venv.start_warm_up(run.steps)
        if run.algo == "ppo":
            venv.match_baseline_episode_length(model.policy.action_net.bias.data)
    return model


def _env_class(task: Task, sees_queries: bool) -> type[TrainingVecEnv]:
    if needs_decision_aids(task) and not sees_queries:
        return DecisionTrainingVecEnv
    # A user's rule may pay something other than the fall in the error.
    if isinstance(task, FixedBudget) and sees_queries and "reward" not in task.rules.members:
        return FinalErrorVecEnv
    return TrainingVecEnv


def _start_from_formula(networks: Any, config: EvalConfig, formulas: dict[str, Formula]) -> None:
    """Let the networks of a `QueryPolicy` begin as nearly as they can as the best formula."""
    if not isinstance(networks, HiddenTruthNetworks):
        networks.start_from_formula()
        return
    best = next(iter(formulas.values()))
    if config.scenario.is_pool:  # Each of its problems may have another best formula.
        networks.start_from_formula(
            VERIFYING_START if is_scored_by_rate(config.task) else INFORMATIVE_START
        )
        return
    actor = best.actors[0]
    if isinstance(actor, Declaring) and np.isfinite(actor.threshold):
        threshold = actor.threshold / config.task.query_costs.min()
        networks.start_from_formula(FORMULA_STARTS[best.name], threshold)
    else:
        networks.start_from_formula(FORMULA_STARTS[best.name])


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
