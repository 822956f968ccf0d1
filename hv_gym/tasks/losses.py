"""A user's loss, as a checked matrix."""

import os
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from hv_gym.base.arguments import real_number
from hv_gym.base.arrays import Floats
from hv_gym.base.cells import cell_text, folded
from hv_gym.base.errors import InputError, notify
from hv_gym.base.storage import about, as_path, check_cells
from hv_gym.base.text import listing, quote
from hv_gym.problems.labelled import label_positions
from hv_gym.problems.names import Names, name_positions

_LARGEST = 1e100  # Leaves room for the squares in a standard error.


def loss_matrix(given: Any, hypotheses: Names) -> tuple[Floats, Names]:
    """``loss[h, d]`` and the verdicts' names, from a number, a matrix, a DataFrame or a file."""
    if isinstance(given, str | os.PathLike):
        from hv_gym.data.readers.matrix import read_matrix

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
    if not _are_named(rows, hypotheses):
        matrix = _with_rows_in_order(matrix, names, hypotheses)
    if set(hypotheses) <= set(names):  # Verdict h is then hypothesis h, as it is for a number.
        order = [*map(names.index, hypotheses)]
        order += [d for d in range(len(names)) if d not in order]
        return np.ascontiguousarray(matrix[:, order]), tuple(names[d] for d in order)
    return matrix, tuple(names)


def _are_named(rows: Any, hypotheses: Names) -> bool:
    """Tell whether the rows' labels name the hypotheses. A DataFrame's default index does not."""
    if rows is None or type(rows).__name__ == "RangeIndex":
        return False
    return -1 not in name_positions([cell_text(row) for row in rows], hypotheses)


def _with_rows_in_order(matrix: Floats, verdicts: list[str], hypotheses: Names) -> Floats:
    """Return a loss whose rows have no names, with its rows in the problem's order.

    If the columns name the hypotheses, the rows may follow the columns' order instead. The order
    that was meant is the one in which each right verdict loses the least.
    """
    columns = name_positions(hypotheses, tuple(verdicts))
    if -1 in columns:
        columns = name_positions(list(map(folded, hypotheses)), tuple(map(folded, verdicts)))
    if -1 in columns or len(set(columns)) < len(columns):
        return matrix
    reordered = matrix[np.argsort(np.argsort(columns))]
    fits_problem = _right_verdicts_are_best(matrix[:, columns])
    if np.array_equal(matrix, reordered):
        if not fits_problem:
            notify(
                f"the rows of loss have no names and were read as {listing(hypotheses)}, although "
                "a right verdict then loses more than a wrong one; name the rows to confirm it"
            )
        return matrix
    fits_columns = _right_verdicts_are_best(reordered[:, columns])
    column_order = [hypotheses[h] for h in np.argsort(columns)]
    if fits_problem == fits_columns:
        raise InputError(
            "the rows of loss have no names, so their order is ambiguous: it could be the "
            f"problem's, {listing(hypotheses)}, or the columns', {listing(column_order)}; name the "
            "rows"
        )
    if fits_problem:
        return matrix
    notify(
        "the rows of loss have no names, so their order is ambiguous. They were read in the order "
        f"of its columns, {listing(column_order)}, in which a right verdict loses the least; name "
        "the rows to confirm it"
    )
    return reordered


def _right_verdicts_are_best(square: Floats) -> bool:
    return bool((square.diagonal() == square.min(axis=1)).all())
