"""Choosing the best checkpoint, and recording the learning curve."""

import math
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from hv_gym.base.figures import new_figure, plain_text, save_figure
from hv_gym.base.seeds import Stream, generator
from hv_gym.base.storage import write_csv
from hv_gym.evaluation.config import EvalConfig
from hv_gym.evaluation.evaluate import metric_of
from hv_gym.policies.agent import Agent
from hv_gym.policies.policy import BuiltPolicy
from hv_gym.policies.registry import agent_spec
from hv_gym.policies.training_cases import summarise_cases
from hv_gym.training.settings import Run


class Checkpoints:
    """Measures checkpoints on `terms`, whose random numbers training and `evaluate` never use.

    Where the world is recorded cases, checkpoints are measured on those, the training rows.
    """

    def __init__(self, terms: EvalConfig, run: Run, folder: Path | None) -> None:
        self._terms, self._score, self._run, self._folder = terms, metric_of(terms), run, folder
        self._bounds = self._score.bounds() if self._score.sign > 0 else {}
        self._curve: list[dict[str, float]] = []
        self.best: BuiltPolicy | None = None
        self._best_value, self.last_steps = -math.inf * self._score.sign, 0
        self._training: dict[str, Any] = asdict(run)
        world = terms.scenario.world
        if not world.has_table:
            self._training["cases"] = summarise_cases(world.case_truths, world.case_answers)

    def __str__(self) -> str:
        return f"{self._run.algo}, best {self._score.key.replace('_', ' ')} {self._best_value:.4g}"

    def offer(self, agent: Agent, steps: int) -> None:
        """Measure `agent`, and keep it if it is the best so far."""
        score, terms, self.last_steps = self._score, self._terms, steps
        agent = replace(agent, training={**self._training, "chosen_at_step": steps})
        random = generator(None, Stream.POLICY)
        policy = BuiltPolicy(self._run.algo, agent_spec(agent), terms.task, random)
        result = score.measure(terms.prepare(policy))
        value, stderr = getattr(result, score.key), getattr(result, score.stderr_key)
        if score.sign * value >= score.sign * self._best_value:
            if self._folder is not None:
                agent.save(self._folder)
            self.best, self._best_value = policy, value
        self._curve.append({"steps": steps, score.key: value, "stderr": stderr, **self._bounds})
        if self._folder is not None:
            write_csv(self._folder / "learning_curve.csv", list(self._curve[0]), self._curve)

    def plot(self, baseline: object) -> None:
        """Draw the curve against R* and the ceiling, or else against the `baseline`'s result."""
        if self._folder is None or not self._curve:
            return
        figure, score, bounds = new_figure(6.4, 3.6), self._score, self._bounds
        axes = figure.add_subplot()
        steps, values = ([point[key] for point in self._curve] for key in ("steps", score.key))
        axes.plot(steps, values, marker=".", label=self._run.algo)
        if bounds:
            level, label = bounds["optimal_rate"], score.symbols[1]
            if bounds["ceiling"] > 1.001 * level:
                axes.axhline(bounds["ceiling"], color="grey", linestyle=":", label="ceiling")
        else:
            level, label = getattr(baseline, score.key), "mutual-information"
        axes.axhline(level, color="black", linestyle="--", lw=1, label=label)
        axes.set(xlabel="training steps", ylabel=score.label, xlim=(0, None))
        axes.set_title(plain_text(self._terms.heading), wrap=True)
        axes.grid(alpha=0.3)
        axes.legend(loc="lower right" if bounds else "upper right")
        save_figure(figure, self._folder / "learning_curve.png")
