"""The description of one number of a result, from which tables and a sweep's columns follow."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Quantity:
    """One of the numbers that a metric measures.

    Attributes:
        name: The attribute of a result that holds it.
        heading: What tables and plots call it. With None, tables leave it out.
        number_format: How a table writes it. With None, the metric chooses for the whole table.
        stderr: The attribute that holds its standard error, if there is one.
        interval: The attribute that holds its 95% interval, if there is one.
        interval_heading: The heading of that interval's column. With None, the interval stands in
            brackets beside the number.
        text: A function that writes a result's number, where a format is not enough.
        is_stored: Whether a sweep stores it, with its standard error.
    """

    name: str
    heading: str | None = None
    number_format: str | None = None
    stderr: str | None = None
    interval: str | None = None
    interval_heading: str | None = None
    text: Callable[[Any], str] | None = None
    is_stored: bool = True

    def cells(self, result: Any, table_format: str) -> dict[str, str]:
        """Return the cells that show this quantity of `result`, by their headings."""
        if self.heading is None:
            return {}
        number_format = self.number_format or table_format
        if self.text is None:
            value = format(getattr(result, self.name), number_format)
        else:
            value = self.text(result)
        if self.interval is None:
            return {self.heading: value}

        interval = self.interval_text(result, number_format)
        if self.interval_heading is not None:
            return {self.heading: value, self.interval_heading: interval}
        if result.episodes is None:
            return {self.heading: value}
        return {self.heading: f"{value} ({interval})"}

    def interval_text(self, result: Any, number_format: str) -> str:
        """Return the quantity's interval in `result`, as a table shows it."""
        if result.episodes is None:
            return "exact"
        assert self.interval is not None
        low, high = getattr(result, self.interval)
        return f"{low:{number_format}} to {high:{number_format}}"


def cells_of(result: Any, quantities: Sequence[Quantity], table_format: str) -> dict[str, str]:
    """Return the cells that show the `quantities` of `result`, by their headings."""
    cells: dict[str, str] = {}
    for quantity in quantities:
        cells |= quantity.cells(result, table_format)
    return cells


def table_rows(cells: Sequence[dict[str, str]]) -> list[list[str]]:
    """Return the header and the rows of a table, from each row's cells by their headings."""
    return [list(cells[0]), *(list(row.values()) for row in cells)]


def caveats(results: Sequence[Any]) -> list[str]:
    """Return the lines that go below a table if some sample is too small."""
    return sorted({result.caveat for result in results if result.caveat})
