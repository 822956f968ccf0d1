"""Measure `train` on decisions of realistic sizes, beside the best formula and the planner.

It writes the table "sizes" in docs/training.md, needs Linux, and takes 45 minutes. The agents are
kept under --out. The rows for the data sets need --data.
"""

import resource
import sys
import time
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

if not __package__:  # The script was run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks import datasets
from benchmarks.agent_cache import trained_agent, training_seconds
from benchmarks.pages import DOCS, machine, publish, table, with_interval
from benchmarks.processes import worker_pool
from benchmarks.training_runs import SEEDS, mean_over_seeds

LOSS = 100
# The other formulas are far behind these in every decision of the leaderboard.
FORMULAS = ("mutual-information", "ejs", "ec2", "greedy", "critical-information")
FORMULAS_FOR_CLASSES = ("class-information", "class-klz", "class-ope")
BUILT_INS = (
    "group-testing",
    "random:hypotheses=30:queries=20",
    "crowd:workers=7",
    "parity:bits=4:class_noise=0.45",
    "anomalies",
    "best-arm",
)
MOST_VERDICTS_TO_PLAN = 64
HEADER = ["Problem", "Sees", "`ppo`", "Best formula", "Difference", "`point-based`"]
HEADER += ["Seconds to train", "Seconds to plan"]


def large_tables() -> dict[str, hv_gym.Problem]:
    """Return random tables with three outcomes, by what the manual calls them."""

    def load(hypotheses: int, queries: int) -> hv_gym.Problem:
        return hv_gym.Problem.load("random", hypotheses=hypotheses, queries=queries, outcomes=3)

    return {
        "1,000 × 30": load(1000, 30),
        "150 × 50, once-only": load(150, 50).replace(once=True),
        "100 × 50, costs of 1 to 4": load(100, 50).replace(costs=np.linspace(1, 4, 50)),
    }


def format_risk(result: Any) -> str:
    """Return a result's risk with its interval."""
    return with_interval(result.risk, result.interval, ".2f")


def planner_cells(problem: hv_gym.Problem, options: dict[str, Any]) -> tuple[str, str]:
    """Return the planner's risk and its time, or empty cells if the problem is beyond it."""
    if len(problem.partition.names) > MOST_VERDICTS_TO_PLAN:
        return "", ""
    start = time.process_time()
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        planner = hv_gym.make_policy("point-based", problem, task="decision", loss=LOSS)
    seconds = time.process_time() - start
    risk = format_risk(hv_gym.evaluate(problem, planner, **options))
    if any("found no plan" in str(notice.message) for notice in notices):
        risk += " (a formula)"
    return risk, f"{seconds:.0f}"


def measure_row(out: Path, name: str, problem: hv_gym.Problem) -> tuple[list[str], float]:
    """Return the row of one problem, and the most megabytes that this process has used."""
    agents = [trained_agent(out, problem, seed, task="decision", loss=LOSS) for seed in SEEDS]
    episodes = 20_000 if len(problem.hypotheses) < 1_000 else 4_000
    options: dict[str, Any] = {"task": "decision", "loss": LOSS, "episodes": episodes, "threads": 1}
    results = hv_gym.compare(problem, agents, **options).results
    ppo = mean_over_seeds(results, "risk")

    formulas = FORMULAS + FORMULAS_FOR_CLASSES if problem.partition.is_composite else FORMULAS
    best = min(hv_gym.compare(problem, formulas, **options).results, key=lambda each: each.risk)
    planned_risk, planning_seconds = planner_cells(problem, options)
    row = [
        name,
        f"`{results[0].observation}`",
        with_interval(ppo.value, ppo.interval(), ".2f"),
        f"{format_risk(best)}, `{best.policy}`",
        f"{ppo.value / best.risk - 1:+z.1%}",
        planned_risk,
        f"{max(training_seconds(agent) for agent in agents):.0f}",
        planning_seconds,
    ]
    print(row, flush=True)
    return row, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    args = datasets.parser(__doc__, keeps_runs=True).parse_args()
    problems = large_tables()
    problems |= {name: problem for name, (problem, _) in datasets.fitted(args.data).items()}
    problems |= {f"`{name}`": hv_gym.Problem.load(name) for name in BUILT_INS}
    with worker_pool() as pool:
        measured = list(pool.map(partial(measure_row, args.out), problems, problems.values()))
    rows = [row for row, _ in measured]
    memory = f"No process took more than {max(megabytes for _, megabytes in measured):,.0f} MB."
    publish(DOCS / "training.md", "sizes", f"{table(HEADER, rows)}\n\n{memory} {machine()}")


if __name__ == "__main__":
    main()
