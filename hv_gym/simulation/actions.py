"""Checks of the actions that come from users. The kernels themselves check no bounds."""

from typing import Any

import numpy as np

from hv_gym.base.arrays import Int64Array
from hv_gym.base.errors import InputError
from hv_gym.base.text import quote
from hv_gym.kernels.episodes import copy_if_in_range
from hv_gym.problems.names import index_of
from hv_gym.tasks.scenario import Scenario


def checked_action(argument: str, action: Any, scenario: Scenario) -> int:
    """Return the index of an action that is given by index or by name."""
    names = scenario.action_names
    if isinstance(action, str) and (names is None or names.count(action) > 1):
        raise InputError(
            f"{argument} must be an index here, since {quote(action)} is no unique name"
        )
    if names is None:
        names = tuple(str(index) for index in range(scenario.action_count))
    return index_of(argument, action, names)


def write_checked_actions(
    argument: str,
    actions: Any,
    scenario: Scenario,
    destination: Int64Array,
    idle_rows: Int64Array | None = None,
) -> None:
    """Write the indices of a batch of `actions`. An error leaves `destination` as it was.

    The actions in `idle_rows` have no effect, so those may be any placeholder.
    """
    actions = np.asarray(actions)
    if actions.shape != destination.shape:
        raise InputError(f"{argument} must have the shape {destination.shape}, not {actions.shape}")
    if actions.dtype.kind in "iu":
        indices = np.ascontiguousarray(actions, np.int64)
        if copy_if_in_range(indices, scenario.action_count, destination):
            return
    action_list = actions.tolist()
    if idle_rows is not None:
        for row in idle_rows.tolist():
            action_list[row] = 0
    destination[:] = [
        checked_action(f"{argument}[{row}]", action, scenario)
        for row, action in enumerate(action_list)
    ]
