"""The tables and columns of pandas, polars and pyarrow, none of which hv-gym depends on.

Narwhals reads those of polars and pyarrow. pandas is read directly, because its index and its
columns of mixed Python objects have no counterpart in the other two.
"""

import re
import sys
from typing import Any

from hv_gym.base.errors import InputError

# The column in which pyarrow keeps a pandas index that has no name.
STORED_INDEX = re.compile(r"__index_level_\d+__")


def is_pandas_table(value: Any) -> bool:
    """Return whether `value` is a pandas DataFrame."""
    return hasattr(value, "iloc") and getattr(value, "ndim", None) == 2


def is_table(value: Any) -> bool:
    """Return whether `value` is a table of pandas, polars or pyarrow."""
    if is_pandas_table(value):
        return True
    return _is_instance(value, "polars", "DataFrame", "LazyFrame") or _is_instance(
        value, "pyarrow", "Table", "RecordBatch"
    )


def table_columns(table: Any) -> list[tuple[Any, Any]]:
    """Return the name and the series of each column, which is pandas' own or else Narwhals'."""
    if is_pandas_table(table):
        return list(table.items())
    import narwhals.stable.v2 as narwhals

    if _is_instance(table, "pyarrow", "RecordBatch"):
        table = sys.modules["pyarrow"].Table.from_batches([table])
    if _is_instance(table, "polars", "LazyFrame"):
        table = table.collect()
    try:
        frame = narwhals.from_native(table, eager_only=True)
    except narwhals.exceptions.DuplicateError:
        raise InputError("the columns of a pyarrow table need distinct names") from None
    return [(series.name, series) for series in frame.iter_columns()]


def column_values(series: Any) -> list[Any]:
    """Return the values of a series from `table_columns`. A null of polars or pyarrow is None."""
    if hasattr(series, "iloc"):
        return series.tolist()
    values = series.to_list()
    if str(series.dtype) in ("Float16", "Float32"):
        # By way of its text, a float32 of 0.7 stays 0.7 and does not become 0.699999988.
        narrow_values = series.to_numpy()
        return [
            None if value is None else float(str(narrow))
            for value, narrow in zip(values, narrow_values, strict=True)
        ]
    return values


def listed(value: Any) -> Any:
    """Return a column of polars or pyarrow as a list, and anything else as it is."""
    if _is_instance(value, "pyarrow", "Array"):
        value = sys.modules["pyarrow"].chunked_array([value])
    if _is_instance(value, "polars", "Series") or _is_instance(value, "pyarrow", "ChunkedArray"):
        import narwhals.stable.v2 as narwhals

        return column_values(narwhals.from_native(value, series_only=True))
    return value


def _is_instance(value: Any, library: str, *class_names: str) -> bool:
    """Return whether `value` has one of a library's classes, without importing that library."""
    module = sys.modules.get(library)
    if module is None:
        return False
    return isinstance(value, tuple(getattr(module, name) for name in class_names))
