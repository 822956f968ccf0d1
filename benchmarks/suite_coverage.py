"""Measure how often the leaderboard's 95% intervals cover the truth.

It writes the table "coverage" in docs/leaderboard.md, and takes ten minutes. Each cell is the
least coverage in any setting. Run it after benchmarks.leaderboard, whose values it draws from.
The values of its short training runs are kept under --out.
"""

import argparse
import itertools
import sys
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

if not __package__:  # The script was run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks import datasets
from benchmarks.agent_cache import measure_once
from benchmarks.pages import DOCS, publish, table
from benchmarks.processes import worker_pool
from hv_gym.base.storage import read_document
from hv_gym.evaluation.intervals import aggregate_interval
from hv_gym.suite.measurements import Measurement, join_runs, measure
from hv_gym.suite.scoring import PUBLISHED
from hv_gym.suite.standings import paired_interval
from hv_gym.suite.tracks import Item

REPEATS = 2_000
ITEM_COUNTS = (3, 7, 24)
SEED_COUNTS = (3, 5, 10)
ROW_COUNTS = (60, 200, 1_000)

# Short runs differ more from seed to seed than the defaults do, and many of them are affordable.
SHORT_RUNS = (("ppo", "random"), ("dqn", "random"), ("ppo", "near-tie"), ("dqn", "setup2"))
SHORT_RUN_STEPS = 100_000
SHORT_RUN_SEEDS = range(40)


def aggregate_coverages(item_count: int, repeats: int = REPEATS) -> Iterator[float]:
    """Yield the aggregate's coverage for each published policy, whose items are the population."""
    random = np.random.default_rng(0)
    for track, published in read_document(PUBLISHED, "suite")["tracks"].items():
        ranges = np.array([abs(at_1 - at_0) for at_0, at_1 in published["scale"].values()])
        for standing in hv_gym.benchmark(track).results:
            scores = np.array(list(standing.scores.values()))
            noise = np.array(list(standing.stderrs.values())) / ranges
            hits = 0
            for picks in random.integers(len(scores), size=(repeats, item_count)):
                drawn = random.normal(scores[picks], noise[picks])
                low, high = aggregate_interval(drawn, noise[picks])
                if low <= scores.mean() <= high:
                    hits += 1
            yield hits / repeats


def short_run(out: Path, algo: str, problem: str, seed: int) -> Measurement:
    """Train one agent briefly, and measure its J_100 as the leaderboard would."""

    def train_and_measure() -> Measurement:
        agent = hv_gym.train(problem, algo=algo, steps=SHORT_RUN_STEPS, seed=seed)
        return measure(Item(problem, hv_gym.Problem.load(problem)), agent, threads=1)

    return measure_once(out, f"short runs/{problem} {algo} seed {seed}", train_and_measure)


def seed_coverage(population: Sequence[Measurement], seed_count: int) -> float:
    """Return how often the interval of so many runs from `population` covers its mean.

    The runs of a sample share their episodes, so they all get one normal error of that size.
    """
    random = np.random.default_rng(0)
    truth = np.mean([run.value for run in population])
    hits = 0
    for picks in random.integers(len(population), size=(REPEATS, seed_count)):
        mean = join_runs([population[pick] for pick in picks])
        low, high = np.array(mean.interval()) + random.normal(0, mean.episode_stderr)
        if low <= truth <= high:
            hits += 1
    return hits / REPEATS


def paired_coverages(row_count: int, repeats: int = REPEATS) -> Iterator[float]:
    """Yield the coverage for each pair of policies on each data set, which is the population."""
    random = np.random.default_rng(0)
    standings = hv_gym.benchmark("cases-2")
    for first, second in itertools.combinations(standings.results, 2):
        for item in first.values:
            risks = np.array(first.row_risks[item])
            other_risks = np.array(second.row_risks[item])
            truth = risks.mean() - other_risks.mean()
            hits = 0
            for rows in random.integers(len(risks), size=(repeats, row_count)):
                low, high = paired_interval(risks[rows], other_risks[rows])
                if low <= truth <= high:
                    hits += 1
            yield hits / repeats


def cells(coverages: list[float], sizes: tuple[int, ...], unit: str) -> list[str]:
    """Return each coverage with the size of its samples."""
    return [f"{share:.1%} ({size:,} {unit})" for share, size in zip(coverages, sizes, strict=True)]


def main() -> None:
    flags = argparse.ArgumentParser(description=__doc__)
    datasets.add_out_flag(flags)
    out = flags.parse_args().out
    with worker_pool() as pool:
        populations = [
            list(pool.map(partial(short_run, out, algo, problem), SHORT_RUN_SEEDS))
            for algo, problem in SHORT_RUNS
        ]
    seed_coverages = []  # [settings, seed counts]
    for (algo, problem), population in zip(SHORT_RUNS, populations, strict=True):
        seed_coverages.append([seed_coverage(population, count) for count in SEED_COUNTS])
        print(algo, problem, seed_coverages[-1], flush=True)

    aggregates = [min(aggregate_coverages(count)) for count in ITEM_COUNTS]
    seeds = np.min(seed_coverages, axis=0).tolist()
    paired = [min(paired_coverages(count)) for count in ROW_COUNTS]
    rows = [
        ["An aggregate", *cells(aggregates, ITEM_COUNTS, "items")],
        ["A mean over training seeds", *cells(seeds, SEED_COUNTS, "seeds")],
        ["A difference on the same rows", *cells(paired, ROW_COUNTS, "rows")],
    ]
    header = ["Lowest coverage of", "Small sample", "Middle", "Large"]
    publish(DOCS / "leaderboard.md", "coverage", table(header, rows))


if __name__ == "__main__":
    main()
