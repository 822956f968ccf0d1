"""The two public data sets, fitted from a folder that the user supplies."""

import argparse
from pathlib import Path

from hv_gym import Problem

# The label column, the columns to drop, and the target.
_RECIPES = {
    "soybean": ("class!", [], "frog-eye-leaf-spot"),
    "dermatology": ("class", ["age"], "2"),
}


def parser(description: str | None, keeps_runs: bool = False) -> argparse.ArgumentParser:
    """A command line with ``--data``, and ``--out`` if the benchmark `keeps_runs`."""
    result = argparse.ArgumentParser(description=description)
    result.add_argument("--data", type=Path, help="a folder with soybean.csv and dermatology.csv")
    if keeps_runs:
        about = "a folder for finished runs, which are not done again; empty it to measure anew"
        result.add_argument("--out", type=Path, default=Path("runs/benchmarks"), help=about)
    return result


def fitted(folder: Path | None) -> dict[str, tuple[Problem, str]]:
    """Each data set's problem and target, or nothing without a folder."""
    if folder is None:
        return {}
    return {
        name: (Problem.fit(folder / f"{name}.csv", label, drop), target)
        for name, (label, drop, target) in _RECIPES.items()
    }
