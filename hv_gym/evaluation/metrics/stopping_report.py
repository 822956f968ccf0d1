"""The table and the plot of stopping times."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from hv_gym.base.figures import plain_text
from hv_gym.base.reports import Report
from hv_gym.evaluation import plots, tables
from hv_gym.evaluation.config import EvalConfig
from hv_gym.evaluation.results import StoppingResult
from hv_gym.tasks.thresholds import stop_at_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_VERDICT_COLUMNS = 4  # A table with more would be too wide for a terminal.
_NOTE_WIDTH = 100  # In characters.


def table(config: EvalConfig, results: Sequence[StoppingResult], shows_costs: bool) -> Report:
    """Return a table of each policy's stopping time and error rate."""
    queries_can_run_out = config.scenario.needs_mask
    cells = [_cells(result, shows_costs, queries_can_run_out) for result in results]
    header = list(cells[0])
    rows = [list(row.values()) for row in cells]

    heading = f"{config.heading}."
    below = []
    if not config.task.hides_truth:  # Otherwise R* would take a game for each hypothesis.
        optimal_rate = config.optimal_rate()
        unit = "a unit of cost" if shows_costs else "a step"
        heading += f" R* = {optimal_rate:.5g} nats {unit}."
        if optimal_rate > 0:
            quantity = "E[cost] / log L" if shows_costs else "E[N] / log L"
            below = _why_below_the_limit(config, results, quantity, "1 / R*", 1 / optimal_rate)
    odds = stop_at_text(results[0].stop_at)
    ending = f"Stopping at L = {odds}, or at a cap of {config.horizon:,} steps."
    return Report([heading, ending], [header, *rows], below + tables.caveats(results))


def _why_below_the_limit(
    config: EvalConfig,
    results: Sequence[StoppingResult],
    quantity: str,
    limit_name: str,
    limit: float,
) -> list[str]:
    """Return lines that say how E[cost] / log L can be below `limit`, or none if no policy's is."""
    lower = [result for result in results if result.mean_cost < limit * _log_threshold(result)]
    if not lower:
        return []

    reasons = []
    if any(np.ptp(task.problem.prior) > 0 for task in config.scenario.tasks):
        reasons.append("an uneven prior can give a head start")
    if any(result.error_rate > 0 for result in lower):
        reasons.append("some episodes end early with a wrong verdict")
    if any(result.capped_rate > 0 for result in lower):
        reasons.append("the cap cuts some episodes short")
    if any(result.undecided_rate > 0 for result in lower):
        reasons.append("some episodes run out of queries before a verdict")
    if not config.scenario.world.is_agent_model:
        reasons.append("the outcomes do not follow the table that the agent believes")
    if any(result.cost_interval[1] >= limit * _log_threshold(result) for result in lower):
        reasons.append("the mean has a sampling error")
    note = (
        f"The best policy's {quantity} tends to {limit_name} = {limit:.4g} as L grows, but that is "
        f"no lower bound. Here a policy is below it, which is possible because "
        f"{', and '.join(reasons or ['L is finite'])}."
    )
    return textwrap.wrap(note, _NOTE_WIDTH)


def _log_threshold(result: StoppingResult) -> float:
    """Return the log L by which `result` divides its steps, or 0 if it made none."""
    return result.mean_steps / result.steps_per_nat if result.mean_steps else 0.0


def _cells(result: StoppingResult, shows_costs: bool, shows_undecided: bool) -> dict[str, str]:
    """Return the cells of one row, by the names of their columns."""
    mean_steps = f"{result.mean_steps:.3f}"
    if result.capped_rate > 0:
        mean_steps = f">{mean_steps}"
    cells = {
        "policy": result.policy,
        "E[N]": mean_steps,
        "95% interval": tables.interval_text(result, result.interval, ".3f"),
        "E[N]/log L": f"{result.steps_per_nat:.3f}",
    }
    if shows_costs:
        cells["E[cost]"] = f"{result.mean_cost:#.5g}"
        cells["its interval"] = tables.interval_text(result, result.cost_interval, "#.5g")
    cells |= error_cells(result)
    verdict_rates = result.verdict_rates or {}
    if isinstance(result.stop_at, Mapping) and len(verdict_rates) <= _MOST_VERDICT_COLUMNS:
        for name, rate in verdict_rates.items():
            cells[f"{name} wins"] = f"{rate:.4g}"
    cells["capped"] = f"{100 * result.capped_rate:.3g}%"
    if shows_undecided:
        cells["undecided"] = f"{100 * result.undecided_rate:.3g}%"
    return cells


def error_cells(result: StoppingResult) -> dict[str, str]:
    """Return the cells of the error rate and of its interval, by the names of their columns."""
    interval = "-"
    if _has_verdicts(result):
        interval = tables.interval_text(result, result.error_interval, ".3g")
    return {"error rate": _error_rate_text(result), "error interval": interval}


def _has_verdicts(result: StoppingResult) -> bool:
    return not math.isclose(result.capped_rate + result.undecided_rate, 1.0, rel_tol=1e-12)


def _error_rate_text(result: StoppingResult) -> str:
    """Return the error rate for a table. A rate of 0 has several causes, so it names the cause."""
    if not _has_verdicts(result):
        return "no verdicts" if result.undecided_rate > 0 else "no episode ended"
    if result.error_rate == 0 and result.episodes is not None:
        return "no errors seen"
    return f"{result.error_rate:.3g}"


def draw(
    figure: "Figure",
    config: EvalConfig,
    results: Sequence[StoppingResult],
    cost_label: str,
    nats: float,
    limit: float | None,
) -> None:
    """Draw each policy's E[cost] / log L with its 95% interval, beside the `limit` for large L."""
    axes = figure.add_subplot()
    costs = [result.mean_cost for result in results]
    error_bars = plots.error_bars(costs, [result.cost_interval for result in results])
    positions = range(len(results))
    axes.barh(positions, np.array(costs) / nats, height=0.6, xerr=error_bars / nats, capsize=4)
    plots.label_rows(axes, [_bar_label(result) for result in results])
    if limit is not None:
        has_one_game = len(config.scenario.tasks) == 1 and len(config.task.possible_truths) == 1
        limit_label = "1 / R*" if has_one_game else "mean 1 / R*"
        axes.axvline(
            limit, color="black", linestyle="--", label=f"{limit_label},\nthe limit\nfor large L"
        )
        note = _why_below_the_limit(config, results, f"{cost_label} / log L", limit_label, limit)
        if note:
            figure.supxlabel("\n".join(note), fontsize="medium")
    odds = plain_text(stop_at_text(results[0].stop_at))
    axes.set_xlabel(f"{cost_label} / log L at L = {odds} (less is better)")
    plots.finish(axes, config.heading)


def _bar_label(result: StoppingResult) -> str:
    label = plots.label(result.policy)
    if result.capped_rate > 0:
        label += " (capped)"
    if result.undecided_rate > 0:
        label += f" ({result.undecided_rate:.0%} undecided)"
    return label
