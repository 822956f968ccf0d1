"""Agents that are trained once, and shared by the benchmarks that score them."""

import time
from pathlib import Path
from typing import Any

import hv_gym


def train_once(out: Path, name: str, **arguments: Any) -> tuple[Path, float]:
    """Return the folder of a trained agent, and the seconds that its training took.

    Args:
        out: The folder for finished runs. An agent that is already there is not trained again.
        name: The name of the problem.
        arguments: Those of `hv_gym.train`. They must include `task`, `loss` and `seed`.
    """
    loss = 0 if arguments["loss"] is None else arguments["loss"]
    world = "table" if arguments.get("world") is None else "cases"
    folder = out / "agents" / f"{arguments['task']} {name} {loss:g} {arguments['seed']}" / world

    # This file is written last, so it also shows that the training was finished.
    seconds_file = folder / "seconds"
    if not seconds_file.exists():
        start = time.perf_counter()
        hv_gym.train(out=folder, overwrite=True, **arguments)
        seconds_file.write_text(str(time.perf_counter() - start))
    return folder, float(seconds_file.read_text())
