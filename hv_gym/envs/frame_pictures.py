"""A frame as a picture.

Its layout is fixed, so that nothing jumps in a video. Places and widths are shares of the picture.
"""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hv_gym.base.figures import new_figure, plain_text
from hv_gym.base.text import shorten
from hv_gym.envs.frames import (
    LONGEST_NAME,
    Frame,
    bar_note,
    query_line,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.text import Text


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
