"""Names of hypotheses, queries and outcomes: checking them and looking them up."""

import math
import operator
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from hv_gym.base.arrays import Floats
from hv_gym.base.cells import folded
from hv_gym.base.errors import InputError
from hv_gym.base.numerals import both_readings, read_numbers
from hv_gym.base.text import listing, quote

Names: TypeAlias = tuple[str, ...]


def axis_names(axis: str, given: Any, count: int, prefix: str, first: int) -> Names:
    """`count` distinct names: those `given`, or `prefix` with numbers from `first`."""
    if given is None:
        return tuple(f"{prefix}{first + index}" for index in range(count))
    names = _distinct(axis, given)
    if len(names) != count:
        raise InputError(f"{axis} has {len(names)} names, but the table has {count} {axis}")
    return names


def outcome_names(given: Any, queries: Names, table: Floats) -> tuple[Names, ...]:
    """Each query's outcome names, which must reach its last possible outcome."""
    needed = outcome_counts(table).tolist()
    if given is None:
        numbered = lru_cache(lambda count: tuple(map(str, range(count))))
        return tuple(numbered(count) for count in needed)
    given = _as_tuple("outcomes", given)
    if all(isinstance(name, str) for name in given):
        lists = (_distinct("outcomes", given),) * len(queries)
    elif len(given) == len(queries):
        lists = tuple(
            _distinct(f"outcomes of query {quote(query)}", names)
            for query, names in zip(queries, given, strict=True)
        )
    else:
        raise InputError(f"outcomes has {len(given)} lists of names for {len(queries)} queries")
    for query, names, count in zip(queries, lists, needed, strict=True):
        if not count <= len(names) <= table.shape[2]:
            raise InputError(
                f"outcomes has {len(names)} names for query {quote(query)}, which has {count}"
            )
    return lists


def outcome_counts(table: Floats) -> Any:
    """How many outcomes each query has before its padding, ``[U]``."""
    used = (table != 0).any(axis=0)
    return table.shape[2] - np.argmax(used[:, ::-1], axis=1)


def index_of(what: str, key: Any, names: Names) -> int:
    """The position in `names` of `key`, which is an index or a name."""
    if isinstance(key, str):
        if key in names:
            return names.index(key)
    elif not isinstance(key, bool | np.bool_):
        try:
            if 0 <= operator.index(key) < len(names):
                return operator.index(key)
        except TypeError:
            pass
    raise InputError(
        f"{what} must be an index from 0 to {len(names) - 1} or one of {listing(names)}, "
        f"not {quote(key)}"
    )


def typed_key(text: str, names: Names) -> int | str:
    """What someone means by typing `text`: a name if there is one, and otherwise an index."""
    if text in names:
        return text
    (places,) = places_by_number([text], names)
    if len(places) == 1:
        return names[places[0]]
    if not places and text.isascii() and text.isdigit() and len(text) < 19:
        return int(text)
    return text


def name_positions(texts: Sequence[str], names: Names) -> list[int]:
    """Return each text's position in `names`, or -1. "1" finds "1.0" if no name is "1"."""
    place_of = {name: place for place, name in enumerate(names)}
    positions = [place_of.get(text, -1) for text in texts]
    if -1 in positions:
        for index, places in enumerate(places_by_number(texts, names)):
            if positions[index] < 0 and len(places) == 1:
                positions[index] = places[0]
    return positions


def places_by_number(texts: Sequence[str], names: Names) -> list[list[int]]:
    """Return for each text the positions of the names that spell the same number."""
    places: dict[float, list[int]] = {}
    for place, number in enumerate(_plain_numbers(names)):
        if not math.isnan(number):
            places.setdefault(number, []).append(place)
    return [places.get(number, []) for number in _plain_numbers(texts)]


def _plain_numbers(texts: Sequence[str]) -> list[float]:
    """Return each text's number, or NaN. A percentage is left out, since 100% is not called 1."""
    with_point, with_comma = both_readings(["" if "%" in text else text for text in texts])
    return np.where(np.isnan(with_point), with_comma, with_point).tolist()


def twins(names: list[str]) -> str | None:
    """Two names that differ only in letter case, spacing, a final stop or a number's spelling."""
    first: dict[str | float, str] = {}
    for name, number in zip(names, read_numbers(names, ".").tolist(), strict=True):
        key = folded(name).rstrip(".") if np.isnan(number) else number
        if first.setdefault(key, name) != name:
            return f"{quote(first[key])} and {quote(name)}"
    return None


def _as_tuple(axis: str, given: Any) -> tuple[Any, ...]:
    if isinstance(given, str | bytes | Mapping | Set) or not isinstance(given, Iterable):
        raise InputError(f"{axis} must be a list of names, not {quote(given)}")
    return tuple(given)


def _distinct(axis: str, given: Any) -> Names:
    names = _as_tuple(axis, given)
    for name in names:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{axis} must be named by non-empty strings, not {quote(name)}")
    if len(set(names)) < len(names):
        raise InputError(f"{axis} has the name {quote(Counter(names).most_common(1)[0][0])} twice")
    return tuple(map(str, names))
