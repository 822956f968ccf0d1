"""Text and pictures of an episode: the belief, the confidence, and the queries with their cost."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.base.figures import new_figure, plain_text
from hv_gym.base.text import shorten
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.state import EnvState
from hv_gym.problems.problem import Problem
from hv_gym.simulation.simulator import Simulator
from hv_gym.tasks.confidence import ConfidenceTask
from hv_gym.tasks.task import Task
from hv_gym.theory.game import game_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.text import Text

RENDER_MODES = ("ansi", "rgb_array")

_MOST_BARS = 8
_MOST_QUERIES = 8
_LONGEST_NAME = 24
_LONGEST_OUTCOME = 16
_TEXT_BAR_WIDTH = 30
_FEWEST_DECADES = 4
_SMALLEST_EXPONENT = -300  # A smaller power of ten is near the end of a float's range.
_NEARLY_ONE = 0.9995  # Three digits would round a larger probability to 1.


class _Step(NamedTuple):
    """What one step left behind in each of n episodes. Each array is ``[n]``."""

    confidences: Float64Array
    actions: Int64Array
    outcomes: Int64Array


class _Bar(NamedTuple):
    """A hypothesis or a class, its log10 probability, and its roles, such as "leader"."""

    name: str
    log10_belief: float
    roles: list[str]


class _Query(NamedTuple):
    """A query that was made. Its `remark` gives its cost, or says that it was a repeat."""

    step: int
    name: str
    answer: str
    remark: str


@dataclass(frozen=True)
class _Frame:
    """What a frame shows.

    Attributes:
        title: The step, the target or the leader, and what has just happened.
        belief_label: What the bars stand for.
        bars: The most probable hypotheses or classes, in the problem's order.
        has_log_scale: Whether the bars are on a log scale.
        confidences: The confidence at each step so far.
        optimal_line: The line of slope R* from the first confidence, in a task that R* concerns.
        spending: How many queries were made, and what they cost.
        queries: The latest of those queries.
    """

    title: str
    belief_label: str
    bars: list[_Bar]
    has_log_scale: bool
    confidences: Float64Array
    optimal_line: Float64Array | None
    spending: str
    queries: list[_Query]

    @property
    def decades(self) -> int:
        """The decades that a log scale spans. It doubles, so that a video's axis seldom moves."""
        lowest = min(bar.log10_belief for bar in self.bars)
        needed = max(1.1 * -lowest / _FEWEST_DECADES, 1)
        return _FEWEST_DECADES * 2 ** int(np.ceil(np.log2(needed)))

    @property
    def omits_queries(self) -> bool:
        """Whether there were queries before those that are shown."""
        return bool(self.queries) and self.queries[0].step > 1

    def length(self, bar: _Bar) -> float:
        """Return the length of a bar, from 0 to 1."""
        if self.has_log_scale:
            return 1 + bar.log10_belief / self.decades
        return 10**bar.log10_belief


class Renderer:
    """Remembers the steps of the running episodes, and draws their frames.

    Where the target is known to be true, the bars show the belief over its alternates. Where the
    truth is hidden, they show the whole belief. If the problem has classes, those are shown in
    place of the hypotheses. A frame never shows the truth.
    """

    def __init__(self, mode: str) -> None:
        self._mode = mode
        self._steps: list[_Step] = []

    def record(self, simulator: Simulator) -> None:
        """Remember the step that was just made, and forget those before the oldest episode."""
        state = simulator.state
        confidences = simulator.class_beliefs().confidence
        self._steps.append(_Step(confidences.copy(), state.actions.copy(), state.outcomes.copy()))
        del self._steps[: -state.steps.max()]

    def render(self, simulator: Simulator, row: int) -> str | NDArray[np.uint8]:
        """Return the frame of the episode in `row`, as text or as an RGB array."""
        frame = self._frame(simulator, row)
        return _as_text(frame) if self._mode == "ansi" else _as_picture(frame)

    def _frame(self, simulator: Simulator, row: int) -> _Frame:
        state = simulator.state
        task = simulator.scenario.tasks[state.entries[row]]
        beliefs = simulator.class_beliefs()
        target = int(beliefs.targets[row])
        steps = self._steps[len(self._steps) - state.steps[row] :]
        queries = _queries_made(task.problem, steps, row, state.params.query_count)
        verdict = _verdict_name(task, state, row)
        bars = _bars(task, beliefs, row, verdict)

        prior_beliefs = Beliefs.at_prior(task.problem, task.target)
        first_confidence = task.class_beliefs(prior_beliefs).confidence[0]
        # Only these tasks seek ever more confidence, so that R* and tiny probabilities matter.
        seeks_confidence = isinstance(task, ConfidenceTask)
        optimal_line = None
        if seeks_confidence and not task.has_classes:
            optimal_rate = game_of(task.problem, target).optimal_rate
            optimal_line = first_confidence + optimal_rate * np.arange(len(steps) + 1)

        count = "1 query" if len(queries) == 1 else f"{len(queries):,} queries"
        return _Frame(
            title=_title(task, state, row, target, queries),
            belief_label=_belief_label(task, len(bars)),
            bars=bars,
            has_log_scale=seeks_confidence,
            confidences=np.array([first_confidence, *(step.confidences[row] for step in steps)]),
            optimal_line=optimal_line,
            spending=f"{count}, total cost {state.total_costs[row]:,.8g}",
            queries=queries[-_MOST_QUERIES:],
        )


# What a frame shows.


def _queries_made(
    problem: Problem, steps: list[_Step], row: int, padded_query_count: int
) -> list[_Query]:
    """Return the queries among the `steps` of the episode in `row`."""
    shows_costs = (problem.costs != 1).any()
    asked = set()
    queries = []
    for number, step in enumerate(steps, start=1):
        action = int(step.actions[row])
        if action >= padded_query_count:  # It is a verdict.
            continue
        if action >= len(problem.queries):  # Only a larger problem of the pool has this query.
            queries.append(_Query(number, "an unavailable query", "no answer", ""))
            continue
        outcome = step.outcomes[row]
        answer = "no answer" if outcome < 0 else problem.outcomes[action][outcome]
        remarks = []
        if shows_costs:
            remarks.append(f"cost {problem.costs[action]:,.8g}")
        if problem.once[action] and action in asked:
            remarks.append("a repeat")
        asked.add(action)
        queries.append(_Query(number, problem.queries[action], answer, ", ".join(remarks)))
    return queries


def _verdict_name(task: Task, state: EnvState, row: int) -> str | None:
    names = task.verdicts or task.problem.partition.names
    if state.steps[row] > 0 and 0 <= state.verdicts[row] < len(names):
        return names[state.verdicts[row]]
    return None


def _bars(task: Task, beliefs: Beliefs, row: int, verdict: str | None) -> list[_Bar]:
    """Return the bars of the most probable classes. A class that has a role always gets one."""
    names = task.problem.partition.names
    log_weights = beliefs.log_weights[: len(names), row]
    ranked = np.argsort(-log_weights, kind="stable").tolist()
    tracked = int(beliefs.targets[row])

    roles: dict[int, list[str]] = {}
    if not task.hides_truth:
        ranked.remove(tracked)
    elif task.target_class is None:
        roles[tracked] = ["leader"]
    else:
        roles[tracked] = ["target"]
    if verdict in names and names.index(verdict) in ranked:
        roles.setdefault(names.index(verdict), []).append("verdict")

    log10_beliefs = (log_weights - np.logaddexp.reduce(log_weights[ranked])) / np.log(10)
    others = [index for index in ranked[:_MOST_BARS] if index not in roles]
    shown = sorted([*roles, *others][:_MOST_BARS])
    return [_Bar(names[index], log10_beliefs[index], roles.get(index, [])) for index in shown]


def _belief_label(task: Task, bar_count: int) -> str:
    count = len(task.problem.partition.names)
    if not task.hides_truth:
        noun = "alternates"
        count -= 1
    elif task.has_classes:
        noun = "classes"
    else:
        noun = "hypotheses"
    if bar_count < count:
        return f"belief in {bar_count} of {count:,} {noun}"
    return f"belief over the {noun}"


def _title(task: Task, state: EnvState, row: int, tracked: int, queries: list[_Query]) -> str:
    step = state.steps[row]
    role = "leader" if task.target_class is None else "target"
    title = f"step {step}, {role} {shorten(task.problem.partition.names[tracked], _LONGEST_NAME)}"

    events = []
    if queries and queries[-1].step == step:
        events.append(_query_and_answer(queries[-1]))
    verdict = _verdict_name(task, state, row)
    if verdict is not None:
        events.append(f"the verdict is {shorten(verdict, _LONGEST_NAME)}")
    elif state.queries_left[row] == 0:
        events.append("no query is left")
    return f"{title}: {', and '.join(events)}" if events else title


def _query_and_answer(query: _Query, width: int = _LONGEST_NAME) -> str:
    answer = shorten(query.answer, min(width, _LONGEST_OUTCOME))
    return f"{shorten(query.name, width)} gave {answer}"


def _query_line(query: _Query, width: int = _LONGEST_NAME) -> str:
    """Return a line such as "3. swab gave positive (cost 20)", with names of at most `width`."""
    line = f"{query.step}. {_query_and_answer(query, width)}"
    return f"{line} ({query.remark})" if query.remark else line


def _bar_note(bar: _Bar) -> str:
    """Return a bar's probability and its roles, as in "0.98 leader, verdict"."""
    probability = 10**bar.log10_belief
    if bar.log10_belief < _SMALLEST_EXPONENT:
        number = f"1e{bar.log10_belief:.0f}"
    elif probability > _NEARLY_ONE:
        number = ">0.999"
    else:
        number = f"{probability:.3g}"
    return f"{number} {', '.join(bar.roles)}".rstrip()


# A frame as text.


def _as_text(frame: _Frame) -> str:
    confidence = f"confidence {frame.confidences[-1]:.3f}"
    if frame.optimal_line is not None:
        confidence += f", R* line {frame.optimal_line[-1]:.3f}"
    scale = f", on a log scale from 1e-{frame.decades}" if frame.has_log_scale else ""
    lines = [frame.title, confidence, f"{frame.belief_label}{scale}:"]

    names = [shorten(bar.name, _LONGEST_NAME) for bar in frame.bars]
    name_width = max(map(len, names))
    for name, bar in zip(names, frame.bars, strict=True):
        filled = "#" * round(_TEXT_BAR_WIDTH * frame.length(bar))
        lines.append(f"  {name:<{name_width}} {filled:.<{_TEXT_BAR_WIDTH}} {_bar_note(bar)}")

    lines.append(f"{frame.spending}:" if frame.queries else frame.spending)
    if frame.omits_queries:
        lines.append("  …")
    lines += [f"  {_query_line(query)}" for query in frame.queries]
    return "\n".join(lines) + "\n"


# A frame as a picture. Its layout is fixed, so that nothing jumps in a video. Places and widths are
# shares of the picture.


def _as_picture(frame: _Frame) -> NDArray[np.uint8]:
    figure = new_figure(8, 3.2, layout=None)
    title = figure.text(0.5, 0.93, plain_text(frame.title), ha="center", fontsize=12)
    _shrink(title, width=0.96)
    _draw_bars(figure.add_axes((0.155, 0.16, 0.2, 0.68)), frame)
    _draw_confidence(figure.add_axes((0.44, 0.16, 0.235, 0.68)), frame)
    _draw_queries(figure, frame, left=0.7, width=0.29)
    figure.canvas.draw()
    return np.array(figure.canvas.buffer_rgba())[:, :, :3].copy()  # type: ignore[attr-defined]


def _draw_bars(axes: "Axes", frame: _Frame) -> None:
    for position, bar in enumerate(frame.bars):
        colour = "moccasin" if bar.roles else "lightsteelblue"
        axes.barh(position, frame.length(bar), color=colour)
        axes.text(0.03, position, _bar_note(bar), va="center", fontsize=8)
        name = axes.text(-0.03, position, "", ha="right", va="center", fontsize=9)
        _fit(name, partial(shorten, bar.name), width=0.145)

    if frame.has_log_scale:
        axes.set_xticks(
            [0, 0.5, 1], [f"$10^{{-{frame.decades}}}$", f"$10^{{-{frame.decades // 2}}}$", "1"]
        )
    else:
        axes.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
    axes.set(xlim=(0, 1), yticks=[])
    axes.set_xlabel(frame.belief_label, fontsize=9)
    axes.tick_params(labelsize=9)
    axes.invert_yaxis()


def _draw_confidence(axes: "Axes", frame: _Frame) -> None:
    if frame.optimal_line is not None:
        axes.plot(frame.optimal_line, "k--", label="R* line")
        axes.legend(loc="upper left", fontsize=8)
    axes.plot(frame.confidences, marker="o", markevery=[-1])
    axes.set_xlim(0, max(10, 1.05 * len(frame.confidences)))
    bottom, top = axes.get_ylim()
    axes.set_ylim(bottom, max(top, bottom + 1))  # The first step alone has no range.
    axes.set_title("confidence (log-odds, in nats)", fontsize=9)
    axes.set_xlabel("step", fontsize=9)
    axes.tick_params(labelsize=9)
    axes.locator_params("x", integer=True, nbins=4)


def _draw_queries(figure: "Figure", frame: _Frame, left: float, width: float) -> None:
    _shrink(figure.text(left, 0.865, frame.spending, fontsize=9, fontweight="bold"), width)
    line_height = 0.075
    height = 0.79
    if frame.omits_queries:
        figure.text(left, height, "…", fontsize=8)
        height -= line_height
    for query in frame.queries:
        text = figure.text(left, height, "", fontsize=8)
        _fit(text, partial(_query_line, query), width)
        height -= line_height


def _shrink(text: "Text", width: float) -> None:
    """Make the font of `text` small enough for it to fit `width`."""
    text.set_fontsize(float(text.get_fontsize()) * min(width / _width(text), 1))


def _fit(text: "Text", wording: Callable[[int], str], width: float) -> None:
    """Set `text` to the longest wording that fits `width`. `wording` takes a length of names."""
    for length in range(_LONGEST_NAME, 0, -2):
        text.set_text(plain_text(wording(length)))
        if _width(text) <= width:
            return


def _width(text: "Text") -> float:
    """Return the share of the picture's width that `text` takes."""
    assert text.figure is not None
    return text.get_window_extent().width / text.figure.bbox.width
