"""Choosing the best checkpoint, and recording the learning curve."""

import math
from dataclasses import asdict
from pathlib import Path

from hv_gym.base.figures import new_figure, plain_text, save_figure
from hv_gym.base.seeds import Stream
from hv_gym.base.storage import write_csv
from hv_gym.evaluation.evaluate import Measurement
from hv_gym.evaluation.tables import symbols
from hv_gym.learning.settings import SELECTION_EPISODES, Run
from hv_gym.policies.network import Network, save_network
from hv_gym.policies.registry import DEFAULT_HORIZON
from hv_gym.simulation.sampled import Sampling
from hv_gym.tasks.task import Task


class Checkpoints:
    """Measures checkpoints on episodes that neither training nor `evaluate` ever uses."""

    def __init__(self, task: Task, run: Run, folder: Path | None) -> None:
        sampling = Sampling(SELECTION_EPISODES, run.seed, Stream.SELECTION, threads=1)
        self._terms = Measurement(task, DEFAULT_HORIZON, None, sampling)
        self._run, self._folder = run, folder
        self._curve: list[dict[str, float]] = []
        self.best: Network | None = None
        self.best_rate, self.last_steps = -math.inf, 0

    def offer(self, network: Network, steps: int) -> None:
        """Measure `network`, and keep it if it is the best so far."""
        result, self.last_steps = self._terms.rate(network), steps
        if result.rate >= self.best_rate:
            network.name = self._run.algo
            network._training = {**asdict(self._run), "chosen_at_step": steps}
            if self._folder is not None:
                save_network(network, self._folder)
            self.best, self.best_rate = network, result.rate
        keys = ("rate", "stderr", "optimal_rate", "ceiling")
        self._curve.append({"steps": steps, **{key: getattr(result, key) for key in keys}})
        if self._folder is not None:
            write_csv(self._folder / "learning_curve.csv", ["steps", *keys], self._curve)

    def plot(self) -> None:
        """Draw the curve against R* and the ceiling."""
        if self._folder is None or not self._curve:
            return
        task, first = self._terms.task, self._curve[0]
        letter, limit = symbols(task)
        figure = new_figure(6.4, 3.6)
        axes = figure.add_subplot()
        steps, rates = ([point[key] for point in self._curve] for key in ("steps", "rate"))
        axes.plot(steps, rates, marker=".", label=self._run.algo)
        axes.axhline(first["optimal_rate"], color="black", linestyle="--", lw=1, label=limit)
        if first["ceiling"] > 1.001 * first["optimal_rate"]:
            axes.axhline(first["ceiling"], color="grey", linestyle=":", label="ceiling")
        axes.set(xlabel="training steps", ylabel=f"${letter}_{{{DEFAULT_HORIZON}}}$ (nats a step)")
        axes.set(xlim=(0, None), title=plain_text(f"Learning curve for {task}"))
        axes.grid(alpha=0.3)
        axes.legend(loc="lower right")
        save_figure(figure, self._folder / "learning_curve.png")
