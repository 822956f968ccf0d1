"""Arguments that hold a value for each hypothesis or query: the prior, the costs and `once`.

Each may be a list in the problem's order, or carry labels, as a dict or a pandas Series does.
polars and pyarrow have no index, so a table carries labels too: in a column of names beside a
column of values, or as the headings of its only row.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from hv_gym.base.arguments import real_number
from hv_gym.base.arrays import BoolArray, Float64Array
from hv_gym.base.cells import cell_text
from hv_gym.base.errors import InputError
from hv_gym.base.frames import column_values, is_table, listed, table_columns
from hv_gym.base.text import listing, quote
from hv_gym.problems.names import Names, name_positions
from hv_gym.problems.validation import (
    SMALLEST_PROBABILITY,
    SUM_TOLERANCE,
    as_float_array,
    normalised,
)


def check_prior(prior: Any, hypotheses: Names) -> Float64Array:
    """Return the argument `prior` as a positive probability for each hypothesis, ``[H]``."""
    if prior is None:
        return np.full(len(hypotheses), 1 / len(hypotheses))
    prior = listed(prior)
    if has_labels(prior):
        prior = values_in_order("prior", prior, hypotheses, default=None)
        lacking = [name for name, value in zip(hypotheses, prior, strict=True) if value is None]
        if lacking:
            raise InputError(f"prior has no probability for {listing(lacking)}")
    probabilities = as_float_array("prior", prior)
    if probabilities.shape != (len(hypotheses),):
        raise InputError(
            f"prior needs one entry for each of {len(hypotheses)} hypotheses, not the shape "
            f"{probabilities.shape}"
        )
    for name, probability in zip(hypotheses, probabilities, strict=True):
        if not SMALLEST_PROBABILITY <= probability <= 1:
            raise InputError(
                f"prior of hypothesis {quote(name)} is {probability:g}, not a positive probability"
            )
    if abs(probabilities.sum() - 1) > SUM_TOLERANCE:
        raise InputError(f"prior sums to {probabilities.sum():.9g}, not 1")
    return normalised(probabilities)


def check_costs(costs: Any, queries: Names) -> Float64Array:
    """Return the argument `costs` as a positive, finite cost for each query, ``[U]``."""
    if costs is None:
        return np.ones(len(queries))
    costs = listed(costs)
    if has_labels(costs):
        costs = values_in_order("costs", costs, queries, default=1.0)
    elif getattr(costs, "ndim", 0) > 0:
        # An array's entries keep their NumPy type, which `_check_cost` needs to see.
        costs = list(costs) if isinstance(costs, np.ndarray) else costs.tolist()
    if not isinstance(costs, list | tuple | range):
        return np.full(len(queries), _check_cost("costs", costs))
    if len(costs) != len(queries):
        raise InputError(f"costs has {len(costs)} entries for {len(queries)} queries")
    checked = np.empty(len(queries))
    for u, cost in enumerate(costs):
        checked[u] = _check_cost(f"costs[{u}] (query {quote(queries[u])})", cost)
    return checked


def check_once(once: Any, queries: Names) -> BoolArray:
    """Return the argument `once` as a flag for each query, ``[U]``."""
    if once is None or _is_bool(once):
        return np.full(len(queries), bool(once))
    once = listed(once)
    if isinstance(once, Mapping) or is_table(once):
        flags = values_in_order("once", once, queries, default=False)
        for flag in flags:
            if not _is_bool(flag):
                raise InputError(f"once must map queries to True or False, not to {quote(flag)}")
        return np.array(flags)
    try:
        entries = [once] if isinstance(once, str) else list(once)
    except TypeError:
        raise InputError(f"once must be a bool or a list of queries, not {quote(once)}") from None

    are_flags = len(entries) > 0 and all(_is_bool(entry) for entry in entries)
    if not are_flags:  # The entries are the names or the indices of the once-only queries.
        is_once = np.zeros(len(queries), bool)
        is_once[label_positions("once", entries, queries)] = True
        return is_once
    if has_labels(once):
        entries = values_in_order("once", once, queries, default=False)
    if len(entries) != len(queries):
        raise InputError(f"once has {len(entries)} flags for {len(queries)} queries")
    return np.array(entries)


def label_positions(argument: str, labels: Iterable[Any], names: Names) -> list[int]:
    """Return the position in `names` of each key of a dict, or each label of a pandas index.

    A label such as 2 may mean the name "2" or the index 2. It is accepted if only one of these
    readings fits all the labels, or if both give the same positions.

    Raises:
        InputError: If a label is unknown, ambiguous or repeated. The message names `argument`.
    """
    keys = list(labels)
    by_name = name_positions([cell_text(key) for key in keys], names)
    by_index = []
    for key, position in zip(keys, by_name, strict=True):
        by_index.append(position if isinstance(key, str) else _as_index(key, len(names)))
    is_pandas_index = hasattr(labels, "is_monotonic_increasing")
    if is_pandas_index and not any(isinstance(key, str) for key in keys):
        by_index = _positions_of_numeric_index(argument, labels, names, by_name, by_index)

    readings = [reading for reading in (by_name, by_index) if -1 not in reading]
    if not readings:
        unknown = [key for key, position in zip(keys, by_name, strict=True) if position < 0]
        raise InputError(f"{argument} names {listing(unknown)}, not one of {listing(names)}")
    if len(readings) == 2 and by_name != by_index:
        raise InputError(
            f"{argument} has the labels {listing(keys)}, which could be positions or the names "
            f"{listing(names)}; write names as strings, or give a value for each in a list"
        )
    positions = readings[0]
    if len(set(positions)) < len(positions):
        repeated, _ = Counter(positions).most_common(1)[0]
        raise InputError(f"{argument} names {quote(names[repeated])} twice")
    return positions


def _positions_of_numeric_index(
    argument: str, index: Any, names: Names, by_name: list[int], by_index: list[int]
) -> list[int]:
    """Return what a pandas index of numbers means as positions, or -1 for each of its labels.

    Such an index often just remains from a larger table, so it never reorders the values. It
    stands for their own order if it is 0, 1, 2, ..., or if it ascends and holds none of the names.
    """
    in_order = list(range(len(names)))
    if by_index == in_order:
        return in_order
    if len(by_name) != len(names) or -1 not in by_name:
        return [-1] * len(by_name)
    holds_a_name = max(by_name) >= 0
    if holds_a_name or not index.is_monotonic_increasing:
        raise InputError(
            f"{argument} has the labels {listing(list(index))}, which are not {listing(names)}; "
            "label it by these names, or pass its .to_numpy() to go by position"
        )
    return in_order


def _check_cost(argument: str, cost: Any) -> float:
    if isinstance(cost, np.floating | np.integer):
        cost = float(str(cost))  # A float32 of 0.1 is the 0.1 that was typed, not 0.10000000149.
    return real_number(argument, cost, 0)


def values_in_order(argument: str, labelled: Any, names: Names, default: Any) -> list[Any]:
    """Return the values that carry labels in the order of `names`, with `default` in gaps."""
    labels, values = labels_and_values(argument, labelled)
    positions = label_positions(argument, labels, names)
    ordered = [default] * len(names)
    for position, value in zip(positions, values, strict=True):
        ordered[position] = value
    return ordered


def labels_and_values(argument: str, labelled: Any) -> tuple[Any, Any]:
    """Return the labels and the values of a dict, a pandas Series or a table."""
    if isinstance(labelled, Mapping):
        return labelled.keys(), labelled.values()
    if not is_table(labelled):
        return labelled.keys(), labelled.to_numpy()
    named_columns = table_columns(labelled)
    headings = [cell_text(heading) for heading, _ in named_columns]
    columns = [column_values(series) for _, series in named_columns]
    has_one_row = len(columns) > 0 and len(columns[0]) == 1
    if len(columns) == 2:
        labels, values = columns
        is_one_pair = has_one_row and isinstance(labels[0], str) and not isinstance(values[0], str)
        if is_one_pair or not has_one_row:
            return [cell_text(label) for label in labels], values
    if has_one_row:
        return headings, [column[0] for column in columns]
    raise InputError(
        f"{argument} as a table needs a column of names and then a column of values, or a single "
        f"row under the names; this one has the columns {listing(headings)}"
    )


def has_labels(values: Any) -> bool:
    """Return whether `values` is a dict, a pandas Series or a table."""
    if isinstance(values, Mapping) or is_table(values):
        return True
    return hasattr(values, "keys") and getattr(values, "ndim", 0) == 1


def _is_bool(value: Any) -> bool:
    return isinstance(value, bool | np.bool_)


def _as_index(key: Any, count: int) -> int:
    """Return `key` if it is an index below `count`, and otherwise -1."""
    if isinstance(key, Integral) and not _is_bool(key) and 0 <= int(key) < count:
        return int(key)
    return -1
