"""Measure the risk of PPO's decisions, beside that of the best baseline and of the optimum.

It writes the table "ppo" in docs/decisions.md, and takes a quarter of an hour. The agents are kept
under --out. The rows for soybean need --data.
"""

import sys
from pathlib import Path
from typing import Any

if not __package__:  # The script was run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks import datasets
from benchmarks.agent_cache import train_once
from benchmarks.pages import DOCS, publish, table, with_interval
from benchmarks.processes import worker_pool
from hv_gym.theory.optimal_verification import MAX_HYPOTHESES

BASELINES = ("mutual-information", "ejs", "chernoff", "klz")
EPISODES = 50_000
HEADER = [
    "Problem",
    "Loss",
    "Seed",
    "`ppo`",
    "Its queries",
    "Best baseline",
    "Which",
    "Difference",
    "`optimal`",
    "Seconds to train",
]


def format_risk(result: Any) -> str:
    """Return a result's risk with its interval."""
    return with_interval(result.risk, result.interval, ".1f" if result.risk > 100 else ".2f")


def measure_row(out: Path, name: str, problem: hv_gym.Problem, loss: float, seed: int) -> list[str]:
    """Train one agent, compare it with the baselines, and return its row of the table."""
    agent, seconds = train_once(out, name, problem=problem, task="decision", loss=loss, seed=seed)
    options: dict[str, Any] = {"task": "decision", "loss": loss, "episodes": EPISODES, "threads": 1}
    ppo, *baselines = hv_gym.compare(problem, [agent, *BASELINES], **options).results
    best = min(baselines, key=lambda result: result.risk)
    optimal_risk = ""
    if len(problem.hypotheses) <= MAX_HYPOTHESES:
        optimal_risk = format_risk(hv_gym.evaluate(problem, "optimal", **options))
    row = [
        name,
        f"{loss:,}",
        str(seed),
        format_risk(ppo),
        f"{ppo.mean_steps:.1f}",
        format_risk(best),
        f"`{best.policy}`",
        f"{ppo.risk / best.risk - 1:+z.1%}",
        optimal_risk,
        f"{seconds:.0f}",
    ]
    print(row, flush=True)
    return row


def main() -> None:
    args = datasets.parser(__doc__, keeps_runs=True).parse_args()

    # Two problems show the spread over seeds, and the others show the effect of the loss.
    seed_problems = {name: hv_gym.Problem.load(name) for name in ("setup1", "random")}
    loss_problems = {name: hv_gym.Problem.load(name) for name in ("near-tie", "digits")}
    if args.data is not None:
        loss_problems["soybean"], _ = datasets.fitted(args.data)["soybean"]

    with worker_pool() as pool:
        futures = []
        for name, problem in seed_problems.items():
            for seed in range(3):
                futures.append(pool.submit(measure_row, args.out, name, problem, 100, seed))
        for name, problem in loss_problems.items():
            for loss in (10, 100, 10_000):
                futures.append(pool.submit(measure_row, args.out, name, problem, loss, seed=0))
        rows = [future.result() for future in futures]
    publish(DOCS / "decisions.md", "ppo", table(HEADER, rows))


if __name__ == "__main__":
    main()
