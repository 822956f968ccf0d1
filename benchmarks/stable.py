"""Put the stable policy through many problems and long horizons, for docs/policies.md. Minutes."""

import sys

import numpy as np

if not __package__:  # Run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks import datasets
from benchmarks.pages import DOCS, publish, table, with_interval

PAGE, TABLES = DOCS / "policies.md", 48


def leads(problem: hv_gym.Problem, target: int | str = 0) -> tuple[float, float]:
    """The share of KLZ's shortfall from the ceiling that stable closes, and its lead over R*."""
    ours, klz = hv_gym.compare(problem, ["stable", "klz"], target, episodes=20_000).results
    lead, shortfall = ours.rate - klz.rate, klz.ceiling - klz.rate
    return lead / shortfall if shortfall > 1e-9 else 0.0, lead / klz.optimal_rate


def tables(first_seed: int) -> list[hv_gym.Problem]:
    """Random tables with 5 to 16 hypotheses, 3 to 20 queries and 2 to 5 outcomes."""
    random = np.random.default_rng(2018)
    return [
        hv_gym.Problem.load(
            "random",
            hypotheses=5 + index % 12,
            queries=random.integers(3, 21),
            outcomes=random.integers(2, 6),
            seed=first_seed + index,
        )
        for index in range(TABLES)
    ]


def random_tables() -> str:
    closed, lead = np.array([leads(problem) for problem in tables(1000)]).T
    return (
        f"On {TABLES} random tables with 5 to 16 hypotheses, 3 to 20 queries and 2 to 5 outcomes, "
        f"it closes {closed.mean():.0%} of KLZ's shortfall from the ceiling at N = 100 "
        f"on average.\nIts lead over KLZ runs from {lead.min():+.2%} to {lead.max():+.2%} of R\\*."
    )


def named(problems: dict[str, tuple[hv_gym.Problem, str]]) -> str:
    rows = []
    for name, (problem, target) in problems.items():
        long = hv_gym.compare(problem, ["stable", "tempered", "klz", "ope"], target, 5000, 1000)
        shares = []
        for each in long.results:
            low, high = np.array(each.interval) / each.optimal_rate
            shares.append(with_interval(each.share, (low, high), ".2%"))
        rows.append([name, f"{leads(problem, target)[0]:.0%}", *shares])
    header = [
        "",
        "Shortfall closed at N = 100",
        "J_5000 / R* of `stable`",
        "`tempered`",
        "`klz`",
        "`ope`",
    ]
    return table(header, rows)


if __name__ == "__main__":
    data = datasets.fitted(datasets.parser(__doc__).parse_args().data)
    near_tie = {"near-tie": (hv_gym.Problem.load("near-tie"), "h0")}
    publish(PAGE, "stable", f"{random_tables()}\n\n{named(near_tie | data)}")
