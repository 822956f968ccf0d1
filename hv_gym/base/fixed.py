"""Attributes that are settled when an object is made."""

from typing import Any

from hv_gym.base.errors import InputError


class FixedAttributeError(InputError, AttributeError):
    """An assignment that would have changed nothing."""


class Fixed:
    """Reads the attribute of the same name on its owner's `source`, and refuses assignment."""

    def __init__(self, source: str, advice: str) -> None:
        self._source, self._advice = source, advice

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        return self if instance is None else getattr(getattr(instance, self._source), self._name)

    def __set__(self, instance: object, value: object) -> None:
        raise FixedAttributeError(f"{self._name} cannot be changed; {self._advice}")
