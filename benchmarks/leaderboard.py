"""Run every policy on every problem, and write docs/leaderboard.md. About 40 minutes on two cores.

It is a sweep, so an interrupted run goes on where it stopped.
"""

import sys
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

if not __package__:  # Run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks import datasets
from benchmarks.pages import DOCS, ROOT, machine, publish, table
from hv_gym.learning.settings import ALGORITHMS
from hv_gym.policies.registry import POLICIES
from hv_gym.problems.catalogue import CATALOGUE
from hv_gym.theory.optimum import MAX_HYPOTHESES

PAGE, SEEDS = DOCS / "leaderboard.md", 5
ENTRANTS = [*(name for name in POLICIES if name != "optimal"), *ALGORITHMS]


@dataclass(frozen=True)
class Score:
    """The mean over seeds, half of its 95% interval, and the worst seed."""

    mean: float
    margin: float
    worst: float


@dataclass(frozen=True)
class Column:
    """Everything that the page says of one problem."""

    optimal_rate: float
    ceiling: float
    optimum: float | None
    scores: dict[str, Score]

    def number(self, value: float) -> str:
        return f"{value:.{5 if self.optimal_rate < 0.1 else 4}f}"


def score(policy: str, rows: list[dict[str, Any]]) -> Score:
    rates = np.array([row["rate"] for row in rows])
    if policy in ALGORITHMS:  # Training is the larger source of noise.
        margin = stats.t.ppf(0.975, len(rates) - 1) * stats.sem(rates)
    else:
        margin = stats.norm.ppf(0.975) * np.linalg.norm([row["stderr"] for row in rows]) / len(rows)
    return Score(rates.mean(), margin, rates.min())


def measure(data: Path | None, out: Path) -> dict[str, Column]:
    sources: dict[str, tuple[str, str]] = {name: (name, "h0") for name in CATALOGUE}
    for name, (problem, target) in datasets.fitted(data).items():
        problem.save(out / f"{name}.json")
        sources[name] = str(out / f"{name}.json"), target
    specs = [f"{source}@{target}" for source, target in sources.values()]
    runs = defaultdict(list)
    for row in hv_gym.sweep(specs, ENTRANTS, SEEDS, out, extend=True, report=print):
        runs[row["problem"], row["policy"]].append(row)
    columns = {}
    for name, (source, target) in sources.items():
        game, optimum = hv_gym.solve(source, target), None
        if len(game.beta) <= MAX_HYPOTHESES:
            optimum = hv_gym.evaluate(source, "optimal", target, exact=True).rate
        scores = {policy: score(policy, runs[source, policy]) for policy in ENTRANTS}
        columns[name] = Column(game.optimal_rate, game.ceiling(100), optimum, scores)
    return columns


def rate_table(columns: dict[str, Column], policies: list[str], intervals: bool) -> str:
    def cell(column: Column, policy: str) -> str:
        own = column.scores[policy]
        return column.number(own.mean) + (f" ± {column.number(own.margin)}" if intervals else "")

    def bound(label: str, key: str) -> list[str]:
        values = [(each, getattr(each, key)) for each in columns.values()]
        return [label, *("" if value is None else each.number(value) for each, value in values)]

    rows = [[f"`{name}`", *(cell(each, name) for each in columns.values())] for name in policies]
    bounds = [
        bound("`optimal`", "optimum"),
        bound("R*", "optimal_rate"),
        bound("ceiling", "ceiling"),
    ]
    return table(["J_100", *columns], rows + bounds)


def against_klz(columns: dict[str, Column]) -> str:
    def cell(column: Column, policy: str, worst: bool) -> str:
        own, klz = column.scores[policy], column.scores["klz"]
        lead = own.worst - klz.mean if worst else own.mean - klz.mean
        text = f"{100 * lead / column.optimal_rate:+.2f}"
        if worst:
            return text
        if abs(lead) <= np.hypot(own.margin, klz.margin) + 1e-12:
            return f"tie {text}"
        return f"{'win' if lead > 0 else '**loss**'} {text}"

    rows = [
        [
            f"`{policy}`" + ", worst seed" * worst,
            *(cell(each, policy, worst) for each in columns.values()),
        ]
        for policy in ENTRANTS
        for worst in (False, True)
        if policy != "klz" and (policy in ALGORITHMS or not worst)
    ]
    return table(["% of R*", *columns], rows)


if __name__ == "__main__":
    parser = datasets.parser(__doc__)
    parser.add_argument("--out", type=Path, default=Path("runs/leaderboard"), help="for the sweep")
    args = parser.parse_args()
    results = measure(args.data, args.out)
    publish(PAGE, "machine", machine())
    publish(PAGE, "rates", rate_table(results, ENTRANTS, intervals=True))
    publish(PAGE, "klz", against_klz(results))
    shown = {
        name: results[name]
        for name in results
        if name not in ("setup1", "noisy-search", "anomaly-search")
    }
    publish(
        ROOT / "README.md",
        "headline",
        rate_table(shown, ["klz", "ejs", "ope", "stable", "ppo"], False),
    )
