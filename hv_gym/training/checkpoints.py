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
from hv_gym.tasks.confidence import ConfidenceTask
from hv_gym.training.best_formula import Formula, set_beside
from hv_gym.training.decision_env import needs_decision_aids
from hv_gym.training.export import export_agent, identity_for
from hv_gym.training.settings import (
    MOST_CHECKPOINTS,
    Run,
    is_scored_by_rate,
    observation_for,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_VISIBLY_HIGHER = 1.001  # A ceiling below this multiple of R* would be drawn on top of it.


class CheckpointCallback(BaseCallback):
    """Measures a model at even intervals by the task's metric, and keeps the best checkpoint.

    Where the world is recorded cases, checkpoints are measured on those, the training rows.

    Attributes:
        best_policy: The best checkpoint so far, or None before the first.
        starts_as_formula: Whether the model sees ``queries``, and so is good from the start.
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
        self._observation = observation_for(config.scenario, run.algo)
        self.starts_as_formula = self._observation == "queries"
        checkpoint_count = MOST_CHECKPOINTS // 4 if self.starts_as_formula else MOST_CHECKPOINTS
        self._interval = max(run.steps / checkpoint_count, rollout_steps)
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
        result = metric.measure(self._config.prepare(self._policy_of(agent)))
        score = getattr(result, metric.key)
        stderr = getattr(result, metric.stderr_key)

        # From a formula, checkpoints differ by less than the noise, and later ones tend to be best.
        allowance = 2 * stderr if self.starts_as_formula else 0.0
        if metric.sign * score + allowance >= metric.sign * self._best_score:
            self._keep(agent)
        if metric.sign * score > metric.sign * self._best_score:
            self._best_score = score

        point = {"steps": steps, metric.key: score, "stderr": stderr}
        point |= self._rate_bounds
        self._learning_curve.append(point)
        if self._folder is not None:
            write_csv(self._folder / "learning_curve.csv", list(point), self._learning_curve)

        self._describe(f"best {self._score_name} {self._best_score:.4g}")

    def finish(self, formula: Formula) -> BuiltPolicy:
        """Set the best checkpoint beside the best `formula`, record that, and return it."""
        assert self.best_policy is not None
        record = set_beside(self._config, self.best_policy, formula)
        agent = self._best_agent
        self._keep(replace(agent, training=agent.training | {"best_formula": record}))
        self._describe(
            f"{self._score_name} {record['agent_score']:.4g} beside {record['score']:.4g} of "
            f"{formula.name}"
        )
        return self.best_policy

    def _keep(self, agent: Agent) -> None:
        if self._folder is not None:
            agent.save(self._folder)
        self._best_agent = agent
        self.best_policy = self._policy_of(agent)

    def _policy_of(self, agent: Agent) -> BuiltPolicy:
        random = generator(None, Stream.POLICY)
        return BuiltPolicy(self._run.algo, agent_spec(agent), self._config.task, random)

    @property
    def _score_name(self) -> str:
        return self._metric.key.replace("_", " ")

    def _describe(self, text: str) -> None:
        self._bar.update(self._bar_task, description=f"{self._run.algo}, {text}")

    def _current_agent(self) -> Agent:
        """Return a copy of the model's network, with a record of how it was trained."""
        task = self._config.task
        agent = export_agent(self.model, task, self._observation)
        identity = agent.identity
        if not self._config.scenario.is_pool:  # It has learnt what suits this problem alone.
            identity = identity | identity_for(task)
        if agent.has_shortcut and isinstance(task, ConfidenceTask):
            odds = None if task.stop_at is None else float(task.winning_odds.max())
            identity = identity | {"stop_at": odds}
        return replace(
            agent,
            identity=identity,
            declares_best=needs_decision_aids(task) and not self.starts_as_formula,
            training=self._training_record | {"chosen_at_step": self.model.num_timesteps},
        )

    def plot_learning_curve(self, formula: Formula) -> None:
        """Write ``learning_curve.png``, if there is a folder and a checkpoint has been taken."""
        if self._folder is None or not self._learning_curve:
            return
        steps = [point["steps"] for point in self._learning_curve]
        scores = [point[self._metric.key] for point in self._learning_curve]
        figure = new_figure(7.4, 3.6)
        axes = figure.add_subplot()
        axes.plot(steps, scores, marker=".", label=self._run.algo)
        self._draw_yardsticks(axes, formula)
        axes.set(xlabel="training steps", ylabel=self._metric.label, xlim=(0, None))
        finish(axes, self._config.heading)
        save_figure(figure, self._folder / "learning_curve.png")

    def _draw_yardsticks(self, axes: "Axes", formula: Formula) -> None:
        """Draw the best formula's score, and for a rate also R* and the ceiling."""
        score = getattr(formula.result, self._metric.key)
        axes.axhline(score, color="C1", linestyle="-.", lw=1, label=formula.name)
        if self._rate_bounds:
            optimal_rate = self._rate_bounds["optimal_rate"]
            ceiling = self._rate_bounds["ceiling"]
            if ceiling > _VISIBLY_HIGHER * optimal_rate:
                axes.axhline(ceiling, color="grey", linestyle=":", label="ceiling")
            label = limit_name(self._config.task)
            axes.axhline(optimal_rate, color="black", linestyle="--", lw=1, label=label)
