"""Actions from outside, checked before the kernel sees them: it checks no bounds."""

from typing import Any

import numpy as np

from hv_gym.base.arrays import Ints
from hv_gym.base.errors import InputError
from hv_gym.base.text import quote
from hv_gym.belief.compiled import jit
from hv_gym.problems.names import Names, index_of


def checked_action(name: str, action: Any, actions: Names | int) -> int:
    """The index of an action, given by index or by name. `actions` are the names, or a count."""
    if isinstance(action, str) and (isinstance(actions, int) or actions.count(action) > 1):
        raise InputError(f"{name} must be an index here, since {quote(action)} is no unique name")
    return index_of(
        name, action, tuple(map(str, range(actions))) if isinstance(actions, int) else actions
    )


def checked_actions(name: str, given: Any, count: int, actions: Names | int) -> Ints:
    """`checked_action` for a batch of `count`."""
    indices = np.empty(count, np.int64)
    read_actions(name, given, actions, indices)
    return indices


def read_actions(name: str, given: Any, actions: Names | int, indices: Ints) -> None:
    """Put `checked_actions` into `indices`, which a refusal leaves as they were."""
    given, limit = np.asarray(given), actions if isinstance(actions, int) else len(actions)
    if given.shape != indices.shape:
        raise InputError(f"{name} must have the shape {indices.shape}, not {given.shape}")
    if given.dtype.kind not in "iu" or not _copied(
        np.ascontiguousarray(given, np.int64), limit, indices
    ):
        keys = enumerate(given.tolist())
        indices[:] = [checked_action(f"{name}[{row}]", key, actions) for row, key in keys]


@jit
def _copied(values: Ints, limit: int, indices: Ints) -> bool:
    valid = True
    for i in range(len(values)):
        valid &= (values[i] >= 0) & (values[i] < limit)
    for i in range(len(values) if valid else 0):
        indices[i] = values[i]
    return valid
