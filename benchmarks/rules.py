"""Measure PPO beside the formulas under a price for switching queries, for docs/rules.md.

It takes about ten minutes.
"""

import sys
from typing import Any

import numpy as np

if not __package__:  # The script was run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks.pages import DOCS, publish, table

PROBLEMS = ("setup1", "anomaly-search", "random")
PRICE = 5
SEEDS = range(3)
FORMULAS = (
    "klz",
    "ejs",
    "ope",
    "uniform",
    "greedy",
    "mutual-information",
    "ec2",
    "chernoff",
    "chernoff:exploration=0",
    "two-phase",
    "tempered",
)


class SwitchingCost(hv_gym.Rules):
    """The rules of the page's first example."""

    def __init__(self, price: float, query_count: int) -> None:
        self.price = price
        self.query_count = query_count

    def cost(self, step: Any) -> Any:
        switched = (step.previous_query >= 0) & (step.query != step.previous_query)
        return step.cost + self.price * switched

    def features(self, step: Any) -> Any:
        return step.query[:, None] == np.arange(self.query_count)


def row(name: str) -> list[str]:
    """Return the risks of the best formula and of PPO on one problem."""
    problem = hv_gym.Problem.load(name)
    task: dict[str, Any] = {"task": "decision", "rules": SwitchingCost(PRICE, len(problem.queries))}
    best = min(hv_gym.compare(problem, FORMULAS, **task).results, key=lambda result: result.risk)
    low, high = best.interval
    agents = [hv_gym.train(problem, seed=seed, **task) for seed in SEEDS]
    risks = [result.risk for result in hv_gym.compare(problem, agents, **task).results]
    return [
        f"`{name}`",
        f"{best.risk:.1f} ({low:.1f} to {high:.1f}), `{best.policy}`",
        f"{np.mean(risks):.1f} ({min(risks):.1f} to {max(risks):.1f})",
    ]


if __name__ == "__main__":
    header = [
        f"Risk at a price of {PRICE}",
        f"The best of {len(FORMULAS)} formulas (95% interval)",
        f"`train`, the mean of {len(SEEDS)} seeds (range)",
    ]
    publish(DOCS / "rules.md", "switching", table(header, [row(name) for name in PROBLEMS]))
