"""The look that all plots share, and the plot of a fixed budget, which two results draw."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.base.figures import check_plot_path, new_figure, plain_text, save_figure
from hv_gym.base.storage import PathLike, as_path
from hv_gym.evaluation import plots
from hv_gym.evaluation.intervals import Interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

TWO_PANELS = (11, 4.5)  # The size in inches of a figure with two plots side by side.

# The lines of different policies often coincide, so they differ in their dashes too.
_DASHES = ("-", (0, (5, 2)), (0, (1, 1)), (0, (4, 1, 1, 1)))
_COLOUR_COUNT = 10  # Matplotlib's default cycle has this many.
_LONGEST_LABEL = 32

_FEW_STEPS = 20  # A curve that is no longer gets a marker at each step.
_WIDE_RANGE = 10  # Errors that differ by more than this factor are drawn on a log scale.


def draw_and_save(draw: Callable[["Figure"], None], path: PathLike | None) -> "Figure":
    """Call `draw` on a new figure, and save that to a user's `path` unless it is None."""
    file = None if path is None else as_path("path", path)
    if file is not None:
        check_plot_path(file)  # Drawing can take long, so a bad path is refused first.
    figure = new_figure(width=8, height=4.5)
    draw(figure)
    if file is not None:
        save_figure(figure, file)
    return figure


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


# The plot of the error and the information against the number of queries.


class Curves(Protocol):
    """What the plot reads of a `FixedBudgetResult`."""

    @property
    def policy(self) -> str: ...
    @property
    def error_rates(self) -> Float64Array: ...
    @property
    def informations(self) -> Float64Array: ...
    @property
    def band(self) -> Float64Array: ...
    @property
    def information_band(self) -> Float64Array: ...


def draw_curves(figure: "Figure", heading: str, results: Sequence[Curves]) -> None:
    """Draw each policy's error, and beside that its information, with their 95% bands."""
    figure.set_size_inches(*plots.TWO_PANELS)
    figure.suptitle(plain_text(heading), wrap=True)
    error_axes, information_axes = figure.subplots(1, 2)
    for index, result in enumerate(results):
        style = plots.line_style(index, result.policy)
        _draw_curve(error_axes, result.error_rates, result.band, style)
        _draw_curve(information_axes, result.informations, result.information_band, style)

    errors = np.concatenate([result.error_rates for result in results])
    if errors.min() > 0 and errors.max() > _WIDE_RANGE * errors.min():
        error_axes.set_yscale("log")
        error_axes.set_ylim(bottom=errors.min() / 2)  # A band can reach down to 0.
    error_axes.set_ylabel("error rate")
    information_axes.set_ylabel("information (nats)")
    plots.finish(error_axes, "Error (less is better)", legend=False)
    plots.finish(information_axes, "Information gained (more is better)")


def _draw_curve(
    axes: "Axes", means: Float64Array, band: Float64Array, style: dict[str, Any]
) -> None:
    steps = np.arange(1, len(means) + 1)
    marker = "o" if len(means) <= _FEW_STEPS else ""
    axes.plot(steps, means, marker=marker, markersize=4, **style)
    lows, highs = band
    axes.fill_between(steps, lows, highs, color=style["color"], alpha=0.2, lw=0)
    axes.set_xlabel("queries")
    axes.locator_params("x", integer=True, min_n_ticks=1)
