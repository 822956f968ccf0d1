"""Whole numbers in ``info``, in a form that every library accepts."""

import numpy as np


class _EqualsInt(type):
    """Makes a class compare equal to ``int``.

    Gymnasium batches an info's values into an integer array only if ``type(value) in [int, ...]``.
    The class keeps a hash of its own, so caches that are keyed by type still tell it from ``int``.
    """

    def __eq__(cls, other: object) -> bool:
        return other is cls or other is int

    __hash__ = type.__hash__


class Index(int, metaclass=_EqualsInt):
    """An ``int`` that has the ``dtype`` which TorchRL asks for.

    A NumPy integer has one too, but JSON refuses it.
    """

    __slots__ = ()
    dtype = np.dtype(np.int64)
