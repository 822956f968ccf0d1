"""Text and pictures of an episode: the belief over the alternates, and confidence against R*."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hv_gym.base.arrays import Floats
from hv_gym.base.figures import new_figure, plain_text
from hv_gym.base.text import shorten
from hv_gym.belief.batch import Beliefs
from hv_gym.envs.episodes import Episodes
from hv_gym.theory.game import game_of

_SHOWN_RIVALS = 8
_BAR_WIDTH = 30


@dataclass(frozen=True)
class _Scene:
    title: str
    rivals: list[str]
    shares: Floats
    confidence: Floats  # From the episode's start.
    reference: Floats  # The line of slope R*.


def render(episodes: Episodes, mode: str | None, row: int) -> Any:
    """One episode's frame. In the testing task the leader stands in for the target."""
    if episodes.history is None:
        return None
    scene = _scene(episodes, episodes.history, row)
    return _text(scene) if mode == "ansi" else _picture(scene)


def _scene(episodes: Episodes, history: list[Floats], row: int) -> _Scene:
    task, beliefs = episodes.task, episodes.beliefs
    names, focus, steps = task.problem.hypotheses, int(beliefs.focus[row]), int(episodes.steps[row])
    title = f"step {steps}, {'leader' if task.target is None else 'target'} "
    title += shorten(names[focus], 24)
    if steps:
        query = episodes.queries[row]
        outcome = task.problem.outcomes[query][episodes.outcomes[row]]
        title += f": {shorten(task.problem.queries[query], 24)} gave {shorten(outcome, 16)}"
    ranked = np.argsort(-beliefs.log_weights[:, row], kind="stable")
    shown = np.sort(ranked[ranked != focus][:_SHOWN_RIVALS])
    start = Beliefs.at_prior(task, 1).confidence[0]
    return _Scene(
        title,
        [shorten(names[h], 20) for h in shown],
        beliefs.rivals[shown, row],
        np.array([start, *(past[row] for past in history[len(history) - steps :])]),
        start + game_of(task.problem, focus).optimal_rate * np.arange(steps + 1),
    )


def _text(scene: _Scene) -> str:
    width = max(map(len, scene.rivals))
    bars = [
        f"  {name:<{width}} {'#' * round(share * _BAR_WIDTH):.<{_BAR_WIDTH}} {share:.3g}"
        for name, share in zip(scene.rivals, scene.shares, strict=True)
    ]
    level = f"confidence {scene.confidence[-1]:.3f}, R* line {scene.reference[-1]:.3f}"
    return "\n".join([scene.title, level, "belief over the alternates:", *bars, ""])


def _picture(scene: _Scene) -> NDArray[np.uint8]:
    figure = new_figure(8, 3.2, layout=None)
    bars, path = figure.add_axes((0.2, 0.16, 0.27, 0.64)), figure.add_axes((0.57, 0.16, 0.4, 0.64))
    figure.suptitle(plain_text(scene.title))
    bars.barh(range(len(scene.rivals)), scene.shares)
    bars.set_yticks(range(len(scene.rivals)), map(plain_text, scene.rivals), fontsize=9)
    bars.set(xlim=(0, 1), xlabel="belief over the alternates")
    bars.invert_yaxis()
    path.plot(scene.reference, "k--", label="R* line")
    path.plot(scene.confidence, marker="o", markevery=[-1], label="confidence")
    path.set(xlim=(0, max(10, 1.05 * len(scene.confidence))), xlabel="step", ylabel="nats")
    path.legend(loc="upper left")
    figure.canvas.draw()
    return np.array(figure.canvas.buffer_rgba())[:, :, :3].copy()  # type: ignore[attr-defined]
