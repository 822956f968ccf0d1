"""Names for array types, and read-only copies of arrays."""

from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Float64Array: TypeAlias = NDArray[np.float64]
Float32Array: TypeAlias = NDArray[np.float32]
Int64Array: TypeAlias = NDArray[np.int64]
Int32Array: TypeAlias = NDArray[np.int32]
BoolArray: TypeAlias = NDArray[np.bool_]

_Scalar = TypeVar("_Scalar", bound=np.generic)


def frozen(values: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """Return a copy of `values` that cannot be made writable again."""
    return np.frombuffer(values.tobytes(), values.dtype).reshape(values.shape)
