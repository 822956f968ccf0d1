"""Whole numbers in ``info``, in a form that every library accepts."""

import numpy as np


class _EqualsInt(type):
    """Makes a class equal to ``int``. Only then does Gymnasium batch its values as integers."""

    def __eq__(cls, other: object) -> bool:
        return other is cls or other is int

    __hash__ = type.__hash__


class Index(int, metaclass=_EqualsInt):
    """An ``int`` that has the ``dtype`` which TorchRL asks for.

    A NumPy integer has one too, but JSON refuses it.
    """

    __slots__ = ()
    dtype = np.dtype(np.int64)
