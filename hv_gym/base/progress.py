"""Lines on standard error that show the progress of long work."""

import sys
import time
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import TypeVar

from hv_gym.base.text import printable

_Item = TypeVar("_Item")

# Progress is shown only on a terminal, unless this is set, as it is by the hv-gym command.
ALWAYS_SHOWN = ContextVar("ALWAYS_SHOWN", default=False)

_SECONDS_BEFORE_FIRST_LINE = 3.0
_SECONDS_BETWEEN_LOG_LINES = 3.0
_SECONDS_BETWEEN_TERMINAL_LINES = 0.2


def with_progress(
    items: Iterable[_Item], total: int, label: str, now: bool = False
) -> Iterator[_Item]:
    """Yield `items`, and show a line such as "Folds done: 2 of 5" once the work proves long.

    Args:
        items: The pieces of work.
        total: How many there are.
        label: The words before the count.
        now: Whether to show progress from the start, and also where there is no terminal.
    """
    is_terminal = sys.stderr is not None and sys.stderr.isatty()
    is_shown = now or is_terminal or ALWAYS_SHOWN.get()
    if total < 2 or not is_shown:
        yield from items
        return

    # On a terminal, each line overwrites the one before, and the last is erased.
    line_end = "\r" if is_terminal else "\n"
    interval = _SECONDS_BETWEEN_TERMINAL_LINES if is_terminal else _SECONDS_BETWEEN_LOG_LINES
    next_time = time.monotonic()
    if not now:
        next_time += _SECONDS_BEFORE_FIRST_LINE
    line = ""
    try:
        for done_count, item in enumerate(items):
            if time.monotonic() >= next_time:
                next_time = time.monotonic() + interval
                line = printable(f"{label}: {done_count:,} of {total:,}")
                print(line, end=line_end, file=sys.stderr, flush=True)
            yield item
    finally:
        if line and is_terminal:
            print(" " * len(line), end="\r", file=sys.stderr, flush=True)
