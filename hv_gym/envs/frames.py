"""What one frame of an episode shows, and that frame as text."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.base.text import shorten

LONGEST_NAME = 24

_LONGEST_OUTCOME = 16
_TEXT_BAR_WIDTH = 30
_FEWEST_DECADES = 4
_SMALLEST_EXPONENT = -300  # A smaller power of ten is near the end of a float's range.
_NEARLY_ONE = 0.9995  # Three digits would round a larger probability to 1.


class Bar(NamedTuple):
    """A hypothesis or a class, its log10 probability, and its roles, such as "leader"."""

    name: str
    log10_belief: float
    roles: list[str]


class Query(NamedTuple):
    """A query that was made. Its `remark` gives its cost, or says that it was a repeat."""

    step: int
    name: str
    answer: str
    remark: str


@dataclass(frozen=True)
class Frame:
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
    bars: list[Bar]
    has_log_scale: bool
    confidences: Float64Array
    optimal_line: Float64Array | None
    spending: str
    queries: list[Query]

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

    def length(self, bar: Bar) -> float:
        """Return the length of a bar, from 0 to 1."""
        if self.has_log_scale:
            return 1 + bar.log10_belief / self.decades
        return 10**bar.log10_belief


def query_and_answer(query: Query, width: int = LONGEST_NAME) -> str:
    """Return words such as "swab gave positive", with names of at most `width`."""
    answer = shorten(query.answer, min(width, _LONGEST_OUTCOME))
    return f"{shorten(query.name, width)} gave {answer}"


def query_line(query: Query, width: int = LONGEST_NAME) -> str:
    """Return a line such as "3. swab gave positive (cost 20)", with names of at most `width`."""
    line = f"{query.step}. {query_and_answer(query, width)}"
    return f"{line} ({query.remark})" if query.remark else line


def bar_note(bar: Bar) -> str:
    """Return a bar's probability and its roles, as in "0.98 leader, verdict"."""
    probability = 10**bar.log10_belief
    if bar.log10_belief < _SMALLEST_EXPONENT:
        number = f"1e{bar.log10_belief:.0f}"
    elif probability > _NEARLY_ONE:
        number = ">0.999"
    else:
        number = f"{probability:.3g}"
    return f"{number} {', '.join(bar.roles)}".rstrip()


def as_text(frame: Frame) -> str:
    """Return the frame as lines of text."""
    confidence = f"confidence {frame.confidences[-1]:.3f}"
    if frame.optimal_line is not None:
        confidence += f", R* line {frame.optimal_line[-1]:.3f}"
    scale = f", on a log scale from 1e-{frame.decades}" if frame.has_log_scale else ""
    lines = [frame.title, confidence, f"{frame.belief_label}{scale}:"]

    names = [shorten(bar.name, LONGEST_NAME) for bar in frame.bars]
    name_width = max(map(len, names))
    for name, bar in zip(names, frame.bars, strict=True):
        filled = "#" * round(_TEXT_BAR_WIDTH * frame.length(bar))
        lines.append(f"  {name:<{name_width}} {filled:.<{_TEXT_BAR_WIDTH}} {bar_note(bar)}")

    lines.append(f"{frame.spending}:" if frame.queries else frame.spending)
    if frame.omits_queries:
        lines.append("  …")
    lines += [f"  {query_line(query)}" for query in frame.queries]
    return "\n".join(lines) + "\n"
