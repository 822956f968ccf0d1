"""One training run: build a model, let it learn, and return its best checkpoint."""

import math
import random
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from rich.console import Console
from rich.progress import Progress
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger

from hv_gym.base.errors import Notice
from hv_gym.base.figures import new_figure, save_figure
from hv_gym.base.seeds import Stream, generator, preserve_global_random_state
from hv_gym.base.storage import write_csv
from hv_gym.evaluation.config import EvalConfig
from hv_gym.evaluation.evaluate import metric_of
from hv_gym.evaluation.metrics.rate import limit_name
from hv_gym.evaluation.plots import finish
from hv_gym.policies.policy import BuiltPolicy
from hv_gym.policies.registry import agent_spec
from hv_gym.policies.saved_agents.agent import Agent
from hv_gym.policies.training_cases import summarise_cases
from hv_gym.training.decision_env import DecisionTrainingVecEnv, needs_decision_aids
from hv_gym.training.export import export_agent
from hv_gym.training.settings import (
    BASELINE,
    HIDDEN_LAYERS,
    MOST_CHECKPOINTS,
    OBSERVATION,
    Run,
    default_hyperparameters,
    is_scored_by_rate,
)
from hv_gym.training.training_env import TrainingVecEnv

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FINAL_LEARNING_RATE = 0.02  # As a share of the first.
# Stable-Baselines3 draws from the global generators, so trainings on several threads take turns.
_TRAINING_LOCK = threading.RLock()

_VISIBLY_HIGHER = 1.001  # A ceiling below this multiple of R* would be drawn on top of it.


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


# Measuring a model as it learns, keeping its best checkpoint, and drawing its learning curve.


class CheckpointCallback(BaseCallback):
    """Measures a model at even intervals by the task's metric, and keeps the best checkpoint.

    Where the world is recorded cases, checkpoints are measured on those, the training rows.

    Attributes:
        best_policy: The best checkpoint so far, or None before the first.
    """

    def __init__(
        self, model: Any, config: EvalConfig, run: Run, folder: Path | None, bar: Progress
    ) -> None:
        super().__init__()
        self.model = model
        self._config = config
        self._run = run
        self._folder = folder
        self._bar = bar
        self._bar_task = bar.add_task(run.algo, total=run.steps)
        self._metric = metric_of(config)
        self._rate_bounds = self._metric.bounds() if is_scored_by_rate(config.task) else {}

        # PPO's weights change only between rollouts, so it needs at most one checkpoint in each.
        rollout_steps = getattr(model, "n_steps", 1) * model.n_envs
        self._interval = max(run.steps / MOST_CHECKPOINTS, rollout_steps)
        self._last_checkpoint_steps = 0

        self.best_policy: BuiltPolicy | None = None
        self._best_score = -math.inf * self._metric.sign
        self._learning_curve: list[dict[str, float]] = []

        self._training_record: dict[str, Any] = asdict(run)
        world = config.scenario.world
        if not world.has_table:
            self._training_record["cases"] = summarise_cases(world.case_truths, world.case_answers)

    def _on_step(self) -> bool:
        steps = self.model.num_timesteps
        self._bar.update(self._bar_task, completed=steps)
        is_due = steps > self._last_checkpoint_steps + self._interval
        # The last checkpoint is taken by `run_training`, after the final update.
        if is_due and steps < self._run.steps:
            self.take_checkpoint()
        return True

    def take_checkpoint(self) -> None:
        """Measure the model as it stands, and keep it if it is the best so far."""
        metric = self._metric
        steps = self.model.num_timesteps
        self._last_checkpoint_steps = steps
        agent = self._current_agent()
        random = generator(None, Stream.POLICY)
        policy = BuiltPolicy(self._run.algo, agent_spec(agent), self._config.task, random)
        result = metric.measure(self._config.prepare(policy))
        score = getattr(result, metric.key)

        if metric.sign * score >= metric.sign * self._best_score:
            if self._folder is not None:
                agent.save(self._folder)
            self.best_policy = policy
            self._best_score = score

        point = {"steps": steps, metric.key: score, "stderr": getattr(result, metric.stderr_key)}
        point |= self._rate_bounds
        self._learning_curve.append(point)
        if self._folder is not None:
            write_csv(self._folder / "learning_curve.csv", list(point), self._learning_curve)

        score_name = metric.key.replace("_", " ")
        description = f"{self._run.algo}, best {score_name} {self._best_score:.4g}"
        self._bar.update(self._bar_task, description=description)

    def _current_agent(self) -> Agent:
        """Return a copy of the model's network, with a record of how it was trained."""
        task = self._config.task
        return replace(
            export_agent(self.model, task, OBSERVATION),
            declares_best=needs_decision_aids(task),
            training=self._training_record | {"chosen_at_step": self.model.num_timesteps},
        )

    def plot_learning_curve(self) -> None:
        """Write ``learning_curve.png``, if there is a folder and a checkpoint has been taken."""
        if self._folder is None or not self._learning_curve:
            return
        steps = [point["steps"] for point in self._learning_curve]
        scores = [point[self._metric.key] for point in self._learning_curve]
        figure = new_figure(7.4, 3.6)
        axes = figure.add_subplot()
        axes.plot(steps, scores, marker=".", label=self._run.algo)
        self._draw_yardsticks(axes)
        axes.set(xlabel="training steps", ylabel=self._metric.label, xlim=(0, None))
        finish(axes, self._config.heading)
        save_figure(figure, self._folder / "learning_curve.png")

    def _draw_yardsticks(self, axes: "Axes") -> None:
        """Draw R* and the ceiling for a rate, and the baseline's score for any other metric."""
        if self._rate_bounds:
            level = self._rate_bounds["optimal_rate"]
            label = limit_name(self._config.task)
            ceiling = self._rate_bounds["ceiling"]
            if ceiling > _VISIBLY_HIGHER * level:
                axes.axhline(ceiling, color="grey", linestyle=":", label="ceiling")
        else:
            baseline_result = self._metric.measure(self._config.prepare(BASELINE))
            level = getattr(baseline_result, self._metric.key)
            label = BASELINE
        axes.axhline(level, color="black", linestyle="--", lw=1, label=label)
