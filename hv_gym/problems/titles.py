"""What the headings of tables and plots call a problem.

A problem remembers the name or the file that it came from. That title is no part of its value: it
is neither compared, saved, pickled nor digested.
"""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

from hv_gym.base.text import shorten
from hv_gym.problems.classes import Partition

_LONGEST_NAME = 50


class Title(NamedTuple):
    """The name or the file that a problem came from, and whether `replace` has changed it since."""

    name: str
    is_modified: bool = False

    def __str__(self) -> str:
        name = shorten(self.name, _LONGEST_NAME)
        return f"{name} (modified)" if self.is_modified else name


def title_of_spec(spec: str, options: Mapping[str, Any]) -> Title | None:
    """Return a title such as ``random:seed=3``, or None if an option is no number or text."""
    if not all(isinstance(value, str | Real) for value in options.values()):
        return None
    settings = [f"{key}={value}" for key, value in options.items()]
    return Title(":".join([spec, *settings]))


def size_in_words(partition: Partition, query_count: int) -> str:
    """Return the heading of a problem that has no title, such as "5 hypotheses and 1 query"."""
    hypotheses = f"{len(partition.hypotheses):,} hypotheses"
    if partition.is_composite:
        hypotheses += f" ({len(partition.names):,} classes)"
    queries = "1 query" if query_count == 1 else f"{query_count:,} queries"
    return f"{hypotheses} and {queries}"
