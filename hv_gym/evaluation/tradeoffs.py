"""Error against delay: measuring policies over a range of thresholds or losses."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from hv_gym.base.errors import InputError
from hv_gym.base.figures import plain_text
from hv_gym.base.frames import is_table, listed
from hv_gym.base.progress import with_progress
from hv_gym.base.text import Report, quote
from hv_gym.evaluation import plots
from hv_gym.evaluation.comparison import Policies, ResultTable, labelled, prepare_all
from hv_gym.evaluation.config import DEFAULT_EPISODES, EvalConfig
from hv_gym.evaluation.evaluate import metric_of
from hv_gym.evaluation.metric import TradeoffMetric, caveats, cells_of, table_rows
from hv_gym.evaluation.results import DecisionResult, StoppingResult, renamed
from hv_gym.problems.labelled import has_labels
from hv_gym.tasks.rules import Rules
from hv_gym.tasks.scenario import PoolLike
from hv_gym.tasks.task import Task, TaskArguments
from hv_gym.tasks.thresholds import StopAt

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Point: TypeAlias = StoppingResult | DecisionResult

# A point is marked if more than this share of its episodes have no verdict.
_NOTABLE_SHARE = 1e-9


def tradeoff(
    problem: PoolLike,
    policies: Policies | None = None,
    target: int | str = 0,
    horizon: int | None = None,
    episodes: int = DEFAULT_EPISODES,
    seed: int = 0,
    *,
    observation: str | None = None,
    task: str = "verification",
    stop_at: Iterable[StopAt] | None = None,
    loss: Iterable[Any] | None = None,
    world: Any = None,
    rules: Rules | None = None,
    deterministic: bool = True,
    exact: bool = False,
    threads: int | None = None,
) -> Tradeoff:
    """Measure each policy's error against its delay, or its cost, as the stakes rise.

    Each point is what `evaluate` returns for one threshold or one loss, with the same seed. So the
    points of a curve share their random numbers, and each interval holds for its own point.

    Args:
        problem: A `Problem`, the name of a built-in problem, or the path of a problem's file. A
            list of them is a pool, and a result is then the mean over the pool's problems.
        policies: A list of policies, or a dict whose keys name them. The default is the task's
            baselines, as for `compare`. In a decision, a built-in policy is tuned again for each
            loss.
        target: The hypothesis to verify, by index or name. Only verification has one.
        horizon: The most queries in an episode. The default is 10,000 with `stop_at`, and 100 in a
            decision.
        episodes: How many episodes to simulate for each policy at each point.
        seed: Fixes the results, whatever the number of threads.
        observation: The kind of observation, such as ``"features"``, that a policy of your own is
            shown. `evaluate` describes the default.
        task: ``"verification"`` or ``"testing"`` with `stop_at`, or ``"decision"`` with `loss`.
        stop_at: For verification and testing, a list with the odds at which episodes stop, such as
            ``[10, 100, 1000]``. Each item is a number, or a dict with the odds at which each
            hypothesis wins.
        loss: For a decision, a list of losses of a wrong verdict. Each is a number, a matrix or a
            file.
        world: Another problem, or `Cases`, from which the truth and the outcomes come. The belief
            is still updated with the table of `problem`.
        rules: Your own variation of the task, as an instance of a subclass of `Rules`.
        deterministic: With True a network takes its most probable action. With False it samples its
            actions, as it did in training.
        exact: Whether to compute the results exactly, from the distribution of beliefs after each
            step, in place of simulating. Only small problems allow it.
        threads: How many threads to use. The default is one for each core.

    Returns:
        A `Tradeoff`, which prints as a table, plots the curves, and has every point.

    Raises:
        InputError: Unless there is a list for either `stop_at` or `loss`, and otherwise as for
            `compare`. Every value and every policy is checked before any point is measured.

    Example:
        >>> curves = tradeoff("setup1", ["ejs"], task="testing", stop_at=[10, 100], exact=True)
        >>> [(round(point.mean_steps, 1), round(point.error_rate, 3)) for point in curves["ejs"]]
        [(5.8, 0.061), (9.7, 0.006)]
    """
    arguments = TaskArguments(task, target, horizon, stop_at, loss, world, rules)
    configs = [
        EvalConfig.from_arguments(
            problem,
            point_arguments,
            episodes,
            seed,
            observation=observation,
            deterministic=deterministic,
            exact=exact,
            threads=threads,
        )
        for point_arguments in arguments_of_points(arguments)
    ]
    by_label = None if policies is None else labelled(policies)  # A generator is read only once.
    return Tradeoff(configs, lambda _: by_label)


def arguments_of_points(arguments: TaskArguments) -> list[TaskArguments]:
    """Return the arguments of each point, from those with a list as `stop_at` or as `loss`."""
    stop_at = arguments.stop_at
    loss = arguments.loss
    if (stop_at is None) == (loss is None):
        raise InputError(
            "a trade-off needs either a list of thresholds as stop_at, or a list of losses as loss "
            'with task="decision"; for the error against a fixed number of queries, use compare '
            'with task="fixed-budget"'
        )
    name = "stop_at" if loss is None else "loss"
    given = listed(stop_at if loss is None else loss)
    is_list = isinstance(given, Iterable) and getattr(given, "ndim", 1) > 0
    is_one_value = isinstance(given, str) or is_table(given) or _has_names(given)
    values = list(given) if is_list and not is_one_value else []
    if not values or any(value is None for value in values):
        raise InputError(
            f"{name} must be a list with a value for each point, such as [10, 100, 1000], not "
            f"{quote(given)}"
        )
    if name == "loss" and any(_is_row_of_numbers(value) for value in values):
        raise InputError("loss must be a list with a loss for each point; put a matrix in a list")
    return [replace(arguments, **{name: value}) for value in values]


def _has_names(given: Any) -> bool:
    """Return whether `given` is a dict, or a pandas Series whose index has names."""
    if isinstance(given, Mapping):
        return True
    return has_labels(given) and any(isinstance(key, str) for key in given.index)


def _is_row_of_numbers(value: Any) -> bool:
    if not isinstance(value, list | tuple | np.ndarray) or getattr(value, "ndim", 1) != 1:
        return False
    return all(isinstance(cell, Real) for cell in value)


class Curve(tuple[Any, ...]):
    """The results of one policy, in the order of the thresholds or the losses."""

    __slots__ = ()

    @property
    def policy(self) -> str:
        """The policy's name."""
        return self[0].policy


class Tradeoff(ResultTable):
    """What `tradeoff` returns. It prints as a table, and ``curves["klz"][0]`` is one point.

    Attributes:
        results: A tuple of points for each policy. A point is a `StoppingResult` or a
            `DecisionResult`.
        stop_at: The threshold of each point, or None for a decision.
        loss: The loss of each point as a number or as lists, or None outside a decision.
    """

    def __init__(
        self, configs: Sequence[EvalConfig], policies_for: Callable[[Task], Policies | None]
    ) -> None:
        """Measure every point. Call `tradeoff`, since this constructor is not public.

        Args:
            configs: The checked arguments of each point.
            policies_for: A function that gives the policies for a point's task.
        """
        self._configs = configs
        self._metrics = [_tradeoff_metric(config) for config in configs]
        prepared_points = [
            prepare_all(config, policies_for(config.task))
            for config in with_progress(configs, len(configs), "Points prepared")
        ]

        points_by_label: dict[str, list[Any]] = {}
        points = zip(self._metrics, prepared_points, strict=True)
        for metric, actors_by_label in with_progress(points, len(configs), "Points measured"):
            for label, actors in actors_by_label.items():
                result = renamed(metric.measure(actors), label)
                points_by_label.setdefault(label, []).append(result)
        self.results = tuple(Curve(points) for points in points_by_label.values())
        self.stop_at = self._values_of("stop_at")
        self.loss = self._values_of("loss")

    def _values_of(self, argument: str) -> tuple[Any, ...] | None:
        values = tuple(config.task.arguments.get(argument) for config in self._configs)
        return None if values[0] is None else values

    def to_dict(self) -> dict[str, Any]:
        """Return what ``hv-gym tradeoff --json`` prints, as JSON values."""
        config = self._configs[0]
        return {
            "task": config.task.name,
            "target": config.target_name,
            "horizon": config.horizon,
            "stop_at": None if self.stop_at is None else list(self.stop_at),
            "loss": None if self.loss is None else list(self.loss),
            "results": [
                {"policy": curve.policy, "points": [point.to_dict() for point in curve]}
                for curve in self.results
            ],
        }

    def _report(self) -> Report:
        return _table(self._metrics, self.results)

    def _draw(self, figure: Figure) -> None:
        _draw_curves(figure, self._metrics, self.results)


def _tradeoff_metric(config: EvalConfig) -> TradeoffMetric:
    metric = metric_of(config)
    if not isinstance(metric, TradeoffMetric):
        raise InputError(f"the {metric.name} metric has no error to trade against a cost")
    return metric


# The table and the plot. Both take the metric of each point, and a curve for each policy.


def _table(metrics: Sequence[TradeoffMetric], curves: Sequence[Sequence[Point]]) -> Report:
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


def _draw_curves(
    figure: Figure, metrics: Sequence[TradeoffMetric], curves: Sequence[Sequence[Point]]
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
    axes: Axes, metric: TradeoffMetric, points: Sequence[Point], style: dict[str, Any]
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


def _add_marker_legend(axes: Axes, metric: TradeoffMetric, points: Sequence[Point]) -> None:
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
