"""The two public data sets, which are fitted from a folder that the user supplies."""

import argparse
from pathlib import Path
from typing import NamedTuple

from hv_gym import Problem


class DataSet(NamedTuple):
    """The column that holds the class, the columns to leave out, and the class to verify."""

    label: str
    drop: list[str]
    target: str


DATA_SETS = {
    "soybean": DataSet(label="class!", drop=[], target="frog-eye-leaf-spot"),
    "dermatology": DataSet(label="class", drop=["age"], target="2"),
}


def parser(description: str | None, keeps_runs: bool = False) -> argparse.ArgumentParser:
    """Return a parser of ``--data``, and also of ``--out`` if the benchmark `keeps_runs`."""
    flags = argparse.ArgumentParser(description=description)
    flags.add_argument("--data", type=Path, help="a folder with soybean.csv and dermatology.csv")
    if keeps_runs:
        add_out_flag(flags)
    return flags


def add_out_flag(flags: argparse.ArgumentParser) -> None:
    """Add ``--out``, the folder in which a benchmark keeps its finished runs."""
    flags.add_argument(
        "--out",
        type=Path,
        default=Path("runs/benchmarks"),
        help="a folder for finished runs, which are not done again; empty it to measure anew",
    )


def fitted(folder: Path | None) -> dict[str, tuple[Problem, str]]:
    """Return each data set's problem and target, or an empty dict if there is no folder."""
    if folder is None:
        return {}
    problems = {}
    for name, data_set in DATA_SETS.items():
        problem = Problem.fit(folder / f"{name}.csv", data_set.label, data_set.drop)
        problems[name] = (problem, data_set.target)
    return problems
