"""Text and pictures of an episode: the belief over the alternates, and confidence against R*."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hv_gym.base.arrays import Floats
from hv_gym.base.figures import new_figure, plain_text
from hv_gym.base.text import shorten
from hv_gym.belief.batch import Beliefs
from hv_gym.simulation.episodes import Episodes
from hv_gym.tasks.task import Task
from hv_gym.theory.game import game_of

RENDER_MODES = ("ansi", "rgb_array")

_SHOWN_RIVALS = 8
_BAR_WIDTH = 30
_FEWEST_DECADES = 4


@dataclass(frozen=True)
class _Scene:
    title: str
    rivals: list[str]
    decades: Floats  # log10 ρ̃ of each rival shown.
    confidence: Floats  # From the episode's start.
    reference: Floats  # The line of slope R*.

    @property
    def depth(self) -> int:
        """The decades that the bars span. It doubles, so that a film's axis seldom moves."""
        needed = max(1.1 * -self.decades.min() / _FEWEST_DECADES, 1)
        return _FEWEST_DECADES * 2 ** int(np.ceil(np.log2(needed)))


class Film:
    """Keeps the confidence after each recent step, and draws frames.

    With a hidden truth the leader stands in for the target.
    """

    def __init__(self, mode: str) -> None:
        self._mode = mode
        self._history: list[Floats] = []

    def record(self, episodes: Episodes) -> None:
        """Note a step."""
        self._history.append(episodes.beliefs.confidence.copy())
        del self._history[: -episodes.steps.max()]

    def frame(self, episodes: Episodes, row: int) -> Any:
        """One episode's frame."""
        task, beliefs = episodes.stage.pool.tasks[episodes.entries[row]], episodes.beliefs
        names, focus, steps = task.problem.hypotheses, int(beliefs.focus[row]), episodes.steps[row]
        title = f"step {steps}, {'leader' if task.target is None else 'target'} "
        ranked = np.argsort(-beliefs.log_weights[: len(names), row], kind="stable")
        shown = np.sort(ranked[ranked != focus][:_SHOWN_RIVALS])
        start = Beliefs.at_prior(task.problem, task.target).confidence[0]
        scene = _Scene(
            title + shorten(names[focus], 24) + (_event(task, episodes, row) if steps else ""),
            [shorten(names[h], 20) for h in shown],
            (beliefs.log_weights[shown, row] - beliefs.log_total[row]) / np.log(10),
            np.array([start, *(past[row] for past in self._history[len(self._history) - steps :])]),
            start + game_of(task.problem, focus).optimal_rate * np.arange(steps + 1),
        )
        return _text(scene) if self._mode == "ansi" else _picture(scene)


def _event(task: Task, episodes: Episodes, row: int) -> str:
    action, outcome, verdict = episodes.actions[row], episodes.outcomes[row], episodes.verdicts[row]
    problem, verdicts, events = task.problem, task.verdicts or task.problem.hypotheses, []
    if action < len(problem.queries):
        answer = "no answer" if outcome < 0 else shorten(problem.outcomes[action][outcome], 16)
        events.append(f"{shorten(problem.queries[action], 24)} gave {answer}")
    if 0 <= verdict < len(verdicts):
        events.append(f"the verdict is {shorten(verdicts[verdict], 24)}")
    return f": {', and '.join(events)}" if events else ""


def _text(scene: _Scene) -> str:
    width, lengths = max(map(len, scene.rivals)), _BAR_WIDTH * (1 + scene.decades / scene.depth)
    bars = [
        f"  {name:<{width}} {'#' * round(length):.<{_BAR_WIDTH}} "
        + (f"{10**decades:.3g}" if decades > -300 else f"1e{decades:.0f}")
        for name, length, decades in zip(scene.rivals, lengths, scene.decades, strict=True)
    ]
    level = f"confidence {scene.confidence[-1]:.3f}, R* line {scene.reference[-1]:.3f}"
    legend = f"belief over the alternates, on a log scale from 1e-{scene.depth}:"
    return "\n".join([scene.title, level, legend, *bars, ""])


def _picture(scene: _Scene) -> NDArray[np.uint8]:
    figure, places = new_figure(8, 3.2, layout=None), range(len(scene.rivals))
    bars, path = figure.add_axes((0.2, 0.16, 0.27, 0.64)), figure.add_axes((0.57, 0.16, 0.4, 0.64))
    figure.suptitle(plain_text(scene.title))
    bars.barh(places, scene.decades + scene.depth, left=-scene.depth)
    bars.set_yticks(places, map(plain_text, scene.rivals), fontsize=9)
    marks = range(-scene.depth, 1, scene.depth // 4)
    bars.set_xticks(marks, [f"$10^{{{mark}}}$" if mark else "1" for mark in marks], fontsize=9)
    bars.set(xlim=(-scene.depth, 0), xlabel="belief over the alternates")
    bars.invert_yaxis()
    path.plot(scene.reference, "k--", label="R* line")
    path.plot(scene.confidence, marker="o", markevery=[-1], label="confidence")
    path.set(xlim=(0, max(10, 1.05 * len(scene.confidence))), xlabel="step", ylabel="nats")
    path.locator_params("x", integer=True)
    path.legend(loc="upper left")
    figure.canvas.draw()
    return np.array(figure.canvas.buffer_rgba())[:, :, :3].copy()  # type: ignore[attr-defined]
