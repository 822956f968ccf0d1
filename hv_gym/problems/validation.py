"""What makes numbers a valid table. Inner code trusts these checks."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from hv_gym.base.arguments import real_number
from hv_gym.base.arrays import Bools, Floats
from hv_gym.base.errors import InputError
from hv_gym.base.numerals import decimal_places
from hv_gym.base.storage import check_cells
from hv_gym.base.text import listing, quote
from hv_gym.problems.names import Names

SUM_TOLERANCE = 1e-6  # Admits tables computed in float32.
SMALLEST_PROBABILITY = 1e-300  # Keeps every likelihood ratio within float64.
_LARGEST_ROUNDING = 0.05


class Fields(dict[str, Any]):
    """The arguments of `Problem`, not yet checked. The modules below it hand these up."""


def as_table(likelihoods: Any) -> Floats:
    """``p[h, u, y]`` as a new array, with short rows padded by zeros."""
    if isinstance(likelihoods, list | tuple):
        likelihoods = _padded(likelihoods)
    if isinstance(likelihoods, np.ndarray):
        check_cells(likelihoods.size, "the table")
    table = numbers("likelihoods", likelihoods)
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


def distributions(
    table: Floats, hypotheses: Names, queries: Names, outcomes: tuple[Names, ...], smoothing: float
) -> Floats:
    """`table` with rows that sum to 1 and with bounded likelihood ratios."""

    def first_cell(wrong: Bools) -> tuple[str, float]:
        h, u, y = np.unravel_index(np.argmax(wrong), wrong.shape)
        place = (
            f"p[{h}, {u}, {y}] (hypothesis {quote(hypotheses[h])}, query {quote(queries[u])}, "
            f"outcome {quote(outcomes[u][y])})"
        )
        return place, float(table[h, u, y])

    smoothing = real_number("smoothing", smoothing, 0, 1e15, closed=True)
    wrong = ~is_probability(table)
    if wrong.any():
        raise InputError("{} is {:g}, which is not a probability".format(*first_cell(wrong)))
    sums = table.sum(axis=2)
    if np.abs(sums - 1).max() > SUM_TOLERANCE:
        h, u = np.argwhere(np.abs(sums - 1) > SUM_TOLERANCE)[0]
        raise InputError(
            f"p[{h}, {u}] (hypothesis {quote(hypotheses[h])}, query {quote(queries[u])}) "
            f"sums to {sums[h, u]:.9g}, not 1"
        )
    possible = (table > 0).any(axis=0)
    table = normalised(table + smoothing * possible)
    wrong = possible & (table < SMALLEST_PROBABILITY)
    if wrong.any():
        raise InputError(
            "{} is {:g}, but that outcome is possible under another hypothesis, so its "
            "log-likelihood ratio is unbounded. Add smoothing: smoothing=1e-6 in Python, or hv-gym "
            "convert --smoothing 1e-6 FILE --out FILE.json. For a table of counts, use "
            "1".format(*first_cell(wrong))
        )
    return table


def is_probability(values: Floats) -> Bools:
    """Whether each value lies from 0 to 1."""
    return (values >= 0) & (values <= 1 + SUM_TOLERANCE)


def rounding_explains(total: float, texts: Iterable[str]) -> bool:
    """Whether probabilities written as `texts` may sum to `total` by their rounding alone.

    A number counts as having at least two decimals, since spreadsheets drop trailing zeros:
    0.7 and 0.2 is a slip, and not a rounding of 0.75 and 0.25.
    """
    slack = sum(0.5 * 10.0 ** -max(decimal_places(text), 2) for text in texts)
    slack = min(slack, _LARGEST_ROUNDING)
    # Halves round up, so a sum can be too large by the whole slack but not too small by it.
    return -slack * (1 - 1e-6) < total - 1 < slack * (1 + 1e-6)


def normalised(rows: Floats) -> Floats:
    """Rows that are right to rounding stay as they are, so saving and loading changes no bit."""
    sums = rows.sum(axis=-1, keepdims=True)
    return rows / np.where(np.abs(sums - 1) > 1e-14, sums, 1.0)


def numbers(name: str, given: Any) -> Floats:
    """The argument `name` as a new array."""
    if np.ma.is_masked(given):
        raise InputError(f"{name} has masked entries; fill them in")
    try:
        values = np.asarray(given)
        if values.dtype.kind in "fiuO":
            with np.errstate(over="ignore", invalid="ignore"):
                return values.astype(np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be an array of real numbers, not {quote(given)}")


def _padded(nested: Any) -> Any:
    try:
        lengths = [[len(row) for row in rows] for rows in nested]
    except TypeError:
        return nested
    if not lengths or not lengths[0]:
        return nested
    if any(hasattr(row, "keys") for rows in nested for row in rows):
        _check_same_labels(nested)
    for h, own in enumerate(lengths):
        if len(own) != len(lengths[0]):
            raise InputError(f"p[{h}] has {len(own)} queries, but p[0] has {len(lengths[0])}")
        if own != lengths[0]:
            u = int(np.argmax(np.not_equal(own, lengths[0])))
            raise InputError(
                f"p[{h}, {u}] has {own[u]} outcomes, but p[0, {u}] has {lengths[0][u]}"
            )
    shape = (len(lengths), len(lengths[0]), max(lengths[0]))
    check_cells(shape[0] * shape[1] * shape[2], "the table")
    if min(lengths[0]) == shape[2]:
        return nested
    table = np.zeros(shape)
    for h, rows in enumerate(nested):
        for u, row in enumerate(rows):
            values = numbers(f"p[{h}, {u}]", row)
            if values.ndim != 1:
                raise InputError(f"p[{h}, {u}] must be a flat list of probabilities")
            table[h, u, : len(values)] = values
    return table


def _check_same_labels(nested: Any) -> None:
    """A row goes by position, but `value_counts` puts each Series in an order of its own."""
    for u, rows in enumerate(zip(*nested, strict=False)):
        labels = [list(row.keys()) for row in rows if hasattr(row, "keys")]
        for other in (each for each in labels if each != labels[0]):
            raise InputError(
                f"the rows p[h, {u}] label their outcomes differently, as {listing(labels[0])} and "
                f"as {listing(other)}; put them in one order"
            )
