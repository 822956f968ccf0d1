"""Measure our baselines on every track of the suite, and with --data on the two data sets.

It writes hv_gym/suite/published.json and the tables in docs/leaderboard.md, and with --data also
the README's headline table. It takes about half an hour. Each run is kept under --out, so after an
interruption the script goes on where it stopped.
"""

import json
import sys
import warnings
from concurrent.futures import Executor
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import torch

if not __package__:  # The script was run as a file.
    sys.path[0] += "/.."

import hv_gym
from agents import train_recurrent
from benchmarks import datasets, standings
from benchmarks.agent_cache import train_once
from benchmarks.pages import ROOT
from benchmarks.processes import worker_pool
from hv_gym.base.storage import write_bytes, write_document
from hv_gym.suite.scoring import PUBLISHED, measure
from hv_gym.suite.tracks import SUITE, TRACKS, Item
from hv_gym.theory.optimal_verification import MAX_HYPOTHESES

# The data sets are measured like a track. They do not come with hv-gym, so the suite lacks them.
DATA_SETS = "data sets"

VERIFICATION_POLICIES = [
    "klz",
    "ejs",
    "ope",
    "uniform",
    "greedy",
    "mutual-information",
    "chernoff",
    "two-phase",
    "tempered",
    "stable",
    "general",
]
DECISION_POLICIES = ["uniform", "mutual-information", "ejs", "chernoff", "klz"]
POLICIES_BY_TRACK = {
    "verification": [*VERIFICATION_POLICIES, "ppo"],
    "testing": [*DECISION_POLICIES, "two-phase", "tempered"],
    "decision": [*DECISION_POLICIES, "ppo"],
    "cases": [*DECISION_POLICIES, "ppo"],
    "unseen": ["uniform", "klz", "ejs", "ope", "tempered", "stable", "general"],
    "memory": ["uniform", "recurrent-ppo", "mean-table", "told-the-table"],
    DATA_SETS: [*VERIFICATION_POLICIES, "ppo"],
}
# The built-in policy that stands behind "mean-table" and "told-the-table", for each task.
TABLE_POLICY_BY_TASK = {"verification": "stable", "testing": "two-phase"}

EPISODES = 10_000  # This is the default of `evaluate`, which the other policies get.
OPTIMAL_DECISION_EPISODES = 200_000


@cache
def items_of(track: str, data: Path | None) -> dict[str, tuple[Item, int | str]]:
    """Return each item of a track with its target, by the item's name."""
    if track == DATA_SETS:
        return {
            name: (Item(name, problem), target)
            for name, (problem, target) in datasets.fitted(data).items()
        }
    return {item.name: (item, 0) for item in TRACKS[track].items()}


def measure_mean_table(item: Item) -> tuple[float, float]:
    """Return the rate and standard error of a policy that believes the training pool's mean table.

    Each problem of the item's own pool is the world of an equal share of the episodes.
    """
    training_tables = [problem.likelihoods for problem in item.offered["problem"]]
    mean_problem = hv_gym.Problem(np.mean(training_tables, axis=0))
    policy = TABLE_POLICY_BY_TASK[item.task]
    options: dict[str, Any] = {"task": item.task, "episodes": EPISODES // len(item.problem)}
    results = [
        hv_gym.evaluate(mean_problem, policy, world=world, seed=index, **options)
        for index, world in enumerate(item.problem)
    ]
    rate = np.mean([result.rate for result in results])
    stderr = np.linalg.norm([result.stderr for result in results]) / len(results)
    return float(rate), float(stderr)


def measure_policy(
    out: Path, track: str, item: Item, target: int | str, policy_name: str
) -> tuple[float, float]:
    """Return a policy's value on an item and its standard error, after any training it needs."""
    if policy_name == "mean-table" and isinstance(item.problem, list):
        return measure_mean_table(item)

    policy: Any
    if policy_name == "ppo" and track == "verification":
        policy = ROOT / "agents" / "trained" / item.name
    elif policy_name == "ppo":
        arguments = item.offered | {"target": target, "seed": 0}
        policy, _ = train_once(out, item.name, **arguments)
    elif policy_name == "recurrent-ppo":
        policy = train_recurrent.train(item.offered["problem"], item.task)
    elif policy_name in ("mean-table", "told-the-table"):  # The mean of one table is that table.
        policy = TABLE_POLICY_BY_TASK[item.task]
    else:
        policy = policy_name
    return measure(item, policy, target=target, threads=1)


def measure_once(
    out: Path, data: Path | None, track: str, item_name: str, policy_name: str
) -> list[float]:
    """Return the result of `measure_policy`, which is kept under `out`. It runs in a worker."""
    path = out / track / f"{item_name} {policy_name}.json"
    if not path.exists():
        torch.set_num_threads(1)
        warnings.simplefilter("error", hv_gym.Notice)
        item, target = items_of(track, data)[item_name]
        measurement = measure_policy(out, track, item, target, policy_name)
        write_bytes(path, json.dumps(measurement).encode())
        print(path.stem, path.read_text(), flush=True)
    return [rounded(number) for number in json.loads(path.read_text())]


def measure_optimum(item: Item) -> float | None:
    """Return the optimal policy's value, or None if that policy cannot be computed."""
    if item.task == "testing" or item.world is not None:
        return None
    if len(item.problem.hypotheses) > MAX_HYPOTHESES:
        return None
    if item.task == "decision":
        value, _ = measure(item, "optimal", episodes=OPTIMAL_DECISION_EPISODES)
    else:
        value, _ = measure(item, "optimal", exact=True)
    return rounded(value)


def rounded(number: float) -> float:
    """Return `number` with the seven significant digits that are published."""
    return float(f"{number:.7g}")


def measure_track(pool: Executor, out: Path, data: Path | None, track: str) -> dict[str, Any]:
    """Return a track's values, in the form that `benchmarks.standings` describes."""
    items = {name: item for name, (item, _) in items_of(track, data).items()}
    policies = POLICIES_BY_TRACK[track]
    futures = {
        (policy, name): pool.submit(measure_once, out, data, track, name, policy)
        for policy in policies
        for name in items
    }
    measurements = {
        policy: {name: futures[policy, name].result() for name in items} for policy in policies
    }
    optima = {name: measure_optimum(item) for name, item in items.items()}

    # The uniform policy scores 0. The optimum scores 1, or else the best of the baselines does.
    scale = {}
    for name, item in items.items():
        values = {policy: measurements[policy][name][0] for policy in policies}
        if optima[name] is not None:
            best = optima[name]
        elif item.task == "decision":
            best = min(values.values())
        else:
            best = max(values.values())
        scale[name] = (values["uniform"], best)
    return {"scale": scale, "optima": optima, "policies": measurements}


def main() -> None:
    args = datasets.parser(__doc__, keeps_runs=True).parse_args()
    with worker_pool() as pool:
        tracks = {
            track: measure_track(pool, args.out, args.data, track) for track in POLICIES_BY_TRACK
        }
    data_sets = tracks.pop(DATA_SETS)
    write_document(PUBLISHED, "suite", {"suite": SUITE, "tracks": tracks})

    items = items_of("verification", None) | items_of(DATA_SETS, args.data)
    games = {name: hv_gym.solve(item.problem, target) for name, (item, target) in items.items()}
    standings.publish_all(tracks, data_sets, games)


if __name__ == "__main__":
    main()
