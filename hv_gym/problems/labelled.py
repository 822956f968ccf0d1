"""Values given by position or by label: the prior, the costs, and which queries are once-only."""

from collections import Counter
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from hv_gym.base.arguments import real_number
from hv_gym.base.arrays import Bools, Floats
from hv_gym.base.cells import cell_text
from hv_gym.base.errors import InputError
from hv_gym.base.text import listing, quote
from hv_gym.problems.names import Names, name_positions
from hv_gym.problems.validation import SMALLEST_PROBABILITY, SUM_TOLERANCE, normalised, numbers


def label_positions(what: str, labels: Iterable[Any], names: Names) -> list[int]:
    """The position in `names` of each of a dict's keys, or of each label of a pandas index.

    A label such as 2 means the name "2", or else the index 2. A pandas index that names nothing
    stands for its own order if it is ascending. Where two readings differ, none is guessed.
    """
    keys = list(labels)
    named = name_positions([cell_text(key) for key in keys], names)
    other = [
        place if isinstance(key, str) else int(key) if _is_index(key, len(names)) else -1
        for key, place in zip(keys, named, strict=True)
    ]
    if hasattr(labels, "is_monotonic_increasing") and not any(isinstance(k, str) for k in keys):
        in_order = list(range(len(names)))
        if other != in_order:
            other = [-1]
        if len(keys) == len(names) and -1 in named and -1 in other:
            if max(named) >= 0 or not labels.is_monotonic_increasing:
                raise InputError(
                    f"{what} has the labels {listing(keys)}, which are not {listing(names)}; "
                    "label it by these names, or pass its .to_numpy() to go by position"
                )
            other = in_order
    readings = [reading for reading in (named, other) if -1 not in reading]
    if not readings:
        unknown = [key for key, place in zip(keys, named, strict=True) if place < 0]
        raise InputError(f"{what} names {listing(unknown)}, not one of {listing(names)}")
    if readings[0] != readings[-1]:
        raise InputError(
            f"{what} has the labels {listing(keys)}, which could be positions or the names "
            f"{listing(names)}; write names as strings, or give a value for each in a list"
        )
    for place, count in Counter(readings[0]).most_common(1):
        if count > 1:
            raise InputError(f"{what} names {quote(names[place])} twice")
    return readings[0]


def prior(given: Any, hypotheses: Names) -> Floats:
    """A positive probability for each hypothesis, ``[H]``."""
    if given is None:
        return np.full(len(hypotheses), 1 / len(hypotheses))
    if _has_labels(given):
        given = _in_order("prior", given, hypotheses, None)
        if lacking := [name for name, p in zip(hypotheses, given, strict=True) if p is None]:
            raise InputError(f"prior has no probability for {listing(lacking)}")
    values = numbers("prior", given)
    if values.shape != (len(hypotheses),):
        raise InputError(
            f"prior needs one entry for each of {len(hypotheses)} hypotheses, not the shape "
            f"{values.shape}"
        )
    for name, value in zip(hypotheses, values, strict=True):
        if not SMALLEST_PROBABILITY <= value <= 1:
            raise InputError(
                f"prior of hypothesis {quote(name)} is {value:g}, not a positive probability"
            )
    if abs(values.sum() - 1) > SUM_TOLERANCE:
        raise InputError(f"prior sums to {values.sum():.9g}, not 1")
    return normalised(values)


def costs(given: Any, queries: Names) -> Floats:
    """A positive, finite cost for each query, ``[U]``."""
    if _has_labels(given):
        given = _in_order("costs", given, queries, 1.0)
    elif getattr(given, "ndim", 0) > 0:
        given = list(given) if isinstance(given, np.ndarray) else given.tolist()
    if not isinstance(given, list | tuple | range):
        return np.full(len(queries), 1.0 if given is None else _cost("costs", given))
    if len(given) != len(queries):
        raise InputError(f"costs has {len(given)} entries for {len(queries)} queries")
    return np.array(
        [_cost(f"costs[{u}] (query {quote(queries[u])})", cost) for u, cost in enumerate(given)]
    )


def once(given: Any, queries: Names) -> Bools:
    """Whether each query is once-only, ``[U]``."""
    if given is None or _is_bool(given):
        return np.full(len(queries), bool(given))
    if isinstance(given, Mapping):
        given = _in_order("once", given, queries, False)
        for flag in (flag for flag in given if not _is_bool(flag)):
            raise InputError(f"once must map queries to True or False, not to {quote(flag)}")
    try:
        keys = [given] if isinstance(given, str) else list(given)
    except TypeError:
        raise InputError(f"once must be a bool or a list of queries, not {quote(given)}") from None
    if keys and all(map(_is_bool, keys)):
        if _has_labels(given):
            keys = _in_order("once", given, queries, False)
        if len(keys) != len(queries):
            raise InputError(f"once has {len(keys)} flags for {len(queries)} queries")
        return np.array(keys)
    mask = np.zeros(len(queries), bool)
    mask[label_positions("once", keys, queries)] = True
    return mask


def _cost(cell: str, value: Any) -> float:
    if isinstance(value, np.floating | np.integer):
        value = float(str(value))  # A float32 of 0.1 is the 0.1 that was typed, not 0.10000000149.
    return real_number(cell, value, 0)


def _in_order(what: str, given: Any, names: Names, default: Any) -> list[Any]:
    values = [default] * len(names)
    entries = given.values() if isinstance(given, Mapping) else given.to_numpy()
    for place, value in zip(label_positions(what, given.keys(), names), entries, strict=True):
        values[place] = value
    return values


def _has_labels(given: Any) -> bool:
    return isinstance(given, Mapping) or (hasattr(given, "keys") and getattr(given, "ndim", 0) == 1)


def _is_bool(value: Any) -> bool:
    return isinstance(value, bool | np.bool_)


def _is_index(key: Any, count: int) -> bool:
    return isinstance(key, Integral) and not _is_bool(key) and 0 <= int(key) < count
