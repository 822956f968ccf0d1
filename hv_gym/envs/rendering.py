"""Following the running episodes, and making the frame that shows one of them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.base.text import shorten
from hv_gym.envs.frames import (
    LONGEST_NAME,
    Bar,
    Frame,
    Query,
    as_picture,
    as_text,
    query_and_answer,
)
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.state import EnvState
from hv_gym.simulation.simulator import Simulator
from hv_gym.tasks.confidence import ConfidenceTask
from hv_gym.tasks.task import Task
from hv_gym.theory.game import game_of

RENDER_MODES = ("ansi", "rgb_array")

_MOST_BARS = 8
_MOST_QUERIES = 8


class _Step(NamedTuple):
    """What one step left behind in each of n episodes. Each array is ``[n]``."""

    confidences: Float64Array
    actions: Int64Array
    outcomes: Int64Array


class Renderer:
    """Remembers the steps of the running episodes, and draws their frames.

    Where the target is known to be true, the bars show the belief over its alternates. Where the
    truth is hidden, they show the whole belief. If the problem has classes, those are shown in
    place of the hypotheses. A frame never shows the truth.
    """

    def __init__(self, mode: str) -> None:
        self._mode = mode
        self._steps: list[_Step] = []
        self._first_confidences: dict[int, float] = {}  # By row.

    def record_start(self, simulator: Simulator, rows: Int64Array) -> None:
        """Remember the confidence with which the episodes in `rows` have just begun."""
        confidences = simulator.class_beliefs().confidence
        self._first_confidences.update(zip(rows.tolist(), confidences[rows].tolist(), strict=True))

    def record(self, simulator: Simulator) -> None:
        """Remember the step that was just made, and forget those before the oldest episode."""
        state = simulator.state
        confidences = simulator.class_beliefs().confidence
        self._steps.append(_Step(confidences.copy(), state.actions.copy(), state.outcomes.copy()))
        del self._steps[: -state.steps.max()]

    def render(self, simulator: Simulator, row: int) -> str | NDArray[np.uint8]:
        """Return the frame of the episode in `row`, as text or as an RGB array."""
        frame = self._frame(simulator, row)
        return as_text(frame) if self._mode == "ansi" else as_picture(frame)

    def _frame(self, simulator: Simulator, row: int) -> Frame:
        state = simulator.state
        task = simulator.scenario.tasks[state.entries[row]]
        beliefs = simulator.class_beliefs()
        target = int(beliefs.targets[row])
        steps = self._steps[len(self._steps) - state.steps[row] :]
        queries = _queries_made(task, steps, row, state.params.query_count)
        verdict = _verdict_name(task, state, row)
        bars = _bars(task, beliefs, row, verdict)

        first_confidence = self._first_confidences.get(row, beliefs.confidence[row])
        # Only these tasks seek ever more confidence, so that R* and tiny probabilities matter.
        seeks_confidence = isinstance(task, ConfidenceTask)
        optimal_line = None
        if seeks_confidence and task.rules.transition is None:
            member = _likeliest_member(task, target, state.beliefs.log_weights[:, row])
            optimal_rate = game_of(task.problem, member).optimal_rate
            optimal_line = first_confidence + optimal_rate * np.arange(len(steps) + 1)

        count = "1 query" if len(queries) == 1 else f"{len(queries):,} queries"
        return Frame(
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


def _likeliest_member(task: Task, class_index: int, log_weights: Float64Array) -> int:
    """Return the most probable of the hypotheses in a class that the task allows to be true."""
    members = np.intersect1d(task.problem.partition.members(class_index), task.possible_truths)
    return int(members[log_weights[members].argmax()])


def _queries_made(task: Task, steps: list[_Step], row: int, padded_query_count: int) -> list[Query]:
    """Return the queries among the `steps` of the episode in `row`."""
    problem = task.problem
    shows_costs = (task.query_costs != 1).any() and "cost" not in task.rules.members
    asked = set()
    queries = []
    for number, step in enumerate(steps, start=1):
        action = int(step.actions[row])
        if action >= padded_query_count:  # It is a verdict.
            continue
        if action >= len(problem.queries):  # Only a larger problem of the pool has this query.
            queries.append(Query(number, "an unavailable query", "no answer", ""))
            continue
        outcome = step.outcomes[row]
        answer = "no answer" if outcome < 0 else problem.outcomes[action][outcome]
        remarks = []
        if shows_costs:
            remarks.append(f"cost {task.query_costs[action]:,.8g}")
        if problem.once[action] and action in asked:
            remarks.append("a repeat")
        asked.add(action)
        queries.append(Query(number, problem.queries[action], answer, ", ".join(remarks)))
    return queries


def _verdict_name(task: Task, state: EnvState, row: int) -> str | None:
    names = task.verdicts or task.problem.partition.names
    if state.steps[row] > 0 and 0 <= state.verdicts[row] < len(names):
        return names[state.verdicts[row]]
    return None


def _bars(task: Task, beliefs: Beliefs, row: int, verdict: str | None) -> list[Bar]:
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
    return [Bar(names[index], log10_beliefs[index], roles.get(index, [])) for index in shown]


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


def _title(task: Task, state: EnvState, row: int, tracked: int, queries: list[Query]) -> str:
    step = state.steps[row]
    role = "leader" if task.target_class is None else "target"
    title = f"step {step}, {role} {shorten(task.problem.partition.names[tracked], LONGEST_NAME)}"

    events = []
    if queries and queries[-1].step == step:
        events.append(query_and_answer(queries[-1]))
    verdict = _verdict_name(task, state, row)
    if verdict is not None:
        events.append(f"the verdict is {shorten(verdict, LONGEST_NAME)}")
    elif state.queries_left[row] == 0:
        events.append("no query is left")
    return f"{title}: {', and '.join(events)}" if events else title
