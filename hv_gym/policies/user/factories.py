"""A user's class or function that makes a policy for a problem."""

import inspect
from collections.abc import Mapping
from typing import Any

from hv_gym.base.errors import InputError
from hv_gym.base.text import listing
from hv_gym.policies.user.adapter import name_of
from hv_gym.tasks.task import Task


def make_if_factory(found: Any, offered: Mapping[str, Any]) -> Any:
    """`found` if it is a policy, and otherwise what it makes of those of `offered` that it names.

    A function is a policy if its first parameter is required and none of `offered`.
    """
    is_class = isinstance(found, type)
    if not is_class and (hasattr(found, "predict") or not callable(found)):
        return found
    signature = inspect.signature(found)
    first = next(iter(signature.parameters.values()), None)
    if not is_class and first and first.name not in offered and first.default is first.empty:
        return found
    arguments = {key: value for key, value in offered.items() if key in signature.parameters}
    try:
        signature.bind(**arguments)
    except TypeError as error:
        given = listing(list(offered))
        raise InputError(f"{name_of(found)} is given only {given}, by name: {error}") from None
    return found(**arguments)


def policy_for_task(found: Any, task: Task) -> Any:
    """`make_if_factory` the problem, the target, the task's name, and whatever else defines the task."""
    terms = {key: value for key, value in task.arguments.items() if value is not None}
    return make_if_factory(found, {"problem": task.problem, "target": 0, "task": task.name} | terms)
