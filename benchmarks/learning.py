"""What the observation, the reward and the target do to PPO, for docs/training.md. Half an hour."""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import torch

if not __package__:  # Run as a file.
    sys.path[0] += "/.."

import hv_gym
from agents import train_ppo
from benchmarks import datasets
from benchmarks.pages import DOCS, publish, table, with_interval

PAGE, SEEDS, PROBLEMS = DOCS / "training.md", range(3), ("setup2", "random")
VARIANTS: list[dict[str, Any]] = [
    {"observation": "features"},
    {"observation": "belief"},
    {"observation": "log_belief"},
    {"observation": "features", "reward": "realized"},
    {"observation": "features", "reward": "shaped", "shaping_discount": train_ppo.GAMMA},
    {"observation": "features", "reward": "shaped"},
]


def variant_rate(problem: str, variant: dict[str, Any], seed: int) -> list[float]:
    """J_100 at the most likely action, and sampled."""
    torch.set_num_threads(1)
    model = train_ppo.train(problem, seed=seed, **variant)
    return [
        hv_gym.evaluate(problem, model, episodes=2000, deterministic=flag).rate
        for flag in (True, False)
    ]


def target_row(name: str, problem: hv_gym.Problem, target: str) -> list[str]:
    began = time.perf_counter()
    agent = hv_gym.train(problem, None, target)
    seconds = time.perf_counter() - began
    ppo, klz = hv_gym.compare(problem, [agent, "klz"], target, threads=1).results
    rates = [with_interval(each.rate, each.interval, ".4f") for each in (ppo, klz)]
    lead = f"{100 * (ppo.rate - klz.rate) / klz.optimal_rate:+.2f}"
    return [f"{name}, `{target}`", *rates, f"{klz.ceiling:.4f}", lead, f"{seconds:.0f}"]


def variants(pool: ProcessPoolExecutor) -> str:
    pending = [
        [
            [pool.submit(variant_rate, problem, variant, seed) for seed in SEEDS]
            for problem in PROBLEMS
        ]
        for variant in VARIANTS
    ]
    rows = [
        [
            ", ".join(f"`{key}={value!r}`" for key, value in variant.items()),
            *(
                ", ".join(f"{run.result()[way]:.3f}" for run in runs)
                for runs in cells
                for way in (0, 1)
            ),
        ]
        for variant, cells in zip(VARIANTS, pending, strict=True)
    ]
    klz = [cell for each in PROBLEMS for cell in (f"{hv_gym.evaluate(each, 'klz').rate:.3f}", "")]
    header = [f"{problem}, {way}" for problem in PROBLEMS for way in ("most likely", "sampled")]
    return table(["J_100 for each of three seeds", *header], [*rows, ["KLZ", *klz]])


def targets(pool: ProcessPoolExecutor, data: dict[str, tuple[hv_gym.Problem, str]]) -> str:
    """About six targets of each data set, evenly spaced, so that none is picked by its result."""
    pending = [
        pool.submit(target_row, name, problem, target)
        for name, (problem, _) in data.items()
        for target in problem.hypotheses[:: max(len(problem.hypotheses) // 6, 1)]
    ]
    header = ["Target", "`ppo`", "`klz`", "Ceiling", "Lead, % of R*", "Seconds to train"]
    return table(header, [row.result() for row in pending])


if __name__ == "__main__":
    folder = datasets.parser(__doc__).parse_args().data
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as workers:
        publish(PAGE, "variants", variants(workers))
        if folder is not None:
            publish(PAGE, "targets", targets(workers, datasets.fitted(folder)))
