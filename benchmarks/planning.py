"""Measure how ``point-based`` varies with its seed, and how near it is to the optimum.

It writes the sections "seeds" and "optimum" in docs/planning.md, and takes ten minutes.
"""

import itertools
import sys
from typing import Any

import gymnasium
import numpy as np

if not __package__:  # The script was run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks.pages import DOCS, publish, table
from benchmarks.processes import worker_pool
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
    with worker_pool() as pool:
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
