"""Text and pictures of an episode: the belief over the alternates, and confidence against R*."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hv_gym.base.arrays import Float64Array
from hv_gym.base.figures import new_figure, plain_text
from hv_gym.base.text import shorten
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.state import EnvState
from hv_gym.simulation.simulator import Simulator
from hv_gym.tasks.task import Task
from hv_gym.theory.game import game_of

RENDER_MODES = ("ansi", "rgb_array")

_SHOWN_ALTERNATES = 8
_TEXT_BAR_WIDTH = 30
_FEWEST_DECADES = 4


@dataclass(frozen=True)
class _Frame:
    """What a frame shows.

    Attributes:
        title: The step, the target and what has just happened.
        alternates: The names of the strongest alternates.
        log10_beliefs: log10 ρ̃ of each of those.
        confidences: The confidence at each step so far.
        optimal_line: The line of slope R* from the first confidence. Classes have no such line.
    """

    title: str
    alternates: list[str]
    log10_beliefs: Float64Array
    confidences: Float64Array
    optimal_line: Float64Array | None

    @property
    def decades(self) -> int:
        """The decades that the bars span. It grows by doubling, so a video's axis seldom moves."""
        needed = max(1.1 * -self.log10_beliefs.min() / _FEWEST_DECADES, 1)
        return _FEWEST_DECADES * 2 ** int(np.ceil(np.log2(needed)))


class Renderer:
    """Remembers the confidence after each step of the running episodes, and draws their frames.

    With a hidden truth, the leader is shown in place of the target. If the problem has classes,
    they are shown in place of the hypotheses.
    """

    def __init__(self, mode: str) -> None:
        self._mode = mode
        self._confidences: list[Float64Array] = []

    def record(self, simulator: Simulator) -> None:
        """Remember the step that was just made, and forget those before the oldest episode."""
        self._confidences.append(simulator.class_beliefs().confidence.copy())
        del self._confidences[: -simulator.state.steps.max()]

    def render(self, simulator: Simulator, row: int) -> str | NDArray[np.uint8]:
        """Return the frame of the episode in `row`, as text or as an RGB array."""
        state = simulator.state
        task = simulator.scenario.tasks[state.entries[row]]
        names = task.problem.partition.names
        beliefs = simulator.class_beliefs()
        target = int(beliefs.targets[row])
        steps = state.steps[row]

        ranked = np.argsort(-beliefs.log_weights[: len(names), row], kind="stable")
        shown = np.sort(ranked[ranked != target][:_SHOWN_ALTERNATES])
        log_beliefs = beliefs.log_weights[shown, row] - beliefs.log_normaliser[row]
        prior_beliefs = Beliefs.at_prior(task.problem, task.target)
        first_confidence = task.class_beliefs(prior_beliefs).confidence[0]
        own_steps = self._confidences[len(self._confidences) - steps :]
        optimal_line = None
        if not task.has_classes:
            optimal_rate = game_of(task.problem, target).optimal_rate
            optimal_line = first_confidence + optimal_rate * np.arange(steps + 1)
        frame = _Frame(
            title=_title(task, state, row, names[target]),
            alternates=[shorten(names[h], 20) for h in shown],
            log10_beliefs=log_beliefs / np.log(10),
            confidences=np.array([first_confidence, *(step[row] for step in own_steps)]),
            optimal_line=optimal_line,
        )
        return _as_text(frame) if self._mode == "ansi" else _as_picture(frame)


def _title(task: Task, state: EnvState, row: int, target_name: str) -> str:
    problem = task.problem
    role = "leader" if task.target_class is None else "target"
    title = f"step {state.steps[row]}, {role} {shorten(target_name, 24)}"
    if state.steps[row] == 0:
        return title

    events = []
    action = state.actions[row]
    if action < len(problem.queries):
        outcome = state.outcomes[row]
        answer = "no answer" if outcome < 0 else shorten(problem.outcomes[action][outcome], 16)
        events.append(f"{shorten(problem.queries[action], 24)} gave {answer}")
    verdict_names = task.verdicts or problem.partition.names
    if 0 <= state.verdicts[row] < len(verdict_names):
        events.append(f"the verdict is {shorten(verdict_names[state.verdicts[row]], 24)}")
    return f"{title}: {', and '.join(events)}" if events else title


def _as_text(frame: _Frame) -> str:
    confidence = f"confidence {frame.confidences[-1]:.3f}"
    if frame.optimal_line is not None:
        confidence += f", R* line {frame.optimal_line[-1]:.3f}"
    lines = [
        frame.title,
        confidence,
        f"belief over the alternates, on a log scale from 1e-{frame.decades}:",
    ]
    name_width = max(map(len, frame.alternates))
    for name, log10_belief in zip(frame.alternates, frame.log10_beliefs, strict=True):
        bar = "#" * round(_TEXT_BAR_WIDTH * (1 + log10_belief / frame.decades))
        number = f"{10**log10_belief:.3g}" if log10_belief > -300 else f"1e{log10_belief:.0f}"
        lines.append(f"  {name:<{name_width}} {bar:.<{_TEXT_BAR_WIDTH}} {number}")
    return "\n".join(lines) + "\n"


def _as_picture(frame: _Frame) -> NDArray[np.uint8]:
    figure = new_figure(8, 3.2, layout=None)
    figure.suptitle(plain_text(frame.title))

    bars = figure.add_axes((0.2, 0.16, 0.27, 0.64))
    positions = range(len(frame.alternates))
    bars.barh(positions, frame.log10_beliefs + frame.decades, left=-frame.decades)
    bars.set_yticks(positions, map(plain_text, frame.alternates), fontsize=9)
    ticks = range(-frame.decades, 1, frame.decades // 4)
    bars.set_xticks(ticks, [f"$10^{{{tick}}}$" if tick else "1" for tick in ticks], fontsize=9)
    bars.set(xlim=(-frame.decades, 0), xlabel="belief over the alternates")
    bars.invert_yaxis()

    curves = figure.add_axes((0.57, 0.16, 0.4, 0.64))
    if frame.optimal_line is not None:
        curves.plot(frame.optimal_line, "k--", label="R* line")
    curves.plot(frame.confidences, marker="o", markevery=[-1], label="confidence")
    curves.set(xlim=(0, max(10, 1.05 * len(frame.confidences))), xlabel="step", ylabel="nats")
    curves.locator_params("x", integer=True)
    curves.legend(loc="upper left")

    figure.canvas.draw()
    return np.array(figure.canvas.buffer_rgba())[:, :, :3].copy()  # type: ignore[attr-defined]
