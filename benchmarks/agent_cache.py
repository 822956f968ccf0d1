"""Learners that are trained once for each seed, and shared by the benchmarks that score them.

Each run has a folder of its own and each measurement a file, so a benchmark that was interrupted
goes on where it stopped.
"""

import hashlib
import json
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from sb3_contrib import RecurrentPPO

import hv_gym
from agents import train_general, train_recurrent
from hv_gym.base.storage import write_bytes
from hv_gym.suite.measurements import Measurement

_NAME_DIGITS = 12  # So much of a fingerprint goes into a folder's name.


def trained_agent(
    out: Path,
    problem: hv_gym.Problem,
    seed: int,
    algo: str = "ppo",
    target: int = 0,
    task: str = "verification",
    loss: float | None = None,
    horizon: int | None = None,
    world: hv_gym.Cases | None = None,
) -> Path:
    """Return the folder of an agent from `hv_gym.train`, which describes the arguments.

    `out` is the folder for finished runs. An agent that is already there is not trained again.
    """
    parts = [algo, task, problem.fingerprint[:_NAME_DIGITS], f"target {target}"]
    if loss is not None:
        parts.append(f"loss {loss:g}")
    if horizon is not None:
        parts.append(f"horizon {horizon}")
    if world is not None:
        parts.append(f"{len(world)} cases")

    def train(folder: Path) -> None:
        hv_gym.train(
            problem,
            folder,
            target,
            algo=algo,
            seed=seed,
            task=task,
            loss=loss,
            horizon=horizon,
            world=world,
            overwrite=True,
        )

    return _train_once(out, " ".join(parts), seed, train)


def general_agent(out: Path, seed: int, task: str = "verification") -> Path:
    """Return the folder of an agent from agents/train_general.py."""

    def train(folder: Path) -> None:
        train_general.train_and_save(task, folder, seed)

    return _train_once(out, f"general {task}", seed, train)


def recurrent_agent(out: Path, problem: Any, task: str, seed: int) -> RecurrentPPO:
    """Return a model from agents/train_recurrent.py, for a problem or for a list of them."""
    problems = problem if isinstance(problem, list) else [problem]
    digest = hashlib.sha256(" ".join(each.fingerprint for each in problems).encode()).hexdigest()

    def train(folder: Path) -> None:
        train_recurrent.train(problem, task, seed=seed).save(folder / "model.zip")

    folder = _train_once(out, f"recurrent-ppo {task} {digest[:_NAME_DIGITS]}", seed, train)
    return RecurrentPPO.load(folder / "model.zip", device="cpu")


def measure_once(out: Path, name: str, measure: Callable[[], Measurement]) -> Measurement:
    """Return the measurement that is kept as `name`, after calling `measure` if there is none."""
    path = out / "measurements" / f"{name}.json"
    if not path.exists():
        torch.set_num_threads(1)
        measurement = measure()
        write_bytes(path, json.dumps(measurement.to_dict()).encode())
        print(f"{name}: {measurement.value:.5g}", flush=True)
    return Measurement.from_dict(json.loads(path.read_text()))


def training_seconds(folder: Path) -> float:
    """Return the processor time that the run in `folder` took."""
    return float((folder / "seconds").read_text())


def _train_once(out: Path, name: str, seed: int, train: Callable[[Path], None]) -> Path:
    """Return the folder of a run, after calling `train` with it unless the run is finished."""
    folder = out / "agents" / f"{name} seed {seed}"
    seconds_file = folder / "seconds"  # It is written last, so it shows that the run is finished.
    if not seconds_file.exists():
        folder.mkdir(parents=True, exist_ok=True)
        torch.set_num_threads(1)  # A seed then fixes the result on one kind of machine.
        start = time.process_time()
        with warnings.catch_warnings():  # The tables show where a learner is behind.
            warnings.filterwarnings("ignore", "the trained agent is behind")
            train(folder)
        write_bytes(seconds_file, str(time.process_time() - start).encode())
    return folder
