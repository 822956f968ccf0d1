"""Running a benchmark's work in other Python processes."""

import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context

# Linux reports the peak resident memory of a process, in kilobytes, as VmHWM.
_PRINT_PEAK_MEMORY = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"


@dataclass(frozen=True)
class FinishedProcess:
    """The time that a whole process took, its peak memory, and the lines that it printed."""

    seconds: float
    megabytes: float
    lines: list[str]


def run_python(code: str, **environment: str) -> FinishedProcess:
    """Run `code` in a fresh interpreter, with further `environment` variables. It needs Linux."""
    command = [sys.executable, "-c", f"{code}\n{_PRINT_PEAK_MEMORY}"]
    start = time.perf_counter()
    output = subprocess.check_output(command, text=True, env=os.environ | environment)
    seconds = time.perf_counter() - start
    *lines, peak_kilobytes = output.splitlines()
    return FinishedProcess(seconds, int(peak_kilobytes) / 1024, lines)


def worker_pool() -> ProcessPoolExecutor:
    """Return a pool with a process for each core. Forking would be unsafe beside torch."""
    return ProcessPoolExecutor(mp_context=get_context("spawn"))
