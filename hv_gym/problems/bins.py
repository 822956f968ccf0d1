"""The names of a binned measurement's outcomes. Each bin includes its upper edge."""

from collections.abc import Sequence
from itertools import pairwise


def bin_names(edges: Sequence[str]) -> list[str]:
    """Names for the intervals that `edges` cut the line into."""
    inner = [f"({low}, {high}]" for low, high in pairwise(edges)]
    return [f"<= {edges[0]}", *inner, f"> {edges[-1]}"]


def bin_edges(names: Sequence[str]) -> list[float] | None:
    """The edges that `names` were made from, or None if they are not the names of bins."""
    edges = [name.rpartition(" ")[2].removesuffix("]") for name in names[:-1]]
    try:
        return list(map(float, edges)) if edges and bin_names(edges) == list(names) else None
    except ValueError:
        return None
