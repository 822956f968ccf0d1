"""Measure what the observation, the reward and the target do to the rate that PPO learns.

It writes the table "variants" in docs/training.md, and with --data also the table "targets". It
takes half an hour.
"""

import sys
import time
from concurrent.futures import Executor
from typing import Any

import torch

if not __package__:  # The script was run as a file.
    sys.path[0] += "/.."

import hv_gym
from agents import train_ppo
from benchmarks import datasets
from benchmarks.pages import DOCS, publish, table, with_interval
from benchmarks.processes import worker_pool

PAGE = DOCS / "training.md"
PROBLEMS = ("setup2", "random")
SEEDS = range(3)
TARGETS_PER_DATA_SET = 6

# The environment's arguments in each row of the first table.
VARIANTS: list[dict[str, Any]] = [
    {"observation": "features"},
    {"observation": "belief"},
    {"observation": "log_belief"},
    {"observation": "features", "reward": "realized"},
    {"observation": "features", "reward": "shaped", "shaping_discount": train_ppo.GAMMA},
    {"observation": "features", "reward": "shaped"},
]


def measure_variant(problem: str, variant: dict[str, Any], seed: int) -> tuple[float, float]:
    """Train PPO, and return its J_100 with the most likely actions and with sampled actions."""
    torch.set_num_threads(1)
    model = train_ppo.train(problem, seed=seed, **variant)
    most_likely = hv_gym.evaluate(problem, model, episodes=2000, deterministic=True)
    sampled = hv_gym.evaluate(problem, model, episodes=2000, deterministic=False)
    return most_likely.rate, sampled.rate


def variants_table(pool: Executor) -> str:
    """Return a table with a row for each variant, and a last row for KLZ."""
    futures = {
        (index, problem, seed): pool.submit(measure_variant, problem, variant, seed)
        for index, variant in enumerate(VARIANTS)
        for problem in PROBLEMS
        for seed in SEEDS
    }
    rows = []
    for index, variant in enumerate(VARIANTS):
        row = [", ".join(f"`{name}={value!r}`" for name, value in variant.items())]
        for problem in PROBLEMS:
            rates = [futures[index, problem, seed].result() for seed in SEEDS]
            row.append(", ".join(f"{most_likely:.3f}" for most_likely, _ in rates))
            row.append(", ".join(f"{sampled:.3f}" for _, sampled in rates))
        rows.append(row)

    header = ["J_100 for each of three seeds"]
    klz_row = ["KLZ"]
    for problem in PROBLEMS:
        header += [f"{problem}, most likely", f"{problem}, sampled"]
        klz_row += [f"{hv_gym.evaluate(problem, 'klz').rate:.3f}", ""]
    return table(header, [*rows, klz_row])


def measure_target(name: str, problem: hv_gym.Problem, target: str) -> list[str]:
    """Train PPO with our defaults to verify `target`, and return its row of the table."""
    start = time.perf_counter()
    agent = hv_gym.train(problem, out=None, target=target)
    seconds = time.perf_counter() - start
    ppo, klz = hv_gym.compare(problem, [agent, "klz"], target, threads=1).results
    return [
        f"{name}, `{target}`",
        with_interval(ppo.rate, ppo.interval, ".4f"),
        with_interval(klz.rate, klz.interval, ".4f"),
        f"{klz.ceiling:.4f}",
        f"{100 * (ppo.rate - klz.rate) / klz.optimal_rate:+.2f}",
        f"{seconds:.0f}",
    ]


def targets_table(pool: Executor, data_sets: dict[str, tuple[hv_gym.Problem, str]]) -> str:
    """Return a table of PPO beside KLZ, for about six targets of each data set."""
    futures = []
    for name, (problem, _) in data_sets.items():
        # The targets are evenly spaced, so that none is picked for its result.
        spacing = max(len(problem.hypotheses) // TARGETS_PER_DATA_SET, 1)
        for target in problem.hypotheses[::spacing]:
            futures.append(pool.submit(measure_target, name, problem, target))
    header = ["Target", "`ppo`", "`klz`", "Ceiling", "Lead, % of R*", "Seconds to train"]
    return table(header, [future.result() for future in futures])


def main() -> None:
    args = datasets.parser(__doc__).parse_args()
    with worker_pool() as pool:
        publish(PAGE, "variants", variants_table(pool))
        if args.data is not None:
            publish(PAGE, "targets", targets_table(pool, datasets.fitted(args.data)))


if __name__ == "__main__":
    main()
