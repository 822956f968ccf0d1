"""Measure the rate that quantisation loses, and the time and memory of reading large files.

It writes the table "quantisation" in docs/problems.md and the table "files" in docs/files.md. It
takes a few minutes.
"""

import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import stats

if not __package__:  # The script was run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks.pages import DOCS, publish, table
from benchmarks.processes import run_python


def quantisation_table() -> str:
    """Return the share of R* that binning loses, for two unit Gaussians a distance d apart."""
    bin_counts = (2, 4, 8, 16, 32, 64, 256)
    rows = []
    for distance in (0.25, 1, 4):
        distributions = [[stats.norm(0, 1)], [stats.norm(distance, 1)]]
        exact_rate = distance**2 / 2
        row = [f"d = {distance}, R* = {exact_rate:g}"]
        for bins in bin_counts:
            problem = hv_gym.Problem.from_distributions(distributions, bins=bins)
            row.append(f"{1 - hv_gym.solve(problem).optimal_rate / exact_rate:.2%}")
        rows.append(row)
    return table(["Loss in R*", *(f"{bins} bins" for bins in bin_counts)], rows)


def write_labelled_rows(path: Path, rows: int) -> None:
    """Write rows of 20 answers and one of 7 classes. A block of 1,000 rows is repeated."""
    header = ",".join(f"x{column}" for column in range(20)) + ",label\n"
    answers = np.random.default_rng(0).choice(["low", "mid", "high", "?"], (1000, 20))
    block = "".join(f"{','.join(row)},c{index % 7}\n" for index, row in enumerate(answers))
    path.write_text(header + block * (rows // 1000))


def write_wide_table(path: Path, cells: int) -> None:
    """Write likelihoods with a line for each query and each of 100 hypotheses, and 100 outcomes."""
    header = "query,hypothesis," + ",".join(str(outcome) for outcome in range(100)) + "\n"
    likelihoods = ",".join(["0.004", "0.016"] * 50)
    lines = [f"q{index // 100},h{index % 100},{likelihoods}\n" for index in range(cells // 100)]
    path.write_text(header + "".join(lines))


def write_matrix(path: Path, cells: int) -> None:
    """Write the probability of a yes, with a line for each hypothesis and 1,000 queries."""
    header = "hypothesis," + ",".join(f"q{query}" for query in range(1000)) + "\n"
    probabilities = ",".join(["0.25", "0.8"] * 500)
    lines = [f"h{index},{probabilities}\n" for index in range(cells // 1000)]
    path.write_text(header + "".join(lines))


def write_random_problem(path: Path, cells: int) -> None:
    """Save a problem with 100 hypotheses and 100 outcomes, in the format that `path` ends in."""
    queries = cells // (100 * 100)
    hv_gym.Problem.load("random", hypotheses=100, queries=queries, outcomes=100).save(path)


def measure_reading(
    title: str,
    suffix: str,
    write: Callable[[Path, int], None],
    size: int,
    unit: str = "cells",
    call: str = "Problem.load(path)",
) -> list[str]:
    """Return a row with the time and memory of a process that reads one file, at two sizes.

    Args:
        title: The first cell of the row.
        suffix: The end of the file's name.
        write: A function that writes a file of a given size.
        size: The larger size. The smaller is a tenth of it.
        unit: What the size counts.
        call: The code that reads the file at ``path``.
    """
    row = [title, f"{size:,} {unit}"]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"problem{suffix}")
        for count in (size // 10, size):
            write(path, count)
            process = run_python(f"import hv_gym; path = {str(path)!r}; hv_gym.{call}")
            row.append(f"{process.seconds:.1f} s, {process.megabytes:,.0f} MB")
    return row


def files_table() -> str:
    """Return a table of what it costs to read a large file of each kind."""
    rows = [
        measure_reading(
            "`fit`, CSV with 21 columns",
            ".csv",
            write_labelled_rows,
            size=1_000_000,
            unit="rows",
            call="Problem.fit(path, 'label')",
        ),
        measure_reading("Wide CSV", ".csv", write_wide_table, size=20_000_000),
        measure_reading("Matrix CSV", ".csv", write_matrix, size=10_000_000),
        measure_reading("JSON", ".json", write_random_problem, size=20_000_000),
        measure_reading("`.npy`", ".npy", write_random_problem, size=20_000_000),
    ]
    return table(["A whole process", "Size", "At a tenth of the size", "At the size"], rows)


def main() -> None:
    warnings.filterwarnings("ignore", "binning loses")  # The table reports that loss.
    publish(DOCS / "problems.md", "quantisation", quantisation_table())
    publish(DOCS / "files.md", "files", files_table())


if __name__ == "__main__":
    main()
