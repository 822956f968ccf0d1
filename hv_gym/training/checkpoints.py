"""Measuring a model as it learns, keeping its best checkpoint, and drawing its learning curve."""

import math
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.progress import Progress
from stable_baselines3.common.callbacks import BaseCallback

from hv_gym.base.figures import new_figure, save_figure
from hv_gym.base.seeds import Stream, generator
from hv_gym.base.storage import write_csv
from hv_gym.evaluation.config import EvalConfig
from hv_gym.evaluation.evaluate import metric_of
from hv_gym.evaluation.metrics.rate import limit_name
from hv_gym.evaluation.plots import finish
from hv_gym.policies.policy import BuiltPolicy
from hv_gym.policies.registry import agent_spec
from hv_gym.policies.saved_agents.agent import Agent
from hv_gym.policies.training_cases import summarise_cases
from hv_gym.training.decision_env import needs_decision_aids
from hv_gym.training.export import export_agent
from hv_gym.training.settings import (
    BASELINE,
    MOST_CHECKPOINTS,
    OBSERVATION,
    Run,
    is_scored_by_rate,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_VISIBLY_HIGHER = 1.001  # A ceiling below this multiple of R* would be drawn on top of it.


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
