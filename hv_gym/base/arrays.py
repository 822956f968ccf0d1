"""Short names for array types, and read-only copies."""

from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Shorts: TypeAlias = NDArray[np.int32]
Singles: TypeAlias = NDArray[np.float32]
Bools: TypeAlias = NDArray[np.bool_]

_Scalar = TypeVar("_Scalar", bound=np.generic)


def frozen(values: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """A copy of `values` that cannot be made writable again."""
    return np.frombuffer(values.tobytes(), values.dtype).reshape(values.shape)
