"""The plot of the error and the information against the number of queries."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.base.figures import plain_text
from hv_gym.evaluation import plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FEW_STEPS = 20  # A curve that is no longer gets a marker at each step.
_WIDE_RANGE = 10  # Errors that differ by more than this factor are drawn on a log scale.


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
