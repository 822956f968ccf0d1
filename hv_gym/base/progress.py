"""Progress of long work, on standard error."""

import sys
import time
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import TypeVar

from hv_gym.base.text import printable

_Item = TypeVar("_Item")

# The command sets it. A program's own output is left alone unless a person is watching.
ALWAYS_SHOWN = ContextVar("ALWAYS_SHOWN", default=False)

_PATIENCE = 3.0  # Seconds before the first sign, and between the lines of a log.


def tracked(items: Iterable[_Item], total: int, label: str, now: bool = False) -> Iterator[_Item]:
    """`items`, with the share that is done shown once the work proves long, or `now`."""
    terminal = sys.stderr is not None and sys.stderr.isatty()
    if total < 2 or not (now or terminal or ALWAYS_SHOWN.get()):
        yield from items
        return
    due, line = time.monotonic() + (0 if now else _PATIENCE), ""
    try:
        for done, item in enumerate(items):
            if time.monotonic() >= due:
                due = time.monotonic() + (0.2 if terminal else _PATIENCE)
                line = printable(f"{label}: {done:,} of {total:,}")
                print(line, end="\r" if terminal else "\n", file=sys.stderr, flush=True)
            yield item
    finally:
        if line and terminal:
            print(" " * len(line), end="\r", file=sys.stderr, flush=True)
