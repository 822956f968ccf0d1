"""Users' factories: a class or a function that makes a policy for each problem."""

import inspect
from collections.abc import Collection, Mapping
from typing import Any

from hv_gym.base.arguments import lacks_value, signature_of
from hv_gym.base.errors import InputError
from hv_gym.base.text import listing
from hv_gym.policies.user.adapter import name_of
from hv_gym.tasks.task import Task


def arguments_offered(task: Task) -> dict[str, Any]:
    """Return what a factory is offered: the problem, and the arguments that define `task`."""
    offered = {"problem": task.problem, "target": 0, "task": task.name}
    for name, value in task.arguments.items():
        if value is not None:
            offered[name] = value
    return offered


def policy_for_task(policy_or_factory: Any, task: Task) -> Any:
    """Apply `make_if_factory` with the arguments that are offered for `task`."""
    return make_if_factory(policy_or_factory, arguments_offered(task))


def make_if_factory(policy_or_factory: Any, offered: Mapping[str, Any]) -> Any:
    """Return a policy as it is, or call a factory with the `offered` arguments that it names."""
    if not _is_factory(policy_or_factory, offered):
        return policy_or_factory
    factory = policy_or_factory
    signature = signature_of(factory)
    arguments = {name: value for name, value in offered.items() if name in signature.parameters}
    try:
        signature.bind(**arguments)
    except TypeError as error:
        raise InputError(
            f"{name_of(factory)} is given only {listing(list(offered))}, by name: {error}"
        ) from None
    return factory(**arguments)


def factory_parameter(
    policy_or_factory: Any, offered: Collection[str], name: str
) -> inspect.Parameter | None:
    """Return a factory's parameter called `name`, or None if it has none or is no factory."""
    if not _is_factory(policy_or_factory, offered):
        return None
    return signature_of(policy_or_factory).parameters.get(name)


def awaits_argument(policy_or_factory: Any, offered: Collection[str], name: str) -> bool:
    """Return whether a factory has a parameter called `name`, and no value of its own for it."""
    parameter = factory_parameter(policy_or_factory, [*offered, name], name)
    return parameter is not None and lacks_value(parameter)


def _is_factory(candidate: Any, offered: Collection[str]) -> bool:
    """Return whether `candidate` is a class, or a function that does not take observations."""
    if isinstance(candidate, type):
        return True
    if hasattr(candidate, "predict") or not callable(candidate):
        return False
    parameters = list(signature_of(candidate).parameters.values())
    if not parameters:
        return True
    first = parameters[0]
    takes_observations = first.name not in offered and first.default is first.empty
    return not takes_observations
