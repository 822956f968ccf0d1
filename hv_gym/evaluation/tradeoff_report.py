"""The table and the plot of a trade-off.

Each function takes the configuration of each point, and a curve of results for each policy.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from hv_gym.base.figures import plain_text
from hv_gym.base.reports import Report
from hv_gym.evaluation import plots, tables
from hv_gym.evaluation.config import EvalConfig
from hv_gym.evaluation.metrics.stopping_report import error_cells
from hv_gym.evaluation.results import DecisionResult, StoppingResult
from hv_gym.tasks.task import Task
from hv_gym.tasks.thresholds import stop_at_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Point: TypeAlias = StoppingResult | DecisionResult

# A point is marked if more than this share of its episodes have no verdict.
_NOTABLE_SHARE = 1e-9


def table(configs: Sequence[EvalConfig], curves: Sequence[Sequence[Point]]) -> Report:
    """Return a table with a row for each policy at each threshold or loss."""
    config = configs[0]
    cells = []
    for curve in curves:
        for number, point in enumerate(curve):
            cells.append(_cells(configs[number], number, point))
    rows = [list(cells[0]), *(list(row.values()) for row in cells)]
    above = [f"{config.heading}.", f"An episode has at most {config.horizon:,} queries."]
    return Report(above, rows, tables.caveats([curve[0] for curve in curves]))


def _cells(config: EvalConfig, number: int, point: Point) -> dict[str, str]:
    """Return the cells of one row, by the names of their columns."""
    cells = {"policy": point.policy}
    if isinstance(point, StoppingResult):
        cells["L"] = stop_at_text(point.stop_at)
    else:
        loss = config.task.arguments["loss"]
        cells["loss"] = f"matrix {number + 1}" if isinstance(loss, list) else f"{loss:g}"
    cells[_cost_name(config)] = f"{point.mean_cost:#.5g}"
    cells["95% interval"] = tables.interval_text(point, point.cost_interval, "#.5g")
    if isinstance(point, StoppingResult):
        cells |= error_cells(point)
        cells["no verdict"] = f"{100 * _share_without_verdict(point):.3g}%"
    else:
        cells["error rate"] = f"{point.error_rate:.3g}"
        cells["error interval"] = tables.interval_text(point, point.error_interval, ".3g")
        cells["risk"] = f"{point.risk:z#.5g}"
    return cells


def _cost_name(config: EvalConfig) -> str:
    """Return the name of the mean cost, which without costs is the mean number of queries."""
    return "E[cost]" if config.scenario.has_costs else "E[N]"


def _share_without_verdict(point: Point) -> float:
    if isinstance(point, StoppingResult):
        return point.capped_rate + point.undecided_rate
    return 0.0


def draw(
    figure: "Figure", configs: Sequence[EvalConfig], curves: Sequence[Sequence[Point]]
) -> None:
    """Draw the error against the cost, and beside that the cost against the stakes."""
    config = configs[0]
    figure.set_size_inches(*plots.TWO_PANELS)
    figure.suptitle(plain_text(config.heading), wrap=True)
    error_axes, cost_axes = figure.subplots(1, 2)
    stakes = np.array([_stakes(each.task) for each in configs])
    order = np.argsort(stakes, kind="stable")
    for index, curve in enumerate(curves):
        points = [curve[position] for position in order]
        style = plots.line_style(index, points[0].policy)
        _draw_errors(error_axes, points, style)
        costs = [point.mean_cost for point in points]
        cost_bars = plots.error_bars(costs, [point.cost_interval for point in points])
        cost_axes.errorbar(stakes[order], costs, cost_bars, marker="o", markersize=4, **style)

    all_points = [point for curve in curves for point in curve]
    # An exact error of 0 has no place on a log scale.
    if all(point.error_interval[1] > 0 for point in all_points):
        error_axes.set_yscale("log")
        error_axes.set_ylim(bottom=min(map(_shown_error, all_points)) / 3)
    cost_axes.set_xscale("log" if stakes.min() > 0 else "linear")
    _add_marker_legend(error_axes, all_points)

    noun = "delay" if _cost_name(config) == "E[N]" else "cost"
    cost_label = f"{noun}, {_cost_name(config)}"
    error_axes.set(xlabel=cost_label, ylabel="error rate")
    cost_axes.set(xlabel=_stakes_label(configs), ylabel=cost_label)
    plots.finish(error_axes, f"Error against {noun}", legend=False)
    plots.finish(cost_axes, f"{noun.capitalize()} against the stakes")


def _draw_errors(axes: "Axes", points: Sequence[Point], style: dict[str, Any]) -> None:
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
        is_incomplete = _share_without_verdict(point) > _NOTABLE_SHARE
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


def _add_marker_legend(axes: "Axes", points: Sequence[Point]) -> None:
    """Explain the special markers, if any point has one."""
    if any(_is_only_a_bound(point) for point in points):
        axes.plot([], [], "v", color="grey", label="no error seen: the upper bound")
    if any(_share_without_verdict(point) > _NOTABLE_SHARE for point in points):
        label = "some episodes have no verdict"
        axes.plot([], [], "o", color="grey", markerfacecolor="white", label=label)
    handles, _ = axes.get_legend_handles_labels()
    if handles:
        axes.legend(fontsize="small")


def _stakes(task: Task) -> float:
    """Return the task's threshold or its loss. Of several, it is the target's or the highest."""
    if task.stop_at is None:
        return task.loss.largest
    if task.target is not None:
        return float(task.winning_odds[task.target])
    return float(task.winning_odds.max())


def _stakes_label(configs: Sequence[EvalConfig]) -> str:
    is_decision = configs[0].task.stop_at is None
    values = [config.task.arguments["loss" if is_decision else "stop_at"] for config in configs]
    name = "loss" if is_decision else "threshold L"
    if all(isinstance(value, float) for value in values):
        return name
    return f"highest {name}" if configs[0].task.target is None else f"the target's {name}"
