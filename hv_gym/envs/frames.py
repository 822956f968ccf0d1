"""What one frame of an episode shows, and that frame as text and as a picture."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hv_gym.base.arrays import Float64Array
from hv_gym.base.figures import new_figure, plain_text
from hv_gym.base.text import shorten

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.text import Text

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


# A frame as a picture.
#
# Its layout is fixed, so that nothing jumps in a video. Places and widths are shares of the
# picture.


def as_picture(frame: Frame) -> NDArray[np.uint8]:
    """Return the frame as an RGB array."""
    figure = new_figure(8, 3.2, layout=None)
    title = figure.text(0.5, 0.93, plain_text(frame.title), ha="center", fontsize=12)
    _shrink(title, width=0.96)
    _draw_bars(figure.add_axes((0.155, 0.16, 0.2, 0.68)), frame)
    _draw_confidence(figure.add_axes((0.44, 0.16, 0.235, 0.68)), frame)
    _draw_queries(figure, frame, left=0.7, width=0.29)
    figure.canvas.draw()
    return np.array(figure.canvas.buffer_rgba())[:, :, :3].copy()  # type: ignore[attr-defined]


def _draw_bars(axes: "Axes", frame: Frame) -> None:
    for position, bar in enumerate(frame.bars):
        colour = "moccasin" if bar.roles else "lightsteelblue"
        axes.barh(position, frame.length(bar), color=colour)
        axes.text(0.03, position, bar_note(bar), va="center", fontsize=8)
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


def _draw_confidence(axes: "Axes", frame: Frame) -> None:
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


def _draw_queries(figure: "Figure", frame: Frame, left: float, width: float) -> None:
    _shrink(figure.text(left, 0.865, frame.spending, fontsize=9, fontweight="bold"), width)
    line_height = 0.075
    height = 0.79
    if frame.omits_queries:
        figure.text(left, height, "…", fontsize=8)
        height -= line_height
    for query in frame.queries:
        text = figure.text(left, height, "", fontsize=8)
        _fit(text, partial(query_line, query), width)
        height -= line_height


def _shrink(text: "Text", width: float) -> None:
    """Make the font of `text` small enough for it to fit `width`."""
    text.set_fontsize(float(text.get_fontsize()) * min(width / _width(text), 1))


def _fit(text: "Text", wording: Callable[[int], str], width: float) -> None:
    """Set `text` to the longest wording that fits `width`. `wording` takes a length of names."""
    for length in range(LONGEST_NAME, 0, -2):
        text.set_text(plain_text(wording(length)))
        if _width(text) <= width:
            return


def _width(text: "Text") -> float:
    """Return the share of the picture's width that `text` takes."""
    assert text.figure is not None
    return text.get_window_extent().width / text.figure.bbox.width
