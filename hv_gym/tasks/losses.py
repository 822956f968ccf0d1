"""A user's loss, as a checked matrix."""

import os
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from hv_gym.base.arguments import real_number
from hv_gym.base.arrays import Floats
from hv_gym.base.errors import InputError, notify
from hv_gym.base.storage import about, as_path, check_cells
from hv_gym.base.text import listing, quote
from hv_gym.problems.labelled import label_positions
from hv_gym.problems.names import Names, name_positions
from hv_gym.readers.cells import cell_text
from hv_gym.readers.matrix import read_matrix

_LARGEST = 1e100  # Leaves room for the squares in a standard error.


def loss_matrix(given: Any, hypotheses: Names) -> tuple[Floats, Names]:
    """``loss[h, d]`` and the verdicts' names, from a number, a matrix, a DataFrame or a file."""
    if isinstance(given, str | os.PathLike):
        path = as_path("loss", given)
        rows, columns, values = read_matrix(path)
        with about(path):
            return _named(values.tolist(), rows, columns, hypotheses)
    if hasattr(given, "columns"):
        columns = None if type(given.columns).__name__ == "RangeIndex" else given.columns
        return _named(given.to_numpy().tolist(), given.index, columns, hypotheses)
    if isinstance(given, list | tuple) or np.ndim(given):
        return _named(given, None, None, hypotheses)
    check_cells(len(hypotheses) ** 2, "the loss")
    wrong = real_number("loss", given.item() if hasattr(given, "item") else given, 0, _LARGEST)
    return wrong * (1 - np.eye(len(hypotheses))), hypotheses


def stacked_losses(losses: Sequence[Floats]) -> Floats:
    """A pool's losses, as ``[H, verdicts, entries]``. A padded verdict is as bad as the worst."""
    stacked = np.zeros((*np.max([each.shape for each in losses], axis=0), len(losses)))
    for entry, each in enumerate(losses):
        stacked[: len(each), :, entry] = each.max(axis=1, keepdims=True)
        stacked[: len(each), : each.shape[1], entry] = each
    return stacked


def _named(given: Any, rows: Any, columns: Any, hypotheses: Names) -> tuple[Floats, Names]:
    count = len(hypotheses)
    if len(given) != count or not all(
        (isinstance(row, list | tuple) or np.ndim(row)) and len(row) for row in given
    ):
        raise InputError(
            f"loss needs a row for each of the {count} hypotheses, with a number for each verdict"
        )
    places = range(count) if rows is None else label_positions("loss", rows, hypotheses)
    matrix = np.empty((count, len(given[0])))
    for h, row in zip(places, given, strict=True):
        if hasattr(row, "keys"):
            raise InputError(f"loss[{h}] has labels of its own; give a DataFrame or plain lists")
        if len(row) != matrix.shape[1]:
            raise InputError(f"loss[{h}] has {len(row)} verdicts, and another row {len(given[0])}")
        for d, value in enumerate(row):
            if not isinstance(value, Real) or isinstance(value, bool) or not abs(value) <= _LARGEST:  # type: ignore[operator]
                raise InputError(
                    f"loss[{h}, {d}] (hypothesis {quote(hypotheses[h])}) is {quote(value)}, not a "
                    f"finite number of at most {_LARGEST:g}"
                )
            matrix[h, d] = value
    if columns is None:
        # A column is named after its hypothesis only where it is that one's best verdict.
        own = [d < count and matrix[d].argmin() == d for d in range(matrix.shape[1])]
        plain = len(own) >= count and all(own[:count])
        return matrix, tuple(
            hypotheses[d] if plain and d < count else f"verdict {d}" for d in range(len(own))
        )
    names = [str(name) for name in columns]
    if len(set(names)) < len(names):
        raise InputError(f"the verdicts of loss need distinct names, not {listing(names)}")
    order = name_positions(hypotheses, tuple(names))
    if -1 in order or len(set(order)) < count:
        return matrix, tuple(names)
    # Verdict h is hypothesis h, as it is for a number.
    others = [d for d in range(len(names)) if d not in order]
    matrix = np.ascontiguousarray(matrix[:, order + others])
    if order != sorted(order) and not _are_named(rows, hypotheses):
        matrix = _with_rows_in_order(matrix, order, hypotheses)
    return matrix, (*hypotheses, *(names[d] for d in others))


def _are_named(rows: Any, hypotheses: Names) -> bool:
    """Tell whether the rows' labels name the hypotheses. A DataFrame's default index does not."""
    if rows is None or type(rows).__name__ == "RangeIndex":
        return False
    return -1 not in name_positions([cell_text(row) for row in rows], hypotheses)


def _with_rows_in_order(matrix: Floats, columns: list[int], hypotheses: Names) -> Floats:
    """Settle whether unnamed rows follow the problem's order or the order of the user's columns.

    `columns` has each hypothesis's column as the user gave it, and `matrix` has its columns in
    the problem's order. The rows' order is the one in which a right verdict loses the least.
    """
    reordered = matrix[np.argsort(np.argsort(columns))]
    if np.array_equal(matrix, reordered):
        return matrix
    fits_problem = _right_verdicts_are_best(matrix)
    fits_columns = _right_verdicts_are_best(reordered)
    as_given = [hypotheses[h] for h in np.argsort(columns)]
    if fits_problem == fits_columns:
        raise InputError(
            f"the rows of loss have no names, so their order is ambiguous: it could be the "
            f"problem's, {listing(hypotheses)}, or the columns', {listing(as_given)}; name the rows"
        )
    if fits_problem:
        return matrix
    notify(
        f"the rows of loss have no names, so their order is ambiguous. They were read in the order "
        f"of its columns, {listing(as_given)}, in which a right verdict loses the least; name the "
        "rows to confirm it"
    )
    return reordered


def _right_verdicts_are_best(matrix: Floats) -> bool:
    square = matrix[:, : len(matrix)]
    return bool((square.diagonal() == square.min(axis=1)).all())
