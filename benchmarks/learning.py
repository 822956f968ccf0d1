"""Measure what the observation, the reward and the target do to the rate that PPO learns.

It writes the table "variants" in docs/training.md, and with --data also the table "targets". It
takes 20 minutes. The agents of the second table are kept under --out.
"""

import sys
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import numpy as np
import torch

if not __package__:  # The script was run as a file.
    sys.path[0] += "/.."

import hv_gym
from agents import train_ppo
from benchmarks import datasets
from benchmarks.agent_cache import trained_agent, training_seconds
from benchmarks.pages import DOCS, publish, table, with_interval
from benchmarks.processes import worker_pool
from benchmarks.training_runs import SEEDS, mean_over_seeds

PAGE = DOCS / "training.md"
PROBLEMS = ("setup2", "random")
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


def measure_variant(problem: str, variant: dict[str, Any], seed: int) -> tuple[Any, Any]:
    """Train PPO, and return its results with the most likely actions and with sampled actions."""
    torch.set_num_threads(1)
    model = train_ppo.train(problem, seed=seed, **variant)
    most_likely = hv_gym.evaluate(problem, model, episodes=2000, deterministic=True)
    sampled = hv_gym.evaluate(problem, model, episodes=2000, deterministic=False)
    return most_likely, sampled


def variants_table(pool: Executor) -> str:
    """Return a table with a row for each variant."""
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
            results = [futures[index, problem, seed].result() for seed in SEEDS]
            for results_by_seed in zip(*results, strict=True):
                mean = mean_over_seeds(results_by_seed, "rate")
                row.append(with_interval(mean.value, mean.interval(), ".3f"))
        rows.append(row)

    header = ["J_100"]
    for problem in PROBLEMS:
        header += [f"{problem}, most likely", f"{problem}, sampled"]
    return table(header, rows)


def measure_target(out: Path, name: str, problem: hv_gym.Problem, target: int) -> list[str]:
    """Train PPO with our defaults to verify `target`, and return its row of the table."""
    agents = [trained_agent(out, problem, seed, target=target) for seed in SEEDS]
    *results, klz = hv_gym.compare(problem, [*agents, "klz"], target, threads=1).results
    ppo = mean_over_seeds(results, "rate")
    return [
        f"{name}, `{problem.hypotheses[target]}`",
        with_interval(ppo.value, ppo.interval(), ".4f"),
        with_interval(klz.rate, klz.interval, ".4f"),
        f"{klz.ceiling:.4f}",
        f"{100 * (ppo.value - klz.rate) / klz.optimal_rate:+z.2f}",
        f"{np.mean([training_seconds(agent) for agent in agents]):.0f}",
    ]


def targets_table(pool: Executor, out: Path, data: Path) -> str:
    """Return a table of PPO beside KLZ, for about six targets of each data set."""
    futures = []
    for name, (problem, leaderboard_target) in datasets.fitted(data).items():
        # The targets are evenly spaced, so that none is picked for its result.
        spacing = max(len(problem.hypotheses) // TARGETS_PER_DATA_SET, 1)
        for target in range(0, len(problem.hypotheses), spacing):
            if problem.hypotheses[target] != leaderboard_target:
                futures.append(pool.submit(measure_target, out, name, problem, target))
    header = ["Target", "`ppo`", "`klz`", "Ceiling", "Lead, % of R*", "Seconds to train"]
    return table(header, [future.result() for future in futures])


def main() -> None:
    args = datasets.parser(__doc__, keeps_runs=True).parse_args()
    with worker_pool() as pool:
        publish(PAGE, "variants", variants_table(pool))
        if args.data is not None:
            publish(PAGE, "targets", targets_table(pool, args.out, args.data))


if __name__ == "__main__":
    main()
