"""Reading the argument `loss`, which is one price or a matrix.

``loss[h, d]`` is what verdict d loses when hypothesis h is true.
"""

import os
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from hv_gym.base.arguments import real_number
from hv_gym.base.arrays import Float64Array
from hv_gym.base.cells import CORNER_HEADING, cell_text, folded
from hv_gym.base.errors import InputError, notify
from hv_gym.base.frames import (
    STORED_INDEX,
    column_values,
    is_pandas_table,
    is_table,
    listed,
    table_columns,
)
from hv_gym.base.storage import as_path, errors_naming
from hv_gym.base.text import listing, quote
from hv_gym.problems.classes import Partition
from hv_gym.problems.labelled import label_positions
from hv_gym.problems.names import Names, name_positions, spelling_positions

_LARGEST_LOSS = 1e100  # It leaves room for the squares in a standard error.
_DEFAULT_HEADING = re.compile(r"column_\d+")  # polars gives it to a column without a name.


def read_loss(loss: Any, partition: Partition) -> tuple[float | Float64Array, Names]:
    """Return the user's loss, with the names of its verdicts.

    A number is the price of any wrong class. Anything else is read by `loss_matrix`.
    """
    if isinstance(loss, str | os.PathLike) or is_table(loss) or _is_sequence(loss):
        return loss_matrix(loss, partition)
    if isinstance(loss, Mapping):
        raise InputError(
            "loss cannot be a dict; give one number, or a matrix with a row for each hypothesis "
            "and a column for each verdict"
        )
    if hasattr(loss, "item"):  # It is a NumPy scalar, or an array without axes.
        loss = loss.item()
    return real_number("loss", loss, 0, _LARGEST_LOSS), partition.names


def loss_matrix(loss: Any, partition: Partition) -> tuple[Float64Array, Names]:
    """Return the user's loss as a matrix, with the names of its verdicts.

    Args:
        loss: A matrix with a column for each verdict and a row for each hypothesis or each class.
            It may be lists, an array, a file, or a table of pandas, polars or pyarrow.
        partition: The problem's hypotheses and classes.

    Returns:
        The matrix ``[H, verdicts]`` with its rows in the problem's order, and the verdicts' names.

    Raises:
        InputError: If the matrix does not fit the hypotheses, holds anything but finite numbers,
            or leaves the order of its rows in doubt.

    Example:
        >>> partition = Partition.from_names(("well", "ill"), None)
        >>> matrix, verdicts = loss_matrix([[0, 10, 1], [50, 0, 1]], partition)
        >>> verdicts
        ('well', 'ill', 'verdict 2')
    """
    if isinstance(loss, str | os.PathLike):
        from hv_gym.data.readers.matrix import read_matrix

        path = as_path("loss", loss)
        row_labels, column_labels, values = read_matrix(path)
        with errors_naming(path):
            return _from_rows(values.tolist(), row_labels, column_labels, partition)
    if is_table(loss):
        return _from_table(loss, partition)
    return _from_rows([listed(row) for row in listed(loss)], None, None, partition)


def _from_table(table: Any, partition: Partition) -> tuple[Float64Array, Names]:
    """Return the matrix and the verdicts' names. An index or a column may name the rows."""
    named_columns = table_columns(table)
    headings = [heading for heading, _ in named_columns]
    columns = [column_values(series) for _, series in named_columns]
    row_labels = table.index if is_pandas_table(table) else None
    if row_labels is None or _is_default_index(row_labels):
        position = _find_column_of_names(headings, columns, partition)
        if position is not None:
            del headings[position]
            row_labels = [cell_text(name) for name in columns.pop(position)]

    if is_pandas_table(table):
        has_headings = not _is_default_index(table.columns)
    else:
        has_headings = not all(_DEFAULT_HEADING.fullmatch(heading) for heading in headings)
    rows = [list(row) for row in zip(*columns, strict=True)]
    return _from_rows(rows, row_labels, headings if has_headings else None, partition)


def _find_column_of_names(
    headings: list[Any], columns: list[list[Any]], partition: Partition
) -> int | None:
    """Return the position of the column that names a table's rows, or None.

    It holds the names of the classes or the hypotheses. Those may be numbers, as losses are, and
    then its heading must say that it holds names.
    """
    for position, (heading, values) in enumerate(zip(headings, columns, strict=True)):
        heading = cell_text(heading)
        if STORED_INDEX.fullmatch(heading):
            return position
        holds_numbers = any(_is_valid_loss(value) for value in values)
        if not holds_numbers and position == 0:
            return position
        texts = [cell_text(value) for value in values]
        for names in (partition.names, partition.hypotheses):
            if sorted(name_positions(texts, names)) != list(range(len(names))):
                continue
            is_verdict = name_positions([heading], names) != [-1]
            if not holds_numbers or (CORNER_HEADING.fullmatch(folded(heading)) and not is_verdict):
                return position
    return None


def _from_rows(
    rows: Any, row_labels: Any, column_labels: Any, partition: Partition
) -> tuple[Float64Array, Names]:
    """Return the matrix and the verdicts' names. Either kind of label may be None."""
    _check_row_count(rows, partition)
    verdicts = None if column_labels is None else [_verdict_name(label) for label in column_labels]
    if verdicts is not None and len(set(verdicts)) < len(verdicts):
        raise InputError(f"the verdicts of loss need distinct names, not {listing(verdicts)}")

    rows_are_classes = _rows_are_classes(rows, row_labels, verdicts, partition)
    if rows_are_classes:
        row_names = partition.names
        matrix = _check_rows(rows, row_labels, row_names, "class")
    else:
        row_names = partition.hypotheses
        matrix = _check_rows(rows, row_labels, row_names, "hypothesis")
    if verdicts is not None and not _labels_are_names(row_labels, row_names):
        matrix = _order_unnamed_rows(matrix, verdicts, row_names)
    if rows_are_classes:
        matrix = matrix[partition.class_of]

    if verdicts is None:
        return matrix, _default_verdict_names(matrix, partition)
    # Verdict c becomes class c, as it is when the loss is a number. Other verdicts follow.
    for names in (partition.names, partition.hypotheses):
        order = spelling_positions(names, tuple(verdicts))
        if -1 not in order and len(set(order)) == len(order):
            order += [d for d in range(len(verdicts)) if d not in order]
            return np.ascontiguousarray(matrix[:, order]), tuple(verdicts[d] for d in order)
    return matrix, tuple(verdicts)


def _verdict_name(label: Any) -> str:
    return cell_text(label) if isinstance(label, bytes) else str(label)


def _check_row_count(rows: Any, partition: Partition) -> None:
    """Refuse anything but a row of numbers for each hypothesis, or for each class."""
    has_right_count = len(rows) in (len(partition.hypotheses), len(partition.names))
    if has_right_count and all(_is_sequence(row) and len(row) for row in rows):
        return
    subject = f"each of the {len(partition.hypotheses)} hypotheses"
    if partition.is_composite:
        subject += f" or each of the {len(partition.names)} classes"
    raise InputError(f"loss needs a row for {subject}, with a number for each verdict")


def _rows_are_classes(
    rows: Any, row_labels: Any, verdicts: list[str] | None, partition: Partition
) -> bool:
    """Return whether the rows stand for the classes, and not for the hypotheses."""
    if partition.is_composite:
        return len(rows) == len(partition.names)
    if partition.names == partition.hypotheses:
        return False
    # Each class is one hypothesis under another name, so only the labels can tell.
    if _labels_are_names(row_labels, partition.names):
        return True
    if _labels_are_names(row_labels, partition.hypotheses) or verdicts is None:
        return False
    return _columns_named_after(partition.names, verdicts) is not None


def _check_rows(rows: Any, row_labels: Any, row_names: Names, noun: str) -> Float64Array:
    """Return the rows as a matrix of finite numbers, each row where its label puts it."""
    if row_labels is None:
        positions = list(range(len(row_names)))
    else:
        positions = label_positions("loss", row_labels, row_names)
    verdict_count = len(rows[0])
    matrix = np.empty((len(row_names), verdict_count))
    for h, row in zip(positions, rows, strict=True):
        if hasattr(row, "keys"):
            raise InputError(f"loss[{h}] has labels of its own; give a DataFrame or plain lists")
        if len(row) != verdict_count:
            raise InputError(f"loss[{h}] has {len(row)} verdicts, and another row {verdict_count}")
        for d, value in enumerate(row):
            if not _is_valid_loss(value):
                raise InputError(
                    f"loss[{h}, {d}] ({noun} {quote(row_names[h])}) is {quote(value)}, not a "
                    f"finite number of at most {_LARGEST_LOSS:g}"
                )
            matrix[h, d] = value
    return matrix


def _default_verdict_names(matrix: Float64Array, partition: Partition) -> Names:
    """Return names for columns that have none.

    The first columns are named after the classes if verdict c is the best one in every class c, or
    likewise after the hypotheses. All other columns are numbered.
    """
    names = [f"verdict {d}" for d in range(matrix.shape[1])]
    best_verdicts = matrix.argmin(axis=1)
    if np.array_equal(best_verdicts, partition.class_of):
        names[: len(partition.names)] = partition.names
    elif np.array_equal(best_verdicts, np.arange(len(matrix))):
        names[: len(matrix)] = partition.hypotheses
    return tuple(names)


def _labels_are_names(row_labels: Any, names: Names) -> bool:
    """Return whether the rows' labels are among `names`. A DataFrame's default index holds none."""
    if row_labels is None or _is_default_index(row_labels):
        return False
    return -1 not in name_positions([cell_text(label) for label in row_labels], names)


def _order_unnamed_rows(
    matrix: Float64Array, verdicts: list[str], row_names: Names
) -> Float64Array:
    """Return a loss whose rows have no names, with its rows in the problem's order.

    If the columns have the `row_names`, the rows may follow the columns' order instead. The order
    that was meant is the one in which each right verdict loses the least.
    """
    right_verdicts = _columns_named_after(row_names, verdicts)
    if right_verdicts is None:
        return matrix
    rows_by_column = np.argsort(right_verdicts)
    reordered = matrix[np.argsort(rows_by_column)]
    fits_problem_order = _diagonal_is_best(matrix[:, right_verdicts])
    if np.array_equal(matrix, reordered):
        if not fits_problem_order:
            notify(
                f"the rows of loss have no names and were read as {listing(row_names)}, although "
                "a right verdict then loses more than a wrong one; name the rows to confirm it"
            )
        return matrix

    fits_column_order = _diagonal_is_best(reordered[:, right_verdicts])
    column_order = [row_names[row] for row in rows_by_column]
    if fits_problem_order == fits_column_order:
        raise InputError(
            "the rows of loss have no names, so their order is ambiguous: it could be the "
            f"problem's, {listing(row_names)}, or the columns', {listing(column_order)}; name the "
            "rows"
        )
    if fits_problem_order:
        return matrix
    notify(
        "the rows of loss have no names, so their order is ambiguous. They were read in the order "
        f"of its columns, {listing(column_order)}, in which a right verdict loses the least; name "
        "the rows to confirm it"
    )
    return reordered


def _columns_named_after(row_names: Names, verdicts: list[str]) -> list[int] | None:
    """Return the column that is named after each row, or None unless each has its own."""
    columns = name_positions(row_names, tuple(verdicts))
    if -1 in columns:
        folded_names = [folded(name) for name in row_names]
        folded_verdicts = tuple(folded(verdict) for verdict in verdicts)
        columns = name_positions(folded_names, folded_verdicts)
    if -1 in columns or len(set(columns)) < len(columns):
        return None
    return columns


def _diagonal_is_best(square: Float64Array) -> bool:
    """Return whether each row of a square loss is least on the diagonal."""
    return bool((square.diagonal() == square.min(axis=1)).all())


def _is_valid_loss(value: Any) -> bool:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return is_number and abs(value) <= _LARGEST_LOSS


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) > 0


def _is_default_index(labels: Any) -> bool:
    """Return whether `labels` is the index 0, 1, 2, ... that pandas supplies by itself."""
    return type(labels).__name__ == "RangeIndex"
