"""Short names for array types."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Shorts: TypeAlias = NDArray[np.int32]
Singles: TypeAlias = NDArray[np.float32]
Bools: TypeAlias = NDArray[np.bool_]


def frozen(values: Floats) -> Floats:
    """A copy of `values` that cannot be made writable again."""
    return np.frombuffer(values.tobytes(), np.float64).reshape(values.shape)
