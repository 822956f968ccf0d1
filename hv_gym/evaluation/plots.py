"""Results as plots."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from hv_gym.base.figures import plain_text
from hv_gym.evaluation.results import RateResult, StoppingResult, half_width
from hv_gym.evaluation.tables import heading, symbols
from hv_gym.tasks.task import Task
from hv_gym.theory.account import account_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DASHES = ("-", (0, (5, 2)), (0, (1, 1)), (0, (4, 1, 1, 1)))  # Policies often coincide.


def draw_rates(axes: "Axes", task: Task, results: Sequence[RateResult]) -> None:
    """The rate against N with its 95% band, under R* and the ceiling."""
    first, (letter, limit) = results[0], symbols(task)
    steps = np.arange(1, first.horizon + 1)
    for index, each in enumerate(results):
        (line,) = axes.plot(
            steps,
            each.rates,
            linestyle=_DASHES[index % len(_DASHES)],
            linewidth=2,
            marker="o" if first.horizon < 10 else "",
            label=_label(each.policy),
        )
        margin = half_width(each.stderrs, each.episodes)
        axes.fill_between(
            steps, each.rates - margin, each.rates + margin, color=line.get_color(), alpha=0.2, lw=0
        )
    axes.axhline(first.optimal_rate, color="black", linestyle="--", linewidth=1, label=limit)
    top = 1.05 * max(first.ceiling, *(each.rates.max() for each in results))
    bottom = max(min(each.rates.min() for each in results) - 0.1 * top, 0)
    marks = np.unique(np.geomspace(1, first.horizon, 30).round().astype(int)).tolist()
    ceilings = [account_of(task).ceiling(mark) for mark in marks]
    if max(ceilings) > 1.001 * first.optimal_rate:
        axes.plot(marks, ceilings, color="grey", linestyle=":", linewidth=1.5, label="ceiling")
    axes.set(xlabel="steps N", ylabel=f"${letter}_N$ (nats a step)", ylim=(bottom, top or 1))
    _finish(axes, heading(task, first.episodes))


def draw_stopping(axes: "Axes", task: Task, results: Sequence[StoppingResult]) -> None:
    """Each policy's E[N] / log L with its 95% interval, beside the limit for large L."""
    first, places = results[0], range(len(results))
    margins = [half_width(each.stderr, each.episodes) / np.log(each.stop_at) for each in results]
    axes.barh(places, [each.steps_per_nat for each in results], 0.6, xerr=margins, capsize=4)
    capped = [" (capped)" if each.capped_rate else "" for each in results]
    axes.set_yticks(
        places, [_label(each.policy) + mark for each, mark in zip(results, capped, strict=True)]
    )
    axes.invert_yaxis()
    account = account_of(task)
    rates = np.array([game.optimal_rate for game in account.games])
    if rates.all():
        label = "mean 1 / R*" if task.target is None else "1 / R*"
        axes.axvline(account.chances @ (1 / rates), color="black", linestyle="--", label=label)
    axes.set_xlabel(f"E[N] / log L at L = {first.stop_at:g} (less is better)")
    _finish(axes, heading(task, first.episodes))


def _label(name: str) -> str:
    """The end of a long name, which for a folder says the most."""
    return plain_text(name if len(name) <= 32 else "…" + name[-31:])


def _finish(axes: "Axes", title: str) -> None:
    axes.set_title(plain_text(title))
    axes.grid(alpha=0.3)
    axes.set_axisbelow(True)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
