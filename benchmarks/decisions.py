"""Measure PPO's decisions at a low and at a high loss, beside the formulas and the optimum.

It writes the table "ppo" in docs/decisions.md, and takes a quarter of an hour. The agents are kept
under --out. The rows for soybean need --data. The leaderboard has the usual loss of 100.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np

if not __package__:  # The script was run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks import datasets
from benchmarks.agent_cache import trained_agent, training_seconds
from benchmarks.pages import DOCS, publish_rows, with_interval
from benchmarks.processes import worker_pool
from benchmarks.training_runs import SEEDS, mean_over_seeds
from hv_gym.theory.optimal_verification import MAX_HYPOTHESES

FORMULAS = ("mutual-information", "ejs", "chernoff", "klz")
LOSSES = (10, 10_000)
EPISODES = 50_000


def format_risk(risk: float, interval: tuple[float, float]) -> str:
    """Return a risk with its interval."""
    return with_interval(risk, interval, ".1f" if risk > 100 else ".2f")


def measure_row(out: Path, name: str, problem: hv_gym.Problem, loss: float) -> list[str]:
    """Train an agent for each seed, compare them with the formulas, and return the row."""
    agents = [trained_agent(out, problem, seed, task="decision", loss=loss) for seed in SEEDS]
    options: dict[str, Any] = {"task": "decision", "loss": loss, "episodes": EPISODES, "threads": 1}
    results = hv_gym.compare(problem, agents, **options).results
    ppo = mean_over_seeds(results, "risk")
    best = min(hv_gym.compare(problem, FORMULAS, **options).results, key=lambda each: each.risk)
    optimal_risk = ""
    if len(problem.hypotheses) <= MAX_HYPOTHESES:
        optimal = hv_gym.evaluate(problem, "optimal", **options)
        optimal_risk = format_risk(optimal.risk, optimal.interval)
    row = [
        name,
        f"{loss:,}",
        format_risk(ppo.value, ppo.interval()),
        f"{np.mean([result.mean_steps for result in results]):.1f}",
        format_risk(best.risk, best.interval),
        f"`{best.policy}`",
        f"{ppo.value / best.risk - 1:+z.1%}",
        optimal_risk,
        f"{np.mean([training_seconds(agent) for agent in agents]):.0f}",
    ]
    print(row, flush=True)
    return row


def main() -> None:
    parser = datasets.parser(__doc__, keeps_runs=True)
    parser.add_argument("--only", choices=["near-tie", "digits", "soybean"], help="one problem")
    args = parser.parse_args()
    problems = {name: hv_gym.Problem.load(name) for name in ("near-tie", "digits")}
    if args.data is not None:
        problems["soybean"], _ = datasets.fitted(args.data)["soybean"]

    if args.only is not None:
        if args.only not in problems:
            parser.error("soybean needs --data")
        problems = {args.only: problems[args.only]}

    with worker_pool() as pool:
        futures = [
            pool.submit(measure_row, args.out, name, problem, loss)
            for name, problem in problems.items()
            for loss in LOSSES
        ]
        rows = [future.result() for future in futures]
    publish_rows(DOCS / "decisions.md", "ppo", rows, key_count=2)


if __name__ == "__main__":
    main()
