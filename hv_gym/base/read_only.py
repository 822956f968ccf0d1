"""Attributes that are set when an object is made, and that refuse any later assignment."""

from typing import Any

from hv_gym.base.errors import InputError


class ReadOnlyError(InputError, AttributeError):
    """A user assigned to an attribute, although the assignment could have had no effect."""


class ReadOnly:
    """An attribute that can be assigned once, in the constructor of its owner.

    Args:
        advice: What to do in place of assigning. It ends the error message.
    """

    def __init__(self, advice: str) -> None:
        self._advice = advice

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        if instance is None:
            return self
        values = _values_of(instance)
        if self._name not in values:
            raise AttributeError(f"{self._name} has not been set")
        return values[self._name]

    def __set__(self, instance: object, value: object) -> None:
        values = _values_of(instance)
        if self._name in values:
            raise ReadOnlyError(f"{self._name} cannot be changed; {self._advice}")
        values[self._name] = value


def _values_of(instance: Any) -> dict[str, Any]:
    """Return the dict in which `instance` keeps its read-only attributes.

    They are kept apart because Python reads every attribute more slowly from an object that has
    over 30 of them, or whose ``__dict__`` has been asked for.
    """
    if not hasattr(instance, "_read_only"):
        instance._read_only = {}  # noqa: SLF001
    return instance._read_only  # noqa: SLF001
