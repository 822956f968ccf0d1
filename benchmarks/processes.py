"""The time and the peak memory of a whole Python process. The memory is read as Linux gives it."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass

_PRINT_PEAK = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"


@dataclass(frozen=True)
class Finished:
    seconds: float
    megabytes: float
    lines: list[str]


def run_python(code: str, **environment: str) -> Finished:
    """Run `code` in a fresh interpreter."""
    command, began = [sys.executable, "-c", f"{code}\n{_PRINT_PEAK}"], time.perf_counter()
    *lines, peak = subprocess.check_output(
        command, text=True, env=os.environ | environment
    ).splitlines()
    return Finished(time.perf_counter() - began, int(peak) / 1024, lines)
