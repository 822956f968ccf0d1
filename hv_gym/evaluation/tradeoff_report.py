"""The table and the plot of a trade-off.

Each function takes the metric of each point, and a curve of results for each policy.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from hv_gym.base.figures import plain_text
from hv_gym.base.reports import Report
from hv_gym.evaluation import plots
from hv_gym.evaluation.metric import TradeoffMetric
from hv_gym.evaluation.quantities import caveats, cells_of, table_rows
from hv_gym.evaluation.results import DecisionResult, StoppingResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Point: TypeAlias = StoppingResult | DecisionResult

# A point is marked if more than this share of its episodes have no verdict.
_NOTABLE_SHARE = 1e-9


def table(metrics: Sequence[TradeoffMetric], curves: Sequence[Sequence[Point]]) -> Report:
    """Return a table with a row for each policy at each threshold or loss."""
    metric = metrics[0]
    cost = replace(
        metric.quantity("mean_cost"),
        heading=metric.cost_heading,
        number_format="#.5g",
        interval_heading="95% interval",
    )
    error = replace(metric.quantity("error_rate"), interval_heading="error interval")
    quantities = [cost, error, metric.last_tradeoff_column]
    cells = []
    for curve in curves:
        for number, point in enumerate(curve):
            labels = {"policy": point.policy} | metrics[number].stakes_cells(number)
            cells.append(labels | cells_of(point, quantities, metric.number_format(curve)))
    config = metric.config
    above = [f"{config.heading}.", f"An episode has at most {config.horizon:,} queries."]
    return Report(above, table_rows(cells), caveats([curve[0] for curve in curves]))


def draw(
    figure: "Figure", metrics: Sequence[TradeoffMetric], curves: Sequence[Sequence[Point]]
) -> None:
    """Draw the error against the cost, and beside that the cost against the stakes."""
    metric = metrics[0]
    figure.set_size_inches(*plots.TWO_PANELS)
    figure.suptitle(plain_text(metric.config.heading), wrap=True)
    error_axes, cost_axes = figure.subplots(1, 2)
    stakes = np.array([each.stakes for each in metrics])
    order = np.argsort(stakes, kind="stable")
    for index, curve in enumerate(curves):
        points = [curve[position] for position in order]
        style = plots.line_style(index, points[0].policy)
        _draw_errors(error_axes, metric, points, style)
        costs = [point.mean_cost for point in points]
        cost_bars = plots.error_bars(costs, [point.cost_interval for point in points])
        cost_axes.errorbar(stakes[order], costs, cost_bars, marker="o", markersize=4, **style)

    all_points = [point for curve in curves for point in curve]
    # An exact error of 0 has no place on a log scale.
    if all(point.error_interval[1] > 0 for point in all_points):
        error_axes.set_yscale("log")
        error_axes.set_ylim(bottom=min(map(_shown_error, all_points)) / 3)
    cost_axes.set_xscale("log" if stakes.min() > 0 else "linear")
    _add_marker_legend(error_axes, metric, all_points)

    noun = "delay" if metric.cost_heading == "E[N]" else "cost"
    cost_label = f"{noun}, {metric.cost_heading}"
    error_axes.set(xlabel=cost_label, ylabel="error rate")
    cost_axes.set(xlabel=_stakes_label(metrics), ylabel=cost_label)
    plots.finish(error_axes, f"Error against {noun}", legend=False)
    plots.finish(cost_axes, f"{noun.capitalize()} against the stakes")


def _draw_errors(
    axes: "Axes", metric: TradeoffMetric, points: Sequence[Point], style: dict[str, Any]
) -> None:
    """Draw one curve with its 95% intervals. A point with no error seen stands at its bound."""
    colour = style["color"]
    with_errors = [point for point in points if not _is_only_a_bound(point)]
    costs = [point.mean_cost for point in with_errors]
    errors = [point.error_rate for point in with_errors]
    unlabelled: dict[str, Any] = style | {"label": None}  # The other panel has the legend.
    if with_errors:
        axes.errorbar(
            costs,
            errors,
            xerr=plots.error_bars(costs, [point.cost_interval for point in with_errors]),
            yerr=plots.error_bars(errors, [point.error_interval for point in with_errors]),
            elinewidth=1,
            **unlabelled,
        )
    for point in points:
        is_incomplete = metric.share_without_verdict(point) > _NOTABLE_SHARE
        axes.plot(
            point.mean_cost,
            _shown_error(point),
            marker="v" if _is_only_a_bound(point) else "o",
            color=colour,
            markerfacecolor="white" if is_incomplete else colour,
            zorder=3,
        )


def _is_only_a_bound(point: Point) -> bool:
    return point.error_rate == 0 and point.error_interval[1] > 0


def _shown_error(point: Point) -> float:
    return point.error_interval[1] if _is_only_a_bound(point) else point.error_rate


def _add_marker_legend(axes: "Axes", metric: TradeoffMetric, points: Sequence[Point]) -> None:
    """Explain the special markers, if any point has one."""
    if any(_is_only_a_bound(point) for point in points):
        axes.plot([], [], "v", color="grey", label="no error seen: the upper bound")
    if any(metric.share_without_verdict(point) > _NOTABLE_SHARE for point in points):
        label = "some episodes have no verdict"
        axes.plot([], [], "o", color="grey", markerfacecolor="white", label=label)
    handles, _ = axes.get_legend_handles_labels()
    if handles:
        axes.legend(fontsize="small")


def _stakes_label(metrics: Sequence[TradeoffMetric]) -> str:
    label = metrics[0].stakes_label
    values = [metric.config.task.arguments[metric.stakes_argument] for metric in metrics]
    if all(isinstance(value, float) for value in values):
        return label
    return f"highest {label}" if metrics[0].config.task.target is None else f"the target's {label}"
