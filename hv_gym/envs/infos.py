"""Whole numbers in ``info``, in a form that every library takes."""

import numpy as np


class _CountsAsInt(type):
    """Gymnasium batches a value into an integer array only if its type equals ``int``."""

    def __eq__(cls, other: object) -> bool:
        return other is cls or other is int

    __hash__ = type.__hash__


class Index(int, metaclass=_CountsAsInt):
    """An ``int`` with the ``dtype`` that TorchRL asks for. JSON would refuse a NumPy integer."""

    __slots__ = ()
    dtype = np.dtype(np.int64)
