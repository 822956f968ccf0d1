"""Names of hypotheses, queries and outcomes: checking them and looking them up."""

import math
import operator
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.base.cells import cell_text, folded, plain_spelling
from hv_gym.base.errors import InputError
from hv_gym.base.frames import listed
from hv_gym.base.numerals import read_numbers, read_preferring_point
from hv_gym.base.text import listing, quote

Names: TypeAlias = tuple[str, ...]

_MAX_INDEX_DIGITS = 18  # A longer number might not fit an int64.


def axis_names(axis: str, names: Any, count: int, prefix: str, first: int) -> Names:
    """Return the checked names of the hypotheses or of the queries.

    Args:
        axis: "hypotheses" or "queries", for error messages.
        names: The user's names, or None for the default ones.
        count: How many names the table needs.
        prefix: The letter with which a default name begins.
        first: The number in the first default name.
    """
    if names is None:
        return tuple(f"{prefix}{first + index}" for index in range(count))
    checked = _distinct_names(axis, names)
    if len(checked) != count:
        raise InputError(f"{axis} has {len(checked)} names, but the table has {count} {axis}")
    return checked


def outcome_names(outcomes: Any, queries: Names, table: Float64Array) -> tuple[Names, ...]:
    """Return the checked names of each query's outcomes.

    Args:
        outcomes: One list of names for all queries, a list for each, or None for 0, 1, 2.
        queries: The names of the queries.
        table: The likelihoods. A query's names must reach its last possible outcome.
    """
    counts = outcome_counts(table).tolist()
    if outcomes is None:
        # Queries with equally many outcomes share one tuple, which saves memory in a large table.
        default_names = {count: tuple(map(str, range(count))) for count in set(counts)}
        return tuple(default_names[count] for count in counts)
    names_by_query = _names_for_each_query(outcomes, queries)
    for query, names, count in zip(queries, names_by_query, counts, strict=True):
        if not count <= len(names) <= table.shape[2]:
            raise InputError(
                f"outcomes has {len(names)} names for query {quote(query)}, which has {count}"
            )
    return names_by_query


def outcome_counts(table: Float64Array) -> Int64Array:
    """Return how many outcomes each query has before its padding of zeros, as ``[U]``."""
    is_possible = (table != 0).any(axis=0)
    padding = np.argmax(is_possible[:, ::-1], axis=1)
    return table.shape[2] - padding


def index_of(what: str, key: Any, names: Names) -> int:
    """Return the position in `names` of `key`, which is a name in any spelling or an index.

    Raises:
        InputError: If `key` is neither. The message calls the argument `what`.
    """
    if is_name(key):
        name = own_spelling(key, names)
        if name in names:
            return names.index(name)
    else:
        try:
            index = operator.index(key)
        except TypeError:
            index = -1
        if 0 <= index < len(names):
            return index
    raise InputError(
        f"{what} must be an index from 0 to {len(names) - 1} or one of {listing(names)}, "
        f"not {quote(key)}"
    )


def is_name(key: Any) -> bool:
    """Return whether `key` stands for a name, as a text, bytes or a bool does, and is no index."""
    return isinstance(key, str | bytes | bool | np.bool_)


def own_spelling(key: Any, names: Names) -> str:
    """Return the one of `names` that `key` spells, or else the text of `key`.

    Example:
        >>> own_spelling(True, ("FALSE", "TRUE")), own_spelling("maybe", ("FALSE", "TRUE"))
        ('TRUE', 'maybe')
    """
    text = cell_text(key)
    if text in names:
        return text
    position = spelling_positions([text], names)[0]
    return names[position] if position >= 0 else text


def spelling_positions(texts: Sequence[str], names: Names) -> list[int]:
    """Return each text's position in `names`, or -1. "True" finds "TRUE" if no name is "True"."""
    position_of_name = {name: position for position, name in enumerate(names)}
    positions = [position_of_name.get(text, -1) for text in texts]
    if -1 not in positions:
        return positions
    position_of_spelling: dict[str, int] = {}
    for position, name in enumerate(names):
        position_of_spelling.setdefault(plain_spelling(name), position)
    for index, text in enumerate(texts):
        if positions[index] < 0:
            positions[index] = position_of_spelling.get(plain_spelling(text), -1)
    return positions


def typed_key(text: str, names: Names) -> int | str:
    """Return the name or the index that a user means by typing `text`. A name comes first.

    Any other text is returned as it is, so that `index_of` can refuse it.

    Example:
        >>> typed_key("1", ("flu", "cold")), typed_key("1", ("1.0", "2.0"))
        (1, '1.0')
    """
    text = own_spelling(text, names)
    if text in names:
        return text
    positions = _positions_of_equal_numbers([text], names)[0]
    if len(positions) == 1:
        return names[positions[0]]
    is_index = text.isascii() and text.isdigit() and len(text) <= _MAX_INDEX_DIGITS
    if is_index and not positions:
        return int(text)
    return text


def name_positions(texts: Sequence[str], names: Names) -> list[int]:
    """Return each text's position in `names`, or -1. "1" also finds "1.0" if no name is "1"."""
    positions = spelling_positions(texts, names)
    if -1 in positions:
        for index, matches in enumerate(_positions_of_equal_numbers(texts, names)):
            if positions[index] < 0 and len(matches) == 1:
                positions[index] = matches[0]
    return positions


def describe_near_duplicates(names: list[str]) -> str | None:
    """Return two names that are likely to mean the same, quoted for a message, or None.

    Such names differ only in letter case, in spacing, in a final full stop, or in how they spell
    a number.
    """
    first_spelling: dict[str | float, str] = {}
    for name, number in zip(names, read_numbers(names, ".").tolist(), strict=True):
        meaning = folded(name).rstrip(".") if math.isnan(number) else number
        earlier_name = first_spelling.setdefault(meaning, name)
        if earlier_name != name:
            return f"{quote(earlier_name)} and {quote(name)}"
    return None


def _positions_of_equal_numbers(texts: Sequence[str], names: Names) -> list[list[int]]:
    """Return for each text the positions of the names that spell the same number."""
    positions_of_number: dict[float, list[int]] = {}
    for position, number in enumerate(_numbers_in_names(names)):
        if not math.isnan(number):
            positions_of_number.setdefault(number, []).append(position)
    return [positions_of_number.get(number, []) for number in _numbers_in_names(texts)]


def _numbers_in_names(names: Sequence[str]) -> list[float]:
    """Return each name's number, or NaN. A percentage is NaN too, since nobody calls 100% "1"."""
    without_percentages = ["" if "%" in name else name for name in names]
    return read_preferring_point(without_percentages).tolist()


def _names_for_each_query(outcomes: Any, queries: Names) -> tuple[Names, ...]:
    """Return a tuple of names for each query, from one list for all or from a list for each."""
    entries = _as_tuple("outcomes", outcomes)
    if all(isinstance(entry, str) for entry in entries):
        shared_names = _distinct_names("outcomes", entries)
        return tuple(shared_names for _ in queries)
    if len(entries) != len(queries):
        raise InputError(f"outcomes has {len(entries)} lists of names for {len(queries)} queries")
    return tuple(
        _distinct_names(f"outcomes of query {quote(query)}", names)
        for query, names in zip(queries, entries, strict=True)
    )


def _as_tuple(argument: str, names: Any) -> tuple[Any, ...]:
    if isinstance(names, str | bytes | Mapping | Set) or not isinstance(names, Iterable):
        raise InputError(f"{argument} must be a list of names, not {quote(names)}")
    return tuple(listed(names))


def _distinct_names(argument: str, names: Any) -> Names:
    """Return `names` as a tuple, if they are distinct strings and none is blank."""
    names = _as_tuple(argument, names)
    for name in names:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{argument} must be named by non-empty strings, not {quote(name)}")
    if len(set(names)) < len(names):
        repeated, _ = Counter(names).most_common(1)[0]
        raise InputError(f"{argument} has the name {quote(repeated)} twice")
    return tuple(str(name) for name in names)


# The names of a binned measurement's outcomes. Each bin includes its upper edge.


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
