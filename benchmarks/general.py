"""Measure the rate of the general agent and of three baselines, on tables that it has never seen.

It writes the table "unseen" in docs/general.md, and takes five minutes.
"""

import sys
from concurrent.futures import Executor

import numpy as np
from scipy.stats import sem

if not __package__:  # The script was run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks.pages import DOCS, as_code, publish, table
from benchmarks.processes import worker_pool
from benchmarks.stable import random_problems

POLICIES = ("general", "klz", "tempered", "stable")
HEADER = ["Mean % of the ceiling", *as_code(POLICIES), "Lead over KLZ", "Lead over `stable`"]


def percentages_of_ceiling(problem: hv_gym.Problem, horizon: int, episodes: int) -> list[float]:
    """Return each policy's rate as a percentage of the ceiling."""
    comparison = hv_gym.compare(problem, POLICIES, horizon=horizon, episodes=episodes, threads=1)
    return [100 * result.rate / result.ceiling for result in comparison.results]


def measure_row(
    pool: Executor, title: str, problems: list[hv_gym.Problem], horizon: int, episodes: int
) -> list[str]:
    """Return each policy's mean over `problems`, and the general agent's lead over two of them."""
    futures = [
        pool.submit(percentages_of_ceiling, problem, horizon, episodes) for problem in problems
    ]
    percentages = np.array([future.result() for future in futures])  # [problems, policies]

    row = [title]
    row += [f"{mean:.2f}" for mean in percentages.mean(axis=0)]
    for baseline in ("klz", "stable"):
        leads = percentages[:, POLICIES.index("general")] - percentages[:, POLICIES.index(baseline)]
        row.append(f"{leads.mean():+.2f} (SE {sem(leads):.2f}), ahead on {np.sum(leads > 0)}")
    print(row, flush=True)
    return row


def main() -> None:
    problems = random_problems(first_seed=90_000)
    first_16 = problems[:16]
    large = [
        hv_gym.Problem.load("random", hypotheses=160, queries=20, seed=seed)
        for seed in (90_100, 90_101)
    ]
    with worker_pool() as pool:
        rows = [
            measure_row(pool, "48 tables, N = 100", problems, horizon=100, episodes=1_500),
            measure_row(pool, "The first 16, N = 10", first_16, horizon=10, episodes=10_000),
            measure_row(pool, "The first 16, N = 1,000", first_16, horizon=1_000, episodes=100),
            measure_row(
                pool, "2 tables of 160 × 20 × 3, N = 100", large, horizon=100, episodes=1_000
            ),
        ]
    publish(DOCS / "general.md", "unseen", table(HEADER, rows))


if __name__ == "__main__":
    main()
