"""The look that all plots share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.base.figures import plain_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DASHES = ("-", (0, (5, 2)), (0, (1, 1)), (0, (4, 1, 1, 1)))  # Policies often coincide.


def line_style(index: int, name: str) -> dict[str, Any]:
    """The colour, the dashes and the label of a policy's line."""
    dashes = _DASHES[index % len(_DASHES)]
    return {"color": f"C{index % 10}", "linestyle": dashes, "linewidth": 2, "label": label(name)}


def label(name: str) -> str:
    """The end of a long name, which for a folder says the most."""
    return plain_text(name if len(name) <= 32 else "…" + name[-31:])


def error_bars(means: Sequence[float], intervals: Sequence[tuple[float, float]]) -> Float64Array:
    """Return the lengths of the bars below and above each mean, as Matplotlib takes them."""
    return np.abs(np.array(intervals).T - np.array(means))


def finish(axes: "Axes", title: str, legend: bool = True) -> None:
    """Add the title, a grid, and the legend beside the axes."""
    axes.set_title(plain_text(title), wrap=True)
    axes.grid(alpha=0.3)
    axes.set_axisbelow(True)
    if legend and axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
