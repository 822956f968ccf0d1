"""The checks that make numbers a valid table of likelihoods. All other code relies on them."""

from typing import Any

import numpy as np

from hv_gym.base.arguments import real_number
from hv_gym.base.arrays import BoolArray, Float64Array
from hv_gym.base.errors import InputError
from hv_gym.base.storage import check_cells
from hv_gym.base.text import listing, quote
from hv_gym.problems.names import Names

SUM_TOLERANCE = 1e-6  # It admits tables that were computed in float32.
SMALLEST_PROBABILITY = 1e-300  # It keeps every likelihood ratio within float64.
LARGEST_COUNT = 1e15  # Up to here, float64 holds every whole number exactly.
_FLOAT64_ROUNDING = 1e-14  # The sum of a normalised row misses 1 by less than this.

_AXES = "the table's order is [hypothesis][query][outcome]"

SMALLER_TABLE_ADVICE = (
    "a table has hypotheses × queries × the most outcomes of any query, so leave out some "
    "hypotheses or queries, or merge the outcomes of the queries that have the most"
)


def as_table(likelihoods: Any) -> Float64Array:
    """Return ``p[h, u, y]`` as a new array of a valid shape, with short rows padded by zeros."""
    if isinstance(likelihoods, list | tuple):
        likelihoods = _pad_rows(likelihoods)
    if isinstance(likelihoods, np.ndarray):
        check_cells(likelihoods.size, "the table", SMALLER_TABLE_ADVICE)
    table = as_float_array("likelihoods", likelihoods)
    if table.ndim != 3:
        raise InputError(
            f"likelihoods must have three axes, p[hypothesis, query, outcome], not the shape "
            f"{table.shape}"
        )
    if table.shape[0] < 2 or 0 in table.shape:
        raise InputError(
            f"likelihoods needs at least two hypotheses, one query and one outcome, not the shape "
            f"{table.shape}"
        )
    return table


def check_and_smooth(
    table: Float64Array,
    hypotheses: Names,
    queries: Names,
    outcomes: tuple[Names, ...],
    smoothing: float,
) -> Float64Array:
    """Return the table with `smoothing` added to every possible outcome, and normalised.

    The names serve the error messages.

    Raises:
        InputError: If a cell is no probability, a row does not sum to 1, or an outcome is
            impossible under only some hypotheses.
    """

    def describe_first_cell(cells: BoolArray) -> str:
        h, u, y = np.unravel_index(np.argmax(cells), cells.shape)
        return (
            f"p[{h}, {u}, {y}] (hypothesis {quote(hypotheses[h])}, query {quote(queries[u])}, "
            f"outcome {quote(outcomes[u][y])}) is {table[h, u, y]:g}"
        )

    smoothing = check_smoothing(smoothing)
    is_invalid = ~is_probability(table)
    if is_invalid.any():
        raise InputError(f"{describe_first_cell(is_invalid)}, which is not a probability")

    sums = table.sum(axis=2)
    has_wrong_sum = np.abs(sums - 1) > SUM_TOLERANCE
    if has_wrong_sum.any():
        h, u = np.argwhere(has_wrong_sum)[0]
        raise InputError(
            f"p[{h}, {u}] (hypothesis {quote(hypotheses[h])}, query {quote(queries[u])}) "
            f"sums to {sums[h, u]:.9g}, not 1"
        )

    is_possible = (table > 0).any(axis=0)
    table = normalised(table + smoothing * is_possible)
    is_unbounded = is_possible & (table < SMALLEST_PROBABILITY)
    if is_unbounded.any():
        raise InputError(
            f"{describe_first_cell(is_unbounded)}, but that outcome is possible under another "
            "hypothesis, so its log-likelihood ratio is unbounded. Add smoothing: smoothing=1e-6 "
            "in Python, or hv-gym convert --smoothing 1e-6 FILE --out FILE.json. For a table of "
            "counts, use 1"
        )
    return table


def check_smoothing(smoothing: Any) -> float:
    """Return the argument `smoothing` as a float, if it is a number that is not negative."""
    return real_number("smoothing", smoothing, 0, LARGEST_COUNT, closed=True)


def is_probability(values: Float64Array) -> BoolArray:
    """Return whether each value lies from 0 to 1."""
    return (values >= 0) & (values <= 1 + SUM_TOLERANCE)


def normalised(rows: Float64Array) -> Float64Array:
    """Return the rows divided by their sums.

    A row that is already normalised stays as it is, so that saving and loading changes no bit.
    """
    sums = rows.sum(axis=-1, keepdims=True)
    divisors = np.where(np.abs(sums - 1) > _FLOAT64_ROUNDING, sums, 1.0)
    return rows / divisors


def as_float_array(argument: str, values: Any) -> Float64Array:
    """Return `values` as a new float64 array. Errors name the `argument`."""
    if np.ma.is_masked(values):
        raise InputError(f"{argument} has masked entries; fill them in")
    try:
        array = np.asarray(values)
        # These kinds are floats, signed and unsigned integers, and objects such as fractions.
        if array.dtype.kind in "fiuO":
            with np.errstate(over="ignore", invalid="ignore"):
                return array.astype(np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{argument} must be an array of real numbers, not {quote(values)}")


def _pad_rows(nested: Any) -> Any:
    """Return nested lists as a padded array, if some queries have fewer outcomes than others.

    Anything else is returned as it is, for `as_table` to convert or refuse.
    """
    try:
        lengths = [[len(row) for row in rows] for rows in nested]
    except TypeError:
        return nested
    if not lengths or not lengths[0]:
        return nested
    if any(hasattr(row, "keys") for rows in nested for row in rows):
        _check_same_labels(nested)
    _check_same_lengths(lengths)

    outcome_counts = lengths[0]
    width = max(outcome_counts)
    check_cells(len(lengths) * len(outcome_counts) * width, "the table", SMALLER_TABLE_ADVICE)
    if min(outcome_counts) == width:
        return nested
    table = np.zeros((len(lengths), len(outcome_counts), width))
    for h, rows in enumerate(nested):
        for u, row in enumerate(rows):
            probabilities = as_float_array(f"p[{h}, {u}]", row)
            if probabilities.ndim != 1:
                raise InputError(f"p[{h}, {u}] must be a flat list of probabilities")
            table[h, u, : len(probabilities)] = probabilities
    return table


def _check_same_lengths(lengths: list[list[int]]) -> None:
    """Refuse hypotheses that differ in ``lengths[h][u]``, the number of a query's outcomes."""
    expected = lengths[0]
    for h, actual in enumerate(lengths):
        if len(actual) != len(expected):
            raise InputError(
                f"p[{h}] has {len(actual)} queries, but p[0] has {len(expected)}; {_AXES}"
            )
        if actual != expected:
            u = int(np.argmax(np.not_equal(actual, expected)))
            raise InputError(
                f"p[{h}, {u}] has {actual[u]} outcomes, but p[0, {u}] has {expected[u]}; {_AXES}"
            )


def _check_same_labels(nested: Any) -> None:
    """Refuse rows of one query whose labels differ, since rows are read by position.

    This happens with pandas, where `value_counts` sorts each Series by its own counts.
    """
    for u, rows in enumerate(zip(*nested, strict=False)):
        labels_by_row = [list(row.keys()) for row in rows if hasattr(row, "keys")]
        for labels in labels_by_row:
            if labels != labels_by_row[0]:
                raise InputError(
                    f"the rows p[h, {u}] label their outcomes differently, as "
                    f"{listing(labels_by_row[0])} and as {listing(labels)}; put them in one order"
                )
