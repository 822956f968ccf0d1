"""Results as text."""

import math
from collections.abc import Sequence

from hv_gym.base.text import aligned
from hv_gym.evaluation.results import RateResult, StoppingResult
from hv_gym.tasks.task import Task
from hv_gym.theory.account import account_of


def symbols(task: Task) -> tuple[str, str]:
    """The letter of the task's rate, and the name of its limit."""
    return ("K", "mean R*") if task.target is None else ("J", "R*")


def heading(task: Task, episodes: int | None) -> str:
    """What was measured, and how."""
    method = "exact" if episodes is None else f"{episodes:,} episodes"
    return f"{str(task)[0].upper()}{str(task)[1:]}, {method}"


def rate_table(task: Task, results: Sequence[RateResult]) -> str:
    """Each policy's rate, and where its regret comes from."""
    first, (letter, limit) = results[0], symbols(task)
    magnitude = math.floor(math.log10(first.optimal_rate or 1))
    style = f"z.{max(4, 3 - magnitude)}f" if magnitude > -6 else "z.3e"
    rate = f"{letter}_{first.horizon}"
    rows = [
        ["policy", rate, "95% interval", f"of {limit}", "ceiling", "non-critical", "instability"]
    ]
    for each in results:
        interval = "{:{style}} to {:{style}}".format(*each.interval, style=style)
        rows.append(
            [
                each.policy,
                f"{each.rate:{style}}",
                "exact" if each.episodes is None else interval,
                "-" if each.share is None else f"{each.share:.1%}",
                *(f"{v:{style}}" for v in (each.ceiling, each.query_loss, each.instability_loss)),
            ]
        )
    return (
        f"{heading(task, first.episodes)}. {limit} = {first.optimal_rate:{style}} nats a step.\n\n"
        f"{aligned(rows)}\n\n"
        f"Regret: {rate} = {limit} + {first.head_start:{style}} (the prior's head start) "
        "- non-critical - instability."
    )


def stopping_table(task: Task, results: Sequence[StoppingResult]) -> str:
    """Each policy's stopping time and errors."""
    first, rate = results[0], account_of(task).optimal_rate
    rows = [["policy", "E[N]", "95% interval", "E[N]/log L", "error rate", "capped"]]
    for each in results:
        rows.append(
            [
                each.policy,
                f"{'>' if each.capped_rate else ''}{each.mean_steps:.3f}",
                "exact" if each.episodes is None else "{:.3f} to {:.3f}".format(*each.interval),
                f"{each.steps_per_nat:.3f}",
                f"{each.error_rate:.3g}",
                f"{100 * each.capped_rate:.3g}%",
            ]
        )
    return (
        f"{heading(task, first.episodes)}. {symbols(task)[1]} = {rate:.5g} nats a step.\n"
        f"Stopping at L = {first.stop_at:g}, or at a cap of {first.horizon:,} steps.\n\n"
        f"{aligned(rows)}"
    )
