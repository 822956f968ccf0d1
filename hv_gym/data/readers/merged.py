"""A workbook's merged cells, of which only the first holds the value."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain

from hv_gym.base.cells import filled
from hv_gym.base.errors import notify
from hv_gym.base.text import listing
from hv_gym.data.readers.headers import Row

EXCEL_ROWS = 2**20


def unmerged(rows: Iterator[Row], ranges: set[bytes], first_line: int) -> Iterator[Row]:
    """From `first_line` on, every cell of a merged range holds the range's value."""
    from openpyxl.utils import range_boundaries

    starting = defaultdict(list)
    for left, top, right, bottom in (range_boundaries(each.decode()) for each in sorted(ranges)):
        if top >= first_line:
            starting[top].append((left - 1, right, bottom))
    held: dict[int, tuple[int, int, str]] = {}  # For a column: the range's lines and its text.
    implied, last = [], 0
    for line, given in chain(rows, [(EXCEL_ROWS + 1, [])]):
        for at in range(last + 1, line + 1):
            held = {column: each for column, each in held.items() if each[1] >= at}
            # Ranges that all have the same lines are one tall row, and otherwise several rows.
            if at == line or len({each[:2] for each in held.values()}) < 2:
                break
            implied.append(at)
            yield at, _with(held, [])
        held = {column: each for column, each in held.items() if each[1] >= line}
        for left, right, bottom in starting.pop(line, ()):
            # One cell across a row of its own is a remark, and no data.
            if left < len(given) and (bottom > line or filled(given) > 1):
                held.update(dict.fromkeys(range(left, right), (line, bottom, given[left])))
        if given:
            yield (last := line), _with(held, given)
    if implied:
        notify(f"lines {listing(implied)} hold merged cells alone, and each counts as a row")


def _with(held: dict[int, tuple[int, int, str]], given: Sequence[str]) -> list[str]:
    cells = [*given, *[""] * (max(held, default=0) + 1 - len(given))]
    return [held[at][2] if at in held else text for at, text in enumerate(cells)]
