"""Score our baselines on the suite, and publish them. About half an hour on two cores.

Each run is kept under --out, so an interrupted one goes on where it stopped.
"""

import json
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import torch

if not __package__:  # Run as a file.
    sys.path[0] += "/.."

import hv_gym
from agents import train_recurrent
from benchmarks import datasets, standings
from benchmarks.pages import ROOT
from benchmarks.training import trained
from hv_gym.base.storage import write_bytes, write_document
from hv_gym.policies.registry import POLICIES
from hv_gym.suite.scoring import PUBLISHED, measure
from hv_gym.suite.tracks import SUITE, TRACKS, Item

FORMULAS = [name for name in POLICIES if name != "optimal"]
DECIDERS = ["uniform", "mutual-information", "ejs", "chernoff", "klz"]
ENTRANTS = {
    "verification": [*FORMULAS, "ppo"],
    "testing": [*DECIDERS, "two-phase", "tempered"],
    "decision": [*DECIDERS, "ppo"],
    "cases": [*DECIDERS, "ppo"],
    "unseen": ["uniform", "klz", "ejs", "ope", "tempered", "stable", "general"],
    "memory": ["uniform", "recurrent-ppo", "mean-table", "told-the-table"],
    "data sets": [*FORMULAS, "ppo"],  # They are not part of hv-gym, and so not of the suite.
}
TOLD = {"verification": "stable", "testing": "two-phase"}


@cache
def items(track: str, data: Path | None) -> dict[str, tuple[Item, int | str]]:
    """Each item and its target."""
    if track in TRACKS:
        return {item.name: (item, 0) for item in TRACKS[track].items()}
    return {name: (Item(name, p), target) for name, (p, target) in datasets.fitted(data).items()}


def run(out: Path, track: str, name: str, policy: Any, data: Path | None) -> tuple[float, float]:
    torch.set_num_threads(1)
    warnings.simplefilter("error", hv_gym.Notice)
    item, target = items(track, data)[name]
    offered: dict[str, Any] = item.offered | {"target": target}
    if policy == "mean-table" and isinstance(item.problem, list):
        mean = hv_gym.Problem(np.mean([each.likelihoods for each in offered["problem"]], axis=0))
        options: dict[str, Any] = {"task": item.task, "episodes": 10_000 // len(item.problem)}
        found = [
            hv_gym.evaluate(mean, TOLD[item.task], world=world, seed=index, **options)
            for index, world in enumerate(item.problem)
        ]
        stderr = np.linalg.norm([each.stderr for each in found]) / len(found)
        return float(np.mean([each.rate for each in found])), float(stderr)
    if policy == "ppo" and track == "verification":
        policy = ROOT / "agents" / "trained" / name
    elif policy == "ppo":
        policy, _ = trained(out, name, seed=0, **offered)
    elif policy == "recurrent-ppo":
        policy = train_recurrent.train(offered["problem"], item.task)
    elif policy in ("mean-table", "told-the-table"):
        policy = TOLD[item.task]
    return measure(item, policy, target=target, threads=1)


def kept(out: Path, track: str, name: str, policy: str, data: Path | None) -> Any:
    path = out / track / f"{name} {policy}.json"
    if not path.exists():
        write_bytes(path, json.dumps(run(out, track, name, policy, data)).encode())
        print(path.stem, path.read_text(), flush=True)
    return json.loads(path.read_text())


def optimum(item: Item) -> float | None:
    """The optimal policy's value, if there is one: exact for a rate, and otherwise sampled."""
    if item.task == "testing" or item.world or len(item.problem.hypotheses) > 3:
        return None
    options: dict[str, Any] = {"exact": True} if item.loss is None else {"episodes": 200_000}
    return float(f"{measure(item, 'optimal', **options)[0]:.7g}")


def scored(
    track: str, data: Path | None, out: Path, workers: ProcessPoolExecutor
) -> dict[str, Any]:
    """The track as published.json has it."""
    played = items(track, data)
    pending = {
        policy: {name: workers.submit(kept, out, track, name, policy, data) for name in played}
        for policy in ENTRANTS[track]
    }
    policies = {
        policy: {name: [float(f"{each:.7g}") for each in run.result()] for name, run in own.items()}
        for policy, own in pending.items()
    }
    optima, scale = {name: optimum(item) for name, (item, _) in played.items()}, {}
    for name, (item, _) in played.items():
        best = (max if item.loss is None else min)(own[name][0] for own in policies.values())
        scale[name] = policies["uniform"][name][0], optima[name] or best
    return {"scale": scale, "optima": optima, "policies": policies}


if __name__ == "__main__":
    args = datasets.parser(__doc__, keeps_runs=True).parse_args()
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        tracks = {track: scored(track, args.data, args.out, pool) for track in ENTRANTS}
    outside = tracks.pop("data sets")
    write_document(PUBLISHED, "suite", {"suite": SUITE, "tracks": tracks})
    played = items("verification", None) | items("data sets", args.data)
    standings.publish_all(
        tracks,
        outside,
        {name: hv_gym.solve(item.problem, target) for name, (item, target) in played.items()},
    )
