"""What quantisation loses and what large files cost, for the docs. A few minutes."""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy import stats

if not __package__:  # Run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks.pages import DOCS, publish, table
from benchmarks.processes import run_python


def quantisation() -> str:
    """Unit Gaussians a distance d apart have R* = d² / 2."""
    bins, rows = (2, 4, 8, 16, 32, 64, 256), []
    for distance in (0.25, 1, 4):
        pair = [[stats.norm(0, 1)], [stats.norm(distance, 1)]]
        games = [hv_gym.solve(hv_gym.Problem.from_distributions(pair, bins=n)) for n in bins]
        losses = [f"{1 - game.optimal_rate / (distance**2 / 2):.2%}" for game in games]
        rows.append([f"d = {distance}, R* = {distance**2 / 2:g}", *losses])
    return table(["Loss in R*", *(f"{n} bins" for n in bins)], rows)


def write_labelled(path: Path, rows: int) -> None:
    cells = np.random.default_rng(0).choice(["low", "mid", "high", "?"], (1000, 20))
    block = "".join(f"{','.join(row)},c{index % 7}\n" for index, row in enumerate(cells))
    path.write_text(",".join(f"x{i}" for i in range(20)) + ",label\n" + block * (rows // 1000))


def write_wide(path: Path, cells: int) -> None:
    row = ",".join(["0.004", "0.016"] * 50)
    lines = (f"q{index // 100},h{index % 100},{row}\n" for index in range(cells // 100))
    path.write_text("query,hypothesis," + ",".join(map(str, range(100))) + "\n" + "".join(lines))


def write_matrix(path: Path, cells: int) -> None:
    row = ",".join(["0.25", "0.8"] * 500)
    lines = (f"h{index},{row}\n" for index in range(cells // 1000))
    path.write_text(f"hypothesis,{','.join(f'q{u}' for u in range(1000))}\n" + "".join(lines))


def write_table(path: Path, cells: int) -> None:
    hv_gym.Problem.load("random", hypotheses=100, queries=cells // 10_000, outcomes=100).save(path)


def files() -> str:
    cases = [
        (
            "`fit`, CSV with 21 columns",
            "rows",
            "d.csv",
            write_labelled,
            10**6,
            "fit(path, 'label')",
        ),
        ("Wide CSV", "cells", "t.csv", write_wide, 2 * 10**7, "load(path)"),
        ("Matrix CSV", "cells", "m.csv", write_matrix, 10**7, "load(path)"),
        ("JSON", "cells", "t.json", write_table, 2 * 10**7, "load(path)"),
        ("`.npy`", "cells", "t.npy", write_table, 2 * 10**7, "load(path)"),
    ]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, unit, file, write, size, call in cases:
            row, path = [name, f"{size:,} {unit}"], Path(folder, file)
            for count in (size // 10, size):
                write(path, count)
                run = run_python(f"import hv_gym; path = {str(path)!r}; hv_gym.Problem.{call}")
                row.append(f"{run.seconds:.1f} s, {run.megabytes:,.0f} MB")
            rows.append(row)
    return table(["A whole process", "Size", "At a tenth of the size", "At the size"], rows)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "binning loses")  # The table reports that loss.
    publish(DOCS / "problems.md", "quantisation", quantisation())
    publish(DOCS / "files.md", "files", files())
