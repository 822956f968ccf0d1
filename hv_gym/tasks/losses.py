"""The argument `loss` of the decision task, as a checked matrix.

``loss[h, d]`` is what verdict d loses when hypothesis h is true.
"""

import os
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from hv_gym.base.arguments import real_number
from hv_gym.base.arrays import Float64Array
from hv_gym.base.cells import cell_text, folded
from hv_gym.base.errors import InputError, notify
from hv_gym.base.storage import as_path, check_cells, errors_naming
from hv_gym.base.text import listing, quote
from hv_gym.problems.labelled import label_positions
from hv_gym.problems.names import Names, name_positions

_LARGEST_LOSS = 1e100  # It leaves room for the squares in a standard error.


def loss_matrix(loss: Any, hypotheses: Names) -> tuple[Float64Array, Names]:
    """Return the user's loss as a matrix, with the names of its verdicts.

    Args:
        loss: The price of any wrong verdict, or a matrix with a row for each hypothesis and a
            column for each verdict. The matrix may be lists, an array, a DataFrame or a file.
        hypotheses: The names of the problem's hypotheses.

    Returns:
        The matrix ``[H, verdicts]`` with its rows in the problem's order, and the verdicts' names.

    Raises:
        InputError: If the matrix does not fit the hypotheses, holds anything but finite numbers,
            or leaves the order of its rows in doubt.

    Example:
        >>> matrix, verdicts = loss_matrix([[0, 10, 1], [50, 0, 1]], ("well", "ill"))
        >>> verdicts
        ('well', 'ill', 'verdict 2')
    """
    if isinstance(loss, str | os.PathLike):
        from hv_gym.data.readers.matrix import read_matrix

        path = as_path("loss", loss)
        row_labels, column_labels, values = read_matrix(path)
        with errors_naming(path):
            return _from_rows(values.tolist(), row_labels, column_labels, hypotheses)
    if hasattr(loss, "columns"):  # It is a DataFrame.
        column_labels = None if _is_default_index(loss.columns) else loss.columns
        return _from_rows(loss.to_numpy().tolist(), loss.index, column_labels, hypotheses)
    if _is_sequence(loss):
        return _from_rows(loss, None, None, hypotheses)

    check_cells(len(hypotheses) ** 2, "the loss")
    if hasattr(loss, "item"):  # It is a NumPy scalar, or an array without axes.
        loss = loss.item()
    price = real_number("loss", loss, 0, _LARGEST_LOSS)
    return price * (1 - np.eye(len(hypotheses))), hypotheses


def stacked_losses(losses: Sequence[Float64Array]) -> Float64Array:
    """Return the losses of a pool of problems as one array ``[H, verdicts, problems]``.

    Smaller matrices are padded. A padded verdict loses as much as the worst real one.
    """
    hypothesis_count = max(loss.shape[0] for loss in losses)
    verdict_count = max(loss.shape[1] for loss in losses)
    stacked = np.zeros((hypothesis_count, verdict_count, len(losses)))
    for index, loss in enumerate(losses):
        rows, columns = loss.shape
        stacked[:rows, :columns, index] = loss
        stacked[:rows, columns:, index] = loss.max(axis=1, keepdims=True)
    return stacked


def _from_rows(
    rows: Any, row_labels: Any, column_labels: Any, hypotheses: Names
) -> tuple[Float64Array, Names]:
    """Return the matrix and the verdicts' names. Either kind of label may be None."""
    matrix = _check_rows(rows, row_labels, hypotheses)
    if column_labels is None:
        return matrix, _default_verdict_names(matrix, hypotheses)

    verdicts = [str(label) for label in column_labels]
    if len(set(verdicts)) < len(verdicts):
        raise InputError(f"the verdicts of loss need distinct names, not {listing(verdicts)}")
    if not _labels_name_hypotheses(row_labels, hypotheses):
        matrix = _order_unnamed_rows(matrix, verdicts, hypotheses)
    if not set(hypotheses) <= set(verdicts):
        return matrix, tuple(verdicts)
    # Verdict h becomes hypothesis h, as it is when the loss is a number. Other verdicts follow.
    order = [verdicts.index(hypothesis) for hypothesis in hypotheses]
    order += [d for d in range(len(verdicts)) if d not in order]
    return np.ascontiguousarray(matrix[:, order]), tuple(verdicts[d] for d in order)


def _check_rows(rows: Any, row_labels: Any, hypotheses: Names) -> Float64Array:
    """Return the rows as a matrix of finite numbers, each row where its label puts it."""
    if len(rows) != len(hypotheses) or not all(_is_sequence(row) and len(row) for row in rows):
        raise InputError(
            f"loss needs a row for each of the {len(hypotheses)} hypotheses, with a number for "
            "each verdict"
        )
    if row_labels is None:
        positions = list(range(len(hypotheses)))
    else:
        positions = label_positions("loss", row_labels, hypotheses)
    verdict_count = len(rows[0])
    matrix = np.empty((len(hypotheses), verdict_count))
    for h, row in zip(positions, rows, strict=True):
        if hasattr(row, "keys"):
            raise InputError(f"loss[{h}] has labels of its own; give a DataFrame or plain lists")
        if len(row) != verdict_count:
            raise InputError(f"loss[{h}] has {len(row)} verdicts, and another row {verdict_count}")
        for d, value in enumerate(row):
            if not _is_valid_loss(value):
                raise InputError(
                    f"loss[{h}, {d}] (hypothesis {quote(hypotheses[h])}) is {quote(value)}, not a "
                    f"finite number of at most {_LARGEST_LOSS:g}"
                )
            matrix[h, d] = value
    return matrix


def _default_verdict_names(matrix: Float64Array, hypotheses: Names) -> Names:
    """Return names for columns that have none.

    The first columns are named after the hypotheses if verdict h is the best one under every
    hypothesis h. All other columns are numbered.
    """
    names = [f"verdict {d}" for d in range(matrix.shape[1])]
    best_verdicts = matrix.argmin(axis=1)
    if np.array_equal(best_verdicts, np.arange(len(hypotheses))):
        names[: len(hypotheses)] = hypotheses
    return tuple(names)


def _labels_name_hypotheses(row_labels: Any, hypotheses: Names) -> bool:
    """Return whether the rows' labels are names. A DataFrame's default index holds none."""
    if row_labels is None or _is_default_index(row_labels):
        return False
    return -1 not in name_positions([cell_text(label) for label in row_labels], hypotheses)


def _order_unnamed_rows(
    matrix: Float64Array, verdicts: list[str], hypotheses: Names
) -> Float64Array:
    """Return a loss whose rows have no names, with its rows in the problem's order.

    If the columns name the hypotheses, the rows may follow the columns' order instead. The order
    that was meant is the one in which each right verdict loses the least.
    """
    right_verdicts = _columns_of_hypotheses(verdicts, hypotheses)
    if right_verdicts is None:
        return matrix
    hypotheses_by_column = np.argsort(right_verdicts)
    reordered = matrix[np.argsort(hypotheses_by_column)]
    fits_problem_order = _diagonal_is_best(matrix[:, right_verdicts])
    if np.array_equal(matrix, reordered):
        if not fits_problem_order:
            notify(
                f"the rows of loss have no names and were read as {listing(hypotheses)}, although "
                "a right verdict then loses more than a wrong one; name the rows to confirm it"
            )
        return matrix

    fits_column_order = _diagonal_is_best(reordered[:, right_verdicts])
    column_order = [hypotheses[h] for h in hypotheses_by_column]
    if fits_problem_order == fits_column_order:
        raise InputError(
            "the rows of loss have no names, so their order is ambiguous: it could be the "
            f"problem's, {listing(hypotheses)}, or the columns', {listing(column_order)}; name the "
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


def _columns_of_hypotheses(verdicts: list[str], hypotheses: Names) -> list[int] | None:
    """Return the column that is named after each hypothesis, or None unless each has its own."""
    columns = name_positions(hypotheses, tuple(verdicts))
    if -1 in columns:
        folded_hypotheses = [folded(hypothesis) for hypothesis in hypotheses]
        folded_verdicts = tuple(folded(verdict) for verdict in verdicts)
        columns = name_positions(folded_hypotheses, folded_verdicts)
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
