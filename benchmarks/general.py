"""Measure the rate of the general agent and of three baselines, on tables that it has never seen.

It writes the table "unseen" in docs/general.md, and takes five minutes. Before that it trains the
agent with five seeds, which takes 25 minutes unless the leaderboard has left them under --out.

With --decisions it writes the table "decisions" there instead, for the built-in problems that no
track of decisions has.
"""

import argparse
import sys
from concurrent.futures import Executor
from functools import partial
from pathlib import Path

import numpy as np
from scipy.stats import sem

if not __package__:  # The script was run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks import datasets, training_runs
from benchmarks.agent_cache import general_agent
from benchmarks.pages import DOCS, as_code, publish, table, with_interval
from benchmarks.processes import worker_pool
from benchmarks.stable import random_problems
from hv_gym.base.arrays import Float64Array

SEEDS = range(5)
FORMULAS = ("klz", "tempered", "stable")
OTHER_PROBLEMS = ("best-arm", "anomalies", "group-testing")
HEADER = [
    "Mean % of the ceiling",
    "`general`",
    *as_code(FORMULAS),
    "Lead over KLZ",
    "Lead over `stable`",
]


def percentages_of_ceiling(
    problem: hv_gym.Problem, policies: list[str | Path], horizon: int, episodes: int
) -> list[float]:
    """Return each policy's rate as a percentage of the ceiling."""
    comparison = hv_gym.compare(problem, policies, horizon=horizon, episodes=episodes, threads=1)
    return [100 * result.rate / result.ceiling for result in comparison.results]


def format_lead(leads: Float64Array) -> str:
    """Return the mean of `leads`, ``[problems, seeds]``, with a standard error from both axes."""
    by_problem = leads.mean(axis=1)
    by_seed = leads.mean(axis=0)
    stderr = np.hypot(sem(by_problem), sem(by_seed))
    return f"{leads.mean():+.2f} (SE {stderr:.2f}), ahead on {np.sum(by_problem > 0)}"


def measure_row(
    pool: Executor,
    agents: list[Path],
    title: str,
    problems: list[hv_gym.Problem],
    horizon: int,
    episodes: int,
) -> list[str]:
    """Return each policy's mean over `problems`, and the general agent's lead over two of them."""
    futures = [
        pool.submit(percentages_of_ceiling, problem, [*agents, *FORMULAS], horizon, episodes)
        for problem in problems
    ]
    percentages = np.array([future.result() for future in futures])  # [problems, policies]
    general = percentages[:, : len(agents)]
    formulas = percentages[:, len(agents) :]

    row = [title, f"{general.mean():.2f}"]
    row += [f"{mean:.2f}" for mean in formulas.mean(axis=0)]
    for formula in ("klz", "stable"):
        row.append(format_lead(general - formulas[:, [FORMULAS.index(formula)]]))
    print(row, flush=True)
    return row


def decisions_table(pool: Executor, out: Path) -> str:
    """Return the table of the agents for decisions, on `OTHER_PROBLEMS`."""
    agents = list(pool.map(partial(general_agent, out, task="decision"), training_runs.SEEDS))
    cells = []
    for name in OTHER_PROBLEMS:
        results = hv_gym.compare(name, agents, task="decision", episodes=20_000).results
        risk = training_runs.mean_over_seeds(results, "risk")
        cells.append(with_interval(risk.value, risk.interval(), ".2f"))
    return table(["Risk", *as_code(OTHER_PROBLEMS)], [["`general`", *cells]])


def main() -> None:
    flags = argparse.ArgumentParser(description=__doc__)
    datasets.add_out_flag(flags)
    flags.add_argument("--decisions", action="store_true")
    args = flags.parse_args()
    out = args.out
    if args.decisions:
        with worker_pool() as pool:
            publish(DOCS / "general.md", "decisions", decisions_table(pool, out))
        return

    problems = random_problems(first_seed=90_000)
    first_16 = problems[:16]
    large = [
        hv_gym.Problem.load("random", hypotheses=160, queries=20, seed=seed)
        for seed in (90_100, 90_101)
    ]
    with worker_pool() as pool:
        agents = list(pool.map(partial(general_agent, out), SEEDS))
        row = partial(measure_row, pool, agents)
        rows = [
            row("48 tables, N = 100", problems, horizon=100, episodes=1_500),
            row("The first 16, N = 10", first_16, horizon=10, episodes=10_000),
            row("The first 16, N = 1,000", first_16, horizon=1_000, episodes=100),
            row("2 tables of 160 × 20 × 3, N = 100", large, horizon=100, episodes=1_000),
        ]
    publish(DOCS / "general.md", "unseen", table(HEADER, rows))


if __name__ == "__main__":
    main()
