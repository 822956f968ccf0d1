"""The names of a binned measurement's outcomes. Each bin includes its upper edge."""

from collections.abc import Sequence
from itertools import pairwise


def bin_names(edges: Sequence[str]) -> list[str]:
    """Return the names of the intervals into which `edges` cut the number line.

    Example:
        >>> bin_names(["37", "38.5"])
        ['<= 37', '(37, 38.5]', '> 38.5']
    """
    inner_names = [f"({low}, {high}]" for low, high in pairwise(edges)]
    return [f"<= {edges[0]}", *inner_names, f"> {edges[-1]}"]


def bin_edges(names: Sequence[str]) -> list[float] | None:
    """Return the edges that `names` were made from, or None if they are not the names of bins.

    Example:
        >>> bin_edges(["<= 37", "(37, 38.5]", "> 38.5"])
        [37.0, 38.5]
    """
    # Every name but the last ends in its bin's upper edge.
    edges = [name.split(" ")[-1].removesuffix("]") for name in names[:-1]]
    if not edges or bin_names(edges) != list(names):
        return None
    try:
        return [float(edge) for edge in edges]
    except ValueError:
        return None
