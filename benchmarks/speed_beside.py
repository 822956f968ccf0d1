"""Measure this checkout's speed beside another's, to see what a change costs.

Make the other with ``git worktree add ../before COMMIT``. The two take turns, so that both meet the
same load on the machine. This script prints its table and writes no file. It needs Linux, and
takes 6 to 13 minutes.
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

if not __package__:  # The script was run as a file.
    sys.path[0] += "/.."

from benchmarks import workloads
from benchmarks.pages import ROOT, table
from benchmarks.speed import without_avx512

# A workload is run until both are reached. Short runs are the noisiest, and so get the most rounds.
FEWEST_ROUNDS = 21
FEWEST_SECONDS = 6


def start_worker(checkout: Path, environment: dict[str, str]) -> subprocess.Popen[str]:
    """Start a process that times our workloads on the hv-gym of `checkout`."""
    return subprocess.Popen(
        [sys.executable, "-P", workloads.__file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        encoding="utf-8",
        env=os.environ | environment | {"PYTHONPATH": str(checkout), "PYTHONUTF8": "1"},
    )


def speed_of(worker: subprocess.Popen[str], name: str) -> float:
    """Have `worker` run a workload once, and return its steps a second."""
    assert worker.stdin is not None
    assert worker.stdout is not None
    print(name, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def speed_ratios(other: Path, environment: dict[str, str]) -> dict[str, float]:
    """Return the median of our speed over that of the `other` checkout, for each workload."""
    ratios = {}
    with start_worker(ROOT, environment) as ours, start_worker(other, environment) as theirs:
        for name in workloads.our_workloads():
            rounds: list[float] = []
            end = time.monotonic() + FEWEST_SECONDS
            while len(rounds) < FEWEST_ROUNDS or time.monotonic() < end:
                rounds.append(speed_of(ours, name) / speed_of(theirs, name))
            ratios[name] = median(rounds)
    return ratios


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the folder of the other checkout")
    other = parser.parse_args().other.resolve()
    if not (other / "hv_gym" / "__init__.py").is_file():
        parser.error(f"{other} is not a checkout of hv-gym")
    with_avx512 = speed_ratios(other, {})
    without = speed_ratios(other, without_avx512())
    rows = [[name, f"{with_avx512[name]:.2f}", f"{without[name]:.2f}"] for name in with_avx512]
    print(table(["Speed over the other checkout's", "As the machine is", "Without AVX-512"], rows))
