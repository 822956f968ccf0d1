"""Measure the formulas for classes on generated problems, which had no part in their design.

It writes the table "generated" in docs/planning.md and the table "mixtures" in docs/policies.md,
and takes a quarter of an hour.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from itertools import cycle, islice
from typing import Any

import numpy as np

if not __package__:  # The script was run as a file.
    sys.path[0] += "/.."

import hv_gym
from agents.generated_problems import WITH_CLASSES
from benchmarks.pages import DOCS, publish, table
from benchmarks.planning import FORMULAS
from benchmarks.processes import worker_pool
from hv_gym.base.arrays import Float64Array
from hv_gym.kernels.mixtures import SHARE_FLOOR
from hv_gym.theory.barrier_method import smooth_equilibrium
from hv_gym.theory.game import alternates_of

SEED = 2_000
DECISION: dict[str, Any] = {"task": "decision", "episodes": 10_000, "threads": 1}
PROBLEMS_PER_FAMILY = 4
AMBIGUOUS_PROBLEMS = 40
LEAST_DIFFERENCE = (
    0.05  # Two solutions that differ by more in some share show that α* is not unique.
)


# What looking ahead gains.


def leads_of_planner(problem: hv_gym.Problem) -> list[float]:
    """Return the share by which the planner's risk is below that of three choices of formula."""
    with warnings.catch_warnings(action="ignore", category=hv_gym.Notice):
        comparison = hv_gym.compare(problem, ["point-based", *FORMULAS], **DECISION)
    risks = [comparison[name].risk for name in ("class-information", "critical-information")]
    risks.append(min(comparison[name].risk for name in FORMULAS))
    return [1 - comparison["point-based"].risk / risk for risk in risks]


def leads_table(leads: Float64Array) -> str:
    """Return the table of ``leads[family, problem, formula]``."""
    rows = []
    for family, of_family in zip(WITH_CLASSES, leads, strict=True):
        cells = [f"{each.mean():z.1%} (at most {each.max():z.1%})" for each in of_family.T]
        rows.append([f"`{family.__name__}`", *cells])
    formulas = ["`class-information`", "`critical-information`", "The best formula for each"]
    return table(["The planner's lead over", *formulas], rows)


# Which α* to use where there are several.


def games_of(problem: hv_gym.Problem) -> list[hv_gym.Game]:
    """Return the game of each hypothesis."""
    return [hv_gym.solve(problem, name) for name in problem.hypotheses]


def vertices(problem: hv_gym.Problem) -> Float64Array:
    """Return the α* that `hv_gym.solve` finds for each hypothesis, which uses few queries."""
    return np.array([game.alpha for game in games_of(problem)])


def centres(problem: hv_gym.Problem) -> Float64Array:
    """Return the α* in the middle of each hypothesis's solutions, which uses all that they use."""
    payoffs = [game.payoff[alternates_of(problem, game.target)] for game in games_of(problem)]
    return np.array([smooth_equilibrium(payoff)[0] for payoff in payoffs])


def critical_information(problem: hv_gym.Problem, *, choice: str = "") -> Callable[..., Any]:
    """Return the formula of ``critical-information``, with another `choice` of α*."""
    mixtures = {"vertices": vertices, "centres": centres}[choice](problem)

    def gains(log_beliefs: Float64Array) -> Float64Array:
        shares = np.exp(log_beliefs) @ mixtures + SHARE_FLOOR
        return hv_gym.model.information(problem, log_beliefs) * shares

    return gains


hv_gym.register_policy("other-critical", critical_information)


def ambiguous_problems(random: np.random.Generator) -> Iterator[hv_gym.Problem]:
    """Yield generated problems in which some hypothesis has several α*."""
    for family in cycle(WITH_CLASSES):
        problem = family(random)
        if np.abs(vertices(problem) - centres(problem)).max() > LEAST_DIFFERENCE:
            yield problem


def excess_risks(problem: hv_gym.Problem) -> list[float]:
    """Return the share by which each other choice of α* raises the risk."""
    others = ["other-critical:choice=vertices", "other-critical:choice=centres"]
    ours, *results = hv_gym.compare(problem, ["critical-information", *others], **DECISION).results
    return [result.risk / ours.risk - 1 for result in results]


def excess_table(excesses: Float64Array) -> str:
    """Return the table of ``excesses[problem, choice]``."""
    choices = ["The one that `solve` finds", "The centre of all of them"]
    rows = []
    for choice, values in zip(choices, excesses.T, strict=True):
        stderr = values.std(ddof=1) / np.sqrt(len(values))
        extremes = f"{values.min():+.1%} to {values.max():+.1%}"
        rows.append([choice, f"{values.mean():+.1%}", f"{stderr:.1%}", extremes])
    return table(["Another α\\*", "Mean change in risk", "Its standard error", "Range"], rows)


def main() -> None:
    random = np.random.default_rng(SEED)
    problems = [family(random) for family in WITH_CLASSES for _ in range(PROBLEMS_PER_FAMILY)]
    with worker_pool() as pool:
        leads = pool.map(leads_of_planner, problems)
        excesses = pool.map(excess_risks, islice(ambiguous_problems(random), AMBIGUOUS_PROBLEMS))
        by_family = np.reshape(list(leads), (len(WITH_CLASSES), PROBLEMS_PER_FAMILY, -1))
        publish(DOCS / "planning.md", "generated", leads_table(by_family))
        publish(DOCS / "policies.md", "mixtures", excess_table(np.array(list(excesses))))


if __name__ == "__main__":
    main()
