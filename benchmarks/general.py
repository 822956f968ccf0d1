"""The general agent on tables that it has never seen, for docs/general.md. Five minutes."""

import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from scipy.stats import sem

if not __package__:  # Run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks.pages import DOCS, publish, table
from benchmarks.stable import tables

POLICIES = ("general", "klz", "tempered", "stable")


def shares(problem: hv_gym.Problem, horizon: int, episodes: int) -> list[float]:
    """Each policy's J_N as a percentage of the ceiling."""
    comparison = hv_gym.compare(problem, POLICIES, horizon=horizon, episodes=episodes, threads=1)
    return [100 * each.rate / each.ceiling for each in comparison.results]


if __name__ == "__main__":
    fresh = tables(90_000)
    large = [
        hv_gym.Problem.load("random", hypotheses=160, queries=20, seed=90_100 + k) for k in range(2)
    ]
    cases = {
        "48 tables, N = 100": (fresh, 100, 1_500),
        "The first 16, N = 10": (fresh[:16], 10, 10_000),
        "The first 16, N = 1,000": (fresh[:16], 1_000, 100),
        "2 tables of 160 × 20 × 3, N = 100": (large, 100, 1_000),
    }
    rows = []
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as workers:
        for name, (problems, *terms) in cases.items():
            found = np.array(
                [
                    each.result()
                    for each in [workers.submit(shares, p, terms[0], terms[1]) for p in problems]
                ]
            )
            leads = [found[:, 0] - found[:, POLICIES.index(other)] for other in ("klz", "stable")]
            summaries = (
                f"{lead.mean():+.2f} (SE {sem(lead):.2f}), ahead on {np.sum(lead > 0)}"
                for lead in leads
            )
            rows.append([name, *map("{:.2f}".format, found.mean(axis=0)), *summaries])
            print(rows[-1], flush=True)
    header = [
        "Mean % of the ceiling",
        *(f"`{name}`" for name in POLICIES),
        "Lead over KLZ",
        "Lead over `stable`",
    ]
    publish(DOCS / "general.md", "unseen", table(header, rows))
