"""The argument `stop_at`: one threshold of odds for all hypotheses, or one for each.

If the problem has classes, the thresholds are those of the classes.
"""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from hv_gym.base.arguments import real_number
from hv_gym.base.arrays import Float64Array
from hv_gym.base.errors import InputError
from hv_gym.base.text import listing, quote, shorten
from hv_gym.problems.labelled import has_labels, values_in_order
from hv_gym.problems.problem import Problem

# The odds L above which any hypothesis wins, or the odds at which each one wins, by its name.
StopAt: TypeAlias = float | Mapping[str, float]

_EVEN_CHANCE = 0.5
_MOST_NAMED = 4  # A text gives more thresholds than this as a range.


def check_odds(name: str, odds: Any) -> float:
    """Return the argument `name` as odds above 1, and explain the mistake of a probability."""
    if isinstance(odds, float) and _EVEN_CHANCE < odds < 1:
        raise InputError(
            f"{name} must be odds above 1, not {odds}; a probability of {odds} is odds of "
            f"{odds / (1 - odds):.6g}"
        )
    return real_number(name, odds, 1)


def check_stop_at(stop_at: Any, problem: Problem) -> StopAt:
    """Return a user's `stop_at` as a number, or as a dict in the order of the problem's classes.

    Raises:
        InputError: If some odds are not above 1, if a dict does not name each class once, or if
            the prior is past its threshold already.
    """
    names = problem.partition.names
    if isinstance(stop_at, list | tuple):
        raise InputError(
            f"stop_at must be a number, or a dict such as {{{quote(names[0])}: 20, ...}} with the "
            "odds at which each one wins; to try several thresholds, use hv_gym.tradeoff"
        )
    checked = _check_each(stop_at, names) if has_labels(stop_at) else check_odds("stop_at", stop_at)

    prior = problem.partition.probabilities(problem.prior)
    leader = int(np.argmax(prior))
    prior_odds = prior[leader] / np.delete(prior, leader).sum()
    leader_odds = odds_of_classes(checked, len(names))[leader]
    if math.log(prior_odds) > stopping_threshold(leader_odds):
        raise InputError(
            f"the prior odds of {quote(names[leader])} are already past stop_at={leader_odds:g}, "
            "so no query would be made"
        )
    return checked


def _check_each(stop_at: Any, names: tuple[str, ...]) -> dict[str, float]:
    values = values_in_order("stop_at", stop_at, names, default=None)
    lacking = [name for name, value in zip(names, values, strict=True) if value is None]
    if lacking:
        raise InputError(
            f"stop_at has no odds for {listing(lacking)}; give very high odds to one that should "
            "hardly ever win"
        )
    return {
        name: check_odds(f"stop_at[{quote(name)}]", value)
        for name, value in zip(names, values, strict=True)
    }


def odds_of_classes(stop_at: StopAt, class_count: int) -> Float64Array:
    """Return the odds at which each class wins, ``[C]``, from a checked `stop_at`."""
    if isinstance(stop_at, Mapping):
        return np.array(list(stop_at.values()))
    return np.full(class_count, stop_at)


def stopping_threshold(odds: float) -> float:
    """Return log L, raised slightly so that odds of exactly L never round to more than L."""
    return math.log(odds) + 1e-11


def stop_at_text(stop_at: StopAt) -> str:
    """Return `stop_at` for a table or a plot, such as "100" or "4.8 for h0, 20 for h1"."""
    if not isinstance(stop_at, Mapping):
        return f"{stop_at:g}"
    if len(stop_at) > _MOST_NAMED:
        return f"{min(stop_at.values()):g} to {max(stop_at.values()):g}"
    return ", ".join(f"{odds:g} for {shorten(name, 20)}" for name, odds in stop_at.items())
