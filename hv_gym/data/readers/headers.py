"""Finding where a table starts, since titles and remarks may stand above it.

The search looks at a file's head, which is its first `HEAD_ROWS` rows that are not empty.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from hv_gym.base.cells import count_filled, folded, trimmed
from hv_gym.base.errors import InputError
from hv_gym.base.numerals import smaller_reading
from hv_gym.base.text import listing

Row: TypeAlias = tuple[int, Sequence[str]]  # A line number and the cells on that line.

HEAD_ROWS = 100

# A title may mention a column's name too, so a later row with this many times as many cells wins.
# A data row can hold the label's name as a value, but is never so much fuller than the header.
_FULLER_THAN_TITLE = 1.5


class NoHeaderError(InputError):
    """The file may be sound, but it lacks the header that was looked for."""


@dataclass(frozen=True)
class HeaderRule:
    """How to recognise a table's first row: by the names in it, or else by its width.

    Attributes:
        description: What is looked for, in words for an error message.
        matches: A function that tells from a row's folded cells whether it could be the header.
            If it is None, the table starts at the first row that is too wide for a title.
        has_names: Whether that row names the columns. If not, it is data, and the columns are
            named 1, 2, 3.
        row_count: How many rows the header has. Those under the names are left out.
    """

    description: str = "a row of two or more cells"
    matches: Callable[[Sequence[str]], bool] | None = None
    has_names: bool = True
    row_count: int = 1

    def find(self, head: Sequence[Row]) -> int | None:
        """Return the position in `head` of the table's first row, or None if there is none."""
        if self.matches is None:
            return _find_first_wide_row(head, self.has_names)
        sizes = {}  # The number of filled cells in each row that could be the header.
        for position, (_, cells) in enumerate(head):
            if self.matches([folded(cell) for cell in cells]) and count_filled(cells) > 1:
                sizes[position] = count_filled(cells)
        if not sizes:
            return None
        first = min(sizes)
        for position, size in sizes.items():
            if size >= _FULLER_THAN_TITLE * sizes[first]:
                return position
        return first

    def find_in_each(self, heads: Mapping[str, Sequence[Row]]) -> dict[str, int]:
        """Return the result of `find` for each of several heads in which it finds a row."""
        positions = {}
        for key, head in heads.items():
            position = self.find(head)
            if position is not None:
                positions[key] = position
        return positions

    def not_found_error(self, first_row: Sequence[str], advice: str = "") -> NoHeaderError:
        """Return the error for a file in which `find` found nothing. `advice` ends its message."""
        return NoHeaderError(
            f"none of the first {HEAD_ROWS} rows is {self.description}; the first row is "
            f"{listing([trimmed(cell) for cell in first_row])}{advice}"
        )


def lacks_corner_cell(head: Sequence[Row]) -> bool:
    """Return whether the rows are numbered in a column without a heading, as R writes them."""
    body = [cells for _, cells in head[1:]]
    if len(body) < 2:
        return False
    _, names = head[0]
    if any(len(cells) != len(names) + 1 for cells in body):
        return False
    is_numbered = all(cells[0] == str(number) for number, cells in enumerate(body, start=1))
    # If every last cell is blank, the rows merely end in a separator.
    return is_numbered and any(trimmed(cells[-1]) for cells in body)


def _find_first_wide_row(head: Sequence[Row], has_names: bool) -> int | None:
    """Return the position of the first row that is no title, or None if all rows are narrow.

    A title is narrower than most rows, and has only one or two cells of text.
    """
    if has_names and lacks_corner_cell(head):
        return 0
    widths = [_filled_width(cells) for _, cells in head]
    # Counting from the bottom makes a tie go to the lower rows, which are less likely titles.
    rows_of_width = Counter(width for width in reversed(widths) if width > 1)
    if not rows_of_width:
        return None
    usual_width, _ = rows_of_width.most_common(1)[0]
    for position, (_, cells) in enumerate(head):
        has_number = np.isfinite(smaller_reading([trimmed(cell) for cell in cells])).any()
        could_be_data = has_number or (not has_names and len(cells) >= usual_width)
        most_cells_in_title = 1 if could_be_data else 2
        if widths[position] >= usual_width or count_filled(cells) > most_cells_in_title:
            return position
    return None


def _filled_width(cells: Sequence[str]) -> int:
    """Return the number of cells up to the last one that is not blank."""
    return max((number for number, cell in enumerate(cells, start=1) if trimmed(cell)), default=0)
