"""Measure our baselines on every track of the suite, and with --data on the two data sets.

It writes hv_gym/suite/published.json and the tables in docs/leaderboard.md, and with --data also
the README's tables. It takes about three hours, nearly all of it for training. Each agent
and each measurement is kept under --out, so after an interruption it goes on where it stopped.
Nothing there records the code that made it, so empty that folder after a change to the code.

With --rows, as in ``--rows planning:ppo decision:ejs``, it measures those rows alone.
``planning:ppo:crowd`` is one cell of a row.
"""

import argparse
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

if not __package__:  # The script was run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks import agent_cache, case_baselines, datasets, standings
from benchmarks.pages import machine, publish
from benchmarks.processes import worker_pool
from hv_gym.base.storage import FORMAT_VERSIONS, read_document, write_document
from hv_gym.evaluation.intervals import normal_interval
from hv_gym.suite.measurements import Measurement, join_runs, measure, rounded
from hv_gym.suite.scoring import PUBLISHED, measure_run
from hv_gym.suite.tracks import SUITE, TRACKS, CrossValidation, Item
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
    "ppo",
]
DECISION_FORMULAS = ["uniform", "mutual-information", "ejs", "chernoff", "klz"]
CLASS_FORMULAS = [*DECISION_FORMULAS, "class-information", "ec2", "greedy"]
CLASS_FORMULAS += ["critical-information", "class-klz", "class-ope", "class-chernoff"]
POLICIES_BY_TRACK = {
    "verification": [*VERIFICATION_POLICIES, "dqn"],
    "testing": [*DECISION_FORMULAS, "two-phase", "tempered", "general", "ppo"],
    "decision": [*DECISION_FORMULAS, "point-based", "general", "ppo"],
    "planning": [*CLASS_FORMULAS, "two-phase", "tempered", "ope", "point-based", "general", "ppo"],
    "fixed-budget": [*CLASS_FORMULAS, "general", "ppo"],
    "cases-2": [*DECISION_FORMULAS, "decision-tree", "mixture", "mixture-8", "ppo"],
    "cases": [*DECISION_FORMULAS, "ppo"],
    "unseen": ["uniform", "klz", "ejs", "ope", "tempered", "stable", "general"],
    "memory": ["uniform", "recurrent-ppo", "mean-table", "told-the-table"],
    DATA_SETS: VERIFICATION_POLICIES,
}
# The built-in policy that stands behind "mean-table" and "told-the-table", for each task.
TABLE_POLICY_BY_TASK = {"verification": "stable", "testing": "two-phase"}
# The baseline that scores 1. On the other tracks it is the optimum, or else the best baseline.
SCALED_TO = {"planning": "point-based", "cases-2": "mixture"}

EPISODES = 10_000  # This is the default of `evaluate`, which the other policies get.
OPTIMAL_DECISION_EPISODES = 200_000


def learners(out: Path) -> dict[str, Callable[..., Any]]:
    """Return the factory of each learner, of the kind that a user gives to `hv_gym.benchmark`."""
    return {
        "ppo": partial(agent_cache.trained_agent, out, algo="ppo"),
        "dqn": partial(agent_cache.trained_agent, out, algo="dqn"),
        "general": partial(agent_cache.general_agent, out),
        "recurrent-ppo": partial(agent_cache.recurrent_agent, out),
        "decision-tree": case_baselines.DecisionTree,
        "mixture": case_baselines.Mixture,
        "mixture-8": partial(case_baselines.Mixture, components=8),
    }


def seed_count(track: str, learner: str) -> int:
    """Return how many times a learner is trained for each item of a track."""
    if track in ("verification", "unseen", DATA_SETS):
        return 5
    if learner in ("ppo", "recurrent-ppo", "general"):  # Each of these runs takes minutes.
        return 3
    return 5


@cache
def items_of(track: str, data: Path | None) -> dict[str, tuple[Item | CrossValidation, int]]:
    """Return each item of a track with its target, by the item's name."""
    if track != DATA_SETS:
        return {item.name: (item, 0) for item in TRACKS[track].items()}
    items: dict[str, tuple[Item | CrossValidation, int]] = {}
    for name, (problem, target_name) in datasets.fitted(data).items():
        target = problem.hypotheses.index(target_name)
        items[name] = (Item(name, problem, training={"target": target}), target)
    return items


def measure_table_policy(item: Item, policy_name: str) -> Measurement:
    """Measure "told-the-table" or "mean-table", which believes the training pool's mean table.

    Each problem of the item's own pool is then the world of an equal share of the episodes.
    """
    policy = TABLE_POLICY_BY_TASK[item.task]
    if policy_name == "told-the-table" or not isinstance(item.problem, list):
        return measure(item, policy, threads=1)  # The mean of one table is that table.

    training_tables = [problem.likelihoods for problem in item.offered["problem"]]
    mean_problem = hv_gym.Problem(np.mean(training_tables, axis=0))
    options: dict[str, Any] = {"task": item.task, "episodes": EPISODES // len(item.problem)}
    results = [
        hv_gym.evaluate(mean_problem, policy, world=world, seed=index, **options)
        for index, world in enumerate(item.problem)
    ]
    rate = float(np.mean([result.rate for result in results]))
    stderr = float(np.linalg.norm([result.stderr for result in results]) / len(results))
    return Measurement((rate,), stderr, normal_interval(rate, stderr))


def measure_policy(
    out: Path, data: Path | None, track: str, item_name: str, policy_name: str, seed: int | None
) -> Measurement:
    """Measure a formula on an item, or one training run of a learner."""
    item, target = items_of(track, data)[item_name]
    policy = learners(out).get(policy_name, policy_name)
    if track == "memory" and seed is None:  # The track would refuse these, which read the belief.
        assert isinstance(item, Item)
        if policy_name == "uniform":
            return measure(item, policy, threads=1)
        return measure_table_policy(item, policy_name)
    if track == DATA_SETS:
        track = "verification"  # They are played as the items of that track are.
    return measure_run(track, item, policy, seed, target=target, threads=1)


def kept_measurement(
    out: Path, data: Path | None, track: str, item_name: str, policy_name: str, seed: int | None
) -> Measurement:
    """Return the result of `measure_policy`, which is kept under `out`. It runs in a worker."""
    warnings.simplefilter("error", hv_gym.Notice)
    run_name = policy_name if seed is None else f"{policy_name} seed {seed}"
    return agent_cache.measure_once(
        out,
        f"{track}/{item_name} {run_name}",
        partial(measure_policy, out, data, track, item_name, policy_name, seed),
    )


def measure_optimum(item: Item | CrossValidation) -> float | None:
    """Return the optimal policy's value, or None if that policy cannot be computed."""
    if not isinstance(item, Item) or item.world is not None:
        return None
    if item.task not in ("verification", "decision"):
        return None
    if len(item.problem.hypotheses) > MAX_HYPOTHESES:
        return None
    if item.task == "decision":
        return rounded(measure(item, "optimal", episodes=OPTIMAL_DECISION_EPISODES).value)
    return rounded(measure(item, "optimal", exact=True).value)


def measure_rows(
    pool: Executor,
    out: Path,
    data: Path | None,
    track: str,
    policy_names: list[str],
    only_item: str = "",
) -> dict[str, Any]:
    """Return the measurement of each of the named policies on each item of a track, or on one."""
    all_items = items_of(track, data)
    items = [only_item] if only_item else list(all_items)
    if "general" in policy_names:
        # Every item shares the general agents, so two workers must not both start to train one.
        first_item, _ = all_items[items[0]]
        assert isinstance(first_item, Item)
        train = partial(agent_cache.general_agent, out, task=first_item.task)
        list(pool.map(train, range(seed_count(track, "general"))))
    futures: dict[tuple[str, str], list[Future[Measurement]]] = {}
    for policy in policy_names:
        seeds = range(seed_count(track, policy)) if policy in learners(out) else [None]
        for name in items:
            arguments = (out, data, track, name, policy)
            futures[policy, name] = [
                pool.submit(kept_measurement, *arguments, seed) for seed in seeds
            ]

    policies: dict[str, dict[str, Any]] = {policy: {} for policy in policy_names}
    for (policy, name), own_futures in futures.items():
        runs = [future.result() for future in own_futures]
        measurement = join_runs(runs) if policy in learners(out) else runs[0]
        policies[policy][name] = measurement.to_dict()
    return policies


def measure_track(pool: Executor, out: Path, data: Path | None, track: str) -> dict[str, Any]:
    """Return a track's values, in the form that `benchmarks.standings` describes."""
    policies = measure_rows(pool, out, data, track, POLICIES_BY_TRACK[track])
    optima = {name: measure_optimum(item) for name, (item, _) in items_of(track, data).items()}
    return {"optima": optima, "policies": policies}


def replace_rows(out: Path, rows: list[tuple[str, str, str]]) -> None:
    """Measure the `rows` that `row_of` gave, and publish them beside the others."""
    with worker_pool() as pool:
        measured = [
            (track, measure_rows(pool, out, None, track, [policy], item))
            for track, policy, item in rows
        ]
    tracks = read_document(PUBLISHED, "suite")["tracks"]
    for track, policies in measured:
        for policy, by_item in policies.items():
            tracks[track]["policies"].setdefault(policy, {}).update(by_item)
    write_document(PUBLISHED, "suite", {"suite": SUITE, "tracks": tracks}, FORMAT_VERSIONS["suite"])
    standings.publish_tracks()


def row_of(text: str) -> tuple[str, str, str]:
    """Return the track, the policy and any item that a text such as ``planning:ppo`` names."""
    track, _, rest = text.partition(":")
    policy, _, item = rest.partition(":")
    is_row = track in TRACKS and policy in POLICIES_BY_TRACK[track]
    if not is_row or (item and item not in items_of(track, None)):
        raise argparse.ArgumentTypeError(f"the leaderboard has no {text}")
    return track, policy, item


def new_scale(track: str, measured: dict[str, Any]) -> dict[str, tuple[float, float]]:
    """Return the values that score 0 and 1 on each item of a track that has no scale yet."""
    scale = {}
    for name, (item, _) in items_of(track, None).items():
        values = {
            policy: Measurement.from_dict(stored[name]).value
            for policy, stored in measured["policies"].items()
        }
        if track in SCALED_TO:
            best = values[SCALED_TO[track]]
        elif measured["optima"][name] is not None:
            best = measured["optima"][name]
        elif isinstance(item, Item) and item.task in ("verification", "testing"):
            best = max(values.values())
        else:
            best = min(values.values())
        scale[name] = (values["uniform"], rounded(best))
    return scale


def main() -> None:
    parser = datasets.parser(__doc__, keeps_runs=True)
    parser.add_argument("--rows", nargs="+", type=row_of, metavar="TRACK:POLICY[:ITEM]")
    args = parser.parse_args()
    if args.rows is not None:
        if args.data is not None:
            parser.error("--rows measures rows of the suite, so it takes no --data")
        replace_rows(args.out, args.rows)
        return

    with worker_pool() as pool:
        tracks = {
            track: measure_track(pool, args.out, args.data, track) for track in POLICIES_BY_TRACK
        }
    data_sets = tracks.pop(DATA_SETS)

    # Users have published scores on the scales of the released tracks, so those never change.
    released = read_document(PUBLISHED, "suite")["tracks"]
    for track, measured in tracks.items():
        if track in released:
            measured["scale"] = released[track]["scale"]
        else:
            measured["scale"] = new_scale(track, measured)
    write_document(PUBLISHED, "suite", {"suite": SUITE, "tracks": tracks}, FORMAT_VERSIONS["suite"])
    publish(standings.PAGE, "machine", machine())
    standings.publish_tracks()
    if args.data is not None:
        standings.publish_data_sets(data_sets, args.data)


if __name__ == "__main__":
    main()
