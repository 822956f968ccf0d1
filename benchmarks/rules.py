"""Measure PPO beside the formulas under a price for switching queries, for docs/rules.md.

It takes about a quarter of an hour.
"""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

if not __package__:  # The script was run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks.pages import DOCS, publish, table

PROBLEMS = ("setup1", "anomaly-search", "random")
PRICE = 5
LOSS = 100
SHARES = (0.05, 0.1, 0.2, 0.5, 1, 2, 5, 20)
THRESHOLDS = (1, 1.5, 2, 3, 5, 8, 12)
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


@dataclass(frozen=True)
class PriceAware:
    """Takes the most information per unit of cost, and counts a `share` of the price as cost.

    A switch serves several steps, so the best share is below 1. The policy declares once the
    expected loss is at most `threshold`.
    """

    problem: hv_gym.Problem
    share: float
    threshold: float
    observation = "log_belief"

    def predict(self, log_beliefs: Any, state: Any) -> tuple[Any, Any]:
        query_count = len(self.problem.queries)
        costs = self.problem.costs
        if state is not None:
            costs = costs + self.share * PRICE * (state[:, None] != np.arange(query_count))
        queries = (hv_gym.model.information(self.problem, log_beliefs) / costs).argmax(axis=1)
        losses = hv_gym.model.verdict_losses(self.problem, log_beliefs, LOSS)
        declares = losses.min(axis=1) <= self.threshold
        return np.where(declares, query_count + losses.argmin(axis=1), queries), queries


def price_aware_risk(problem: hv_gym.Problem, task: dict[str, Any]) -> str:
    """Tune that rule on episodes of another seed, and return its risk."""
    candidates = [PriceAware(problem, share, each) for share in SHARES for each in THRESHOLDS]
    trials = hv_gym.compare(problem, candidates, episodes=4000, seed=1, **task).results
    best = candidates[int(np.argmin([trial.risk for trial in trials]))]
    return with_interval(hv_gym.evaluate(problem, best, **task))


def with_interval(result: Any) -> str:
    low, high = result.interval
    return f"{result.risk:.1f} ({low:.1f} to {high:.1f})"


def row(name: str) -> list[str]:
    """Return the risks of the best formula, of the price-aware rule and of PPO on one problem."""
    problem = hv_gym.Problem.load(name)
    task: dict[str, Any] = {"task": "decision", "rules": SwitchingCost(PRICE, len(problem.queries))}
    best = min(hv_gym.compare(problem, FORMULAS, **task).results, key=lambda result: result.risk)
    agents = [hv_gym.train(problem, seed=seed, **task) for seed in SEEDS]
    risks = [result.risk for result in hv_gym.compare(problem, agents, **task).results]
    return [
        f"`{name}`",
        f"{with_interval(best)}, `{best.policy}`",
        price_aware_risk(problem, task),
        f"{np.mean(risks):.1f} ({min(risks):.1f} to {max(risks):.1f})",
    ]


if __name__ == "__main__":
    header = [
        f"Risk at a price of {PRICE}",
        f"The best of {len(FORMULAS)} formulas (95% interval)",
        "A tuned rule that knows the price",
        f"`train`, the mean of {len(SEEDS)} seeds (range)",
    ]
    publish(DOCS / "rules.md", "switching", table(header, [row(name) for name in PROBLEMS]))
