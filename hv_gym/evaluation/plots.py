"""The look that all plots share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.base.figures import plain_text
from hv_gym.evaluation.intervals import Interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TWO_PANELS = (11, 4.5)  # The size in inches of a figure with two plots side by side.

# The lines of different policies often coincide, so they differ in their dashes too.
_DASHES = ("-", (0, (5, 2)), (0, (1, 1)), (0, (4, 1, 1, 1)))
_COLOUR_COUNT = 10  # Matplotlib's default cycle has this many.
_LONGEST_LABEL = 32


def line_style(index: int, policy_name: str) -> dict[str, Any]:
    """Return the colour, the dashes and the label of a policy's line."""
    return {
        "color": f"C{index % _COLOUR_COUNT}",
        "linestyle": _DASHES[index % len(_DASHES)],
        "linewidth": 2,
        "label": label(policy_name),
    }


def label(policy_name: str) -> str:
    """Return a policy's label. A long name keeps its end, which says the most about a folder."""
    if len(policy_name) > _LONGEST_LABEL:
        policy_name = "…" + policy_name[-(_LONGEST_LABEL - 1) :]
    return plain_text(policy_name)


def label_rows(axes: "Axes", labels: Sequence[str]) -> None:
    """Label the heights 0, 1, 2 and so on, with the first at the top."""
    axes.set_yticks(range(len(labels)), labels)
    axes.invert_yaxis()


def error_bars(means: Sequence[float], intervals: Sequence[Interval]) -> Float64Array:
    """Return the lengths of the bars below and above each mean, as Matplotlib takes them."""
    return np.abs(np.array(intervals).T - np.array(means))


def finish(axes: "Axes", title: str, legend: bool = True) -> None:
    """Add the title, a grid, and the legend beside the axes."""
    axes.set_title(plain_text(title), wrap=True)
    axes.grid(alpha=0.3)
    axes.set_axisbelow(True)
    labelled_lines, _ = axes.get_legend_handles_labels()
    if legend and labelled_lines:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
