"""Measure the stable policy beside KLZ, on many random tables and at a long horizon.

It writes the section "stable" in docs/policies.md, and takes a few minutes. The rows for the data
sets need --data.
"""

import sys

import numpy as np

if not __package__:  # The script was run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks import datasets
from benchmarks.pages import DOCS, publish, table, with_interval

PROBLEM_COUNT = 48
NO_SHORTFALL = 1e-9  # A policy that is this close to the ceiling has nothing left to gain.


def random_problems(first_seed: int) -> list[hv_gym.Problem]:
    """Return random tables with 5 to 16 hypotheses, 3 to 20 queries and 2 to 5 outcomes."""
    random = np.random.default_rng(2018)
    return [
        hv_gym.Problem.load(
            "random",
            hypotheses=5 + index % 12,
            queries=random.integers(3, 21),
            outcomes=random.integers(2, 6),
            seed=first_seed + index,
        )
        for index in range(PROBLEM_COUNT)
    ]


def gain_over_klz(problem: hv_gym.Problem, target: int | str = 0) -> tuple[float, float]:
    """Return the stable policy's lead over KLZ at N = 100, on two scales.

    The first is a share of KLZ's shortfall from the ceiling, and the second a share of R*.
    """
    stable, klz = hv_gym.compare(problem, ["stable", "klz"], target, episodes=20_000).results
    lead = stable.rate - klz.rate
    shortfall = klz.ceiling - klz.rate
    share_closed = lead / shortfall if shortfall > NO_SHORTFALL else 0.0
    return share_closed, lead / klz.optimal_rate


def random_problems_summary() -> str:
    """Return two sentences on the lead over KLZ on the random tables."""
    gains = [gain_over_klz(problem) for problem in random_problems(first_seed=1000)]
    shares_closed, leads = np.array(gains).T
    return (
        f"On {PROBLEM_COUNT} random tables with 5 to 16 hypotheses, 3 to 20 queries and 2 to 5 "
        f"outcomes, it closes {shares_closed.mean():.0%} of KLZ's shortfall from the ceiling at "
        "N = 100 on average.\n"
        f"Its lead over KLZ runs from {leads.min():+.2%} to {leads.max():+.2%} of R\\*."
    )


def long_horizon_table(problems: dict[str, tuple[hv_gym.Problem, str]]) -> str:
    """Return a table of four policies' rates at N = 5,000, for each problem and its target."""
    policies = ["stable", "tempered", "klz", "ope"]
    rows = []
    for name, (problem, target) in problems.items():
        share_closed, _ = gain_over_klz(problem, target)
        row = [name, f"{share_closed:.0%}"]
        comparison = hv_gym.compare(problem, policies, target, horizon=5000, episodes=1000)
        for result in comparison.results:
            low, high = np.array(result.interval) / result.optimal_rate
            row.append(with_interval(result.share, (low, high), ".2%"))
        rows.append(row)
    header = [
        "",
        "Shortfall closed at N = 100",
        "J_5000 / R* of `stable`",
        "`tempered`",
        "`klz`",
        "`ope`",
    ]
    return table(header, rows)


def main() -> None:
    args = datasets.parser(__doc__).parse_args()
    problems = {"near-tie": (hv_gym.Problem.load("near-tie"), "h0")}
    problems |= datasets.fitted(args.data)
    text = f"{random_problems_summary()}\n\n{long_horizon_table(problems)}"
    publish(DOCS / "policies.md", "stable", text)


if __name__ == "__main__":
    main()
