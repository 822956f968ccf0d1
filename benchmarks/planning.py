"""Measure ``point-based`` beside the formulas, PPO and the optimum, beyond the leaderboard.

It writes the tables in docs/planning.md, and takes 25 minutes. The agents are kept under --out.
The rows for the data sets need --data.
"""

import itertools
import sys
import time
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

if not __package__:  # The script was run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks import datasets
from benchmarks.agent_cache import trained_agent
from benchmarks.pages import DOCS, machine, publish, table, with_interval
from benchmarks.processes import worker_pool
from benchmarks.training_runs import SEEDS, mean_over_seeds
from hv_gym.suite.tracks import TRACKS
from hv_gym.tasks.losses import WrongClassLoss
from hv_gym.theory.optimal_decision import DecisionPlan

PAGE = DOCS / "planning.md"
LOSS = 100
DECISION: dict[str, Any] = {"task": "decision", "loss": LOSS, "episodes": 50_000, "threads": 1}
FORMULAS = (
    "class-information",
    "critical-information",
    "class-klz",
    "class-ope",
    "class-chernoff",
    "mutual-information",
    "ec2",
    "ejs",
    "klz",
    "greedy",
    "chernoff",
    "two-phase",
    "tempered",
    "ope",
    "uniform",
)
# The last of these is too large for the plans to cover.
PROBLEMS = ("best-arm", "anomalies", "group-testing", "random:hypotheses=30:queries=20")
HEADER = ["Problem", "`point-based`", "Seconds to plan", "Best formula", "`ppo`"]
PLANNER_SEEDS = range(3)

SMALL_PROBLEMS = (
    "setup1",
    "setup2",
    "near-tie",
    "random:hypotheses=2:queries=4:seed=1",
    "random:hypotheses=3:queries=3:outcomes=2:seed=2",
    "random:hypotheses=3:queries=6:seed=3",
)
SMALL_LOSSES = (10, 100, 10_000)
SMALL_HORIZONS = (5, 20, 100)
SMALL_EPISODES = 5_000


def format_risk(result: Any) -> str:
    """Return a result's risk with its interval."""
    return with_interval(result.risk, result.interval, ".2f")


def measure_row(out: Path, name: str, problem: hv_gym.Problem) -> list[str]:
    """Return the row of one problem, with the risks of the planner, the best formula and PPO."""
    start = time.process_time()
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        planner = hv_gym.make_policy("point-based", problem, task="decision", loss=LOSS)
    seconds = time.process_time() - start
    plays_a_formula = any("found no plan" in str(notice.message) for notice in notices)

    planned, *formulas = hv_gym.compare(problem, [planner, *FORMULAS], **DECISION).results
    best = min(formulas, key=lambda result: result.risk)
    agents = [trained_agent(out, problem, seed, task="decision", loss=LOSS) for seed in SEEDS]
    ppo = mean_over_seeds(hv_gym.compare(problem, agents, **DECISION).results, "risk")
    row = [
        f"`{name}`",
        format_risk(planned) + (" (a formula)" if plays_a_formula else ""),
        f"{seconds:.0f}",
        f"{format_risk(best)}, `{best.policy}`",
        with_interval(ppo.value, ppo.interval(), ".2f"),
    ]
    print(row, flush=True)
    return row


def spread_over_planner_seeds(name: str) -> float:
    """Return the share by which the planner's highest risk is above its lowest, over its seeds."""
    planners = [f"point-based:seed={seed}" for seed in PLANNER_SEEDS]
    risks = [result.risk for result in hv_gym.compare(name, planners, **DECISION).results]
    return max(risks) / min(risks) - 1


def excess_over_optimum(name: str, loss: float, horizon: int) -> float:
    """Return the share by which the planner's risk is above the least possible.

    The difference is the sum, over an episode, of what each action adds to the optimum's risk from
    there on. Its mean has far less noise than the difference of two sampled risks.
    """
    problem = hv_gym.Problem.load(name)
    options: dict[str, Any] = {"loss": loss, "horizon": horizon}
    optimum = DecisionPlan(problem, WrongClassLoss(loss, problem.partition).matrix, horizon)
    planner = hv_gym.make_policy("point-based", problem, task="decision", seed=0, **options)
    envs: Any = gymnasium.make_vec(
        "HypothesisDecision-v0", SMALL_EPISODES, problem=problem, **options
    )
    beliefs, _ = envs.reset(seed=0)

    running = np.ones(SMALL_EPISODES, bool)
    state = None
    excess = 0.0
    for step in range(horizon):
        actions, state = planner.predict(beliefs, state)
        risks = optimum.risks(beliefs.T, None, horizon - step)
        added_risks = risks[actions, np.arange(SMALL_EPISODES)] - risks.min(axis=0)
        excess += added_risks[running].sum() / SMALL_EPISODES
        beliefs, _, terminated, _, _ = envs.step(actions)
        running &= ~terminated
    return excess / float(optimum.risks(problem.prior[:, None], None, horizon).min())


def main() -> None:
    args = datasets.parser(__doc__, keeps_runs=True).parse_args()
    problems = {name: hv_gym.Problem.load(name) for name in PROBLEMS}
    problems |= {name: problem for name, (problem, _) in datasets.fitted(args.data).items()}

    with worker_pool() as pool:
        rows = list(pool.map(partial(measure_row, args.out), problems, problems.values()))
        publish(PAGE, "formulas", f"{table(HEADER, rows)}\n\n{machine()}")

        track_problems = [item.name for item in TRACKS["planning"].items()]
        spread = max(pool.map(spread_over_planner_seeds, track_problems))
        sentence = (
            f"On each problem of the `planning` track, the risks from {len(PLANNER_SEEDS)} seeds "
            f"differ by at most {spread:.2%}."
        )
        publish(PAGE, "seeds", sentence)

        cases = list(itertools.product(SMALL_LOSSES, SMALL_HORIZONS, SMALL_PROBLEMS))
        excesses = [
            pool.submit(excess_over_optimum, name, loss, horizon) for loss, horizon, name in cases
        ]
        shape = (len(SMALL_LOSSES), len(SMALL_HORIZONS), len(SMALL_PROBLEMS))
        largest = np.reshape([future.result() for future in excesses], shape).max(axis=2)
    rows = [
        [f"Loss {loss:,}", *(f"{excess:.3%}" for excess in by_horizon)]
        for loss, by_horizon in zip(SMALL_LOSSES, largest, strict=True)
    ]
    header = ["Largest excess", *(f"Horizon {horizon}" for horizon in SMALL_HORIZONS)]
    publish(PAGE, "optimum", table(header, rows))


if __name__ == "__main__":
    main()
