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
    given = np.asarray(given)
    if given.shape != (count,):
        raise InputError(f"{name} must have the shape ({count},), not {given.shape}")
    if given.dtype.kind in "iu":
        indices = np.ascontiguousarray(given, np.int64)
        if _all_below(indices, actions if isinstance(actions, int) else len(actions)):
            return indices
    checked = [
        checked_action(f"{name}[{row}]", key, actions) for row, key in enumerate(given.tolist())
    ]
    return np.array(checked, np.int64)


@jit
def _all_below(values: Ints, limit: int) -> bool:
    valid = True
    for i in range(len(values)):
        valid &= (values[i] >= 0) & (values[i] < limit)
    return valid
