"""Agents that are trained once, and shared by the benchmarks that score them."""

import time
from pathlib import Path
from typing import Any

import hv_gym


def trained(out: Path, name: str, **arguments: Any) -> tuple[Path, float]:
    """The folder of an agent with `train`'s defaults, and the seconds that its training took."""
    terms = (arguments["task"], name, f"{arguments['loss'] or 0:g}", str(arguments["seed"]))
    folder = out / "agents" / " ".join(terms) / ("cases" if arguments.get("world") else "table")
    if not (folder / "seconds").exists():
        began = time.perf_counter()
        hv_gym.train(out=folder, overwrite=True, **arguments)
        (folder / "seconds").write_text(str(time.perf_counter() - began))
    return folder, float((folder / "seconds").read_text())
