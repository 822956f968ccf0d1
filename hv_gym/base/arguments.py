"""Checks of users' arguments.

Each check takes the argument's name, for the message of its `InputError`, and returns the value.
"""

import inspect
import math
import operator
import sys
from collections.abc import Callable, Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np

from hv_gym.base.errors import InputError
from hv_gym.base.text import listing, quote

_LARGEST_NUMBER = 1e308  # A Python int can be too large to become a float.


def whole_number(name: str, value: Any, least: int, most: int | None = None) -> int:
    """Return `value` as an int, which must be from `least` to `most`."""
    try:
        number = operator.index(value)
    except TypeError:
        number = None
    if number is None or isinstance(value, bool) or number < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {quote(value)}")
    if most is not None and number > most:
        raise InputError(f"{name} must be at most {most:,}, not {quote(number)}")
    return number


def real_number(
    name: str, value: Any, low: float, high: float = math.inf, *, closed: bool = False
) -> float:
    """Return `value` as a finite float, which must be between `low` and `high`.

    It may equal one of them only if the interval is `closed`.
    """
    if _is_finite_number(value):
        number = float(value)
        if low < number < high or (closed and number in (low, high)):
            return number
    interval = _describe_interval(low, high, closed)
    raise InputError(f"{name} must be a finite number {interval}, not {quote(value)}")


def _is_finite_number(value: Any) -> bool:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return is_number and abs(value) <= _LARGEST_NUMBER


def _describe_interval(low: float, high: float, closed: bool) -> str:
    if high == math.inf:
        return f"of at least {low:g}" if closed else f"above {low:g}"
    return f"from {low:g} to {high:g}" if closed else f"strictly between {low:g} and {high:g}"


def flag(name: str, value: Any) -> bool:
    """Return `value` as a bool. Text is refused, because "no" would count as true."""
    if isinstance(value, str) or np.ndim(value) > 0 or value not in (True, False):
        raise InputError(f"{name} must be True or False, not {quote(value)}")
    return bool(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """Return `value`, which must be among `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {listing(list(choices))}, not {quote(value)}")
    return value


def signature_of(function: Callable[..., object]) -> inspect.Signature:
    """Return the signature of a user's function or class, without evaluating its annotations.

    From Python 3.14 on they are lazy, so they may name what only a type checker imports.
    """
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        return inspect.signature(function, annotation_format=Format.STRING)
    return inspect.signature(function)


def lacks_value(parameter: inspect.Parameter) -> bool:
    """Return whether a parameter of a user's function has no default, or the default None.

    An argument that an earlier release did not pass is passed only to such a parameter. A program
    that gave it a value of its own keeps that value.
    """
    return parameter.default is parameter.empty or parameter.default is None


def options_of(factory: Callable[..., object]) -> dict[str, Any]:
    """Return the options of a registered problem or policy, with their defaults.

    The options are the keyword-only parameters of the function that makes it.
    """
    return {
        parameter.name: parameter.default
        for parameter in signature_of(factory).parameters.values()
        if parameter.kind is inspect.Parameter.KEYWORD_ONLY
    }


def parse_options(
    spec: str, factory: Callable[..., object], overrides: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the options that a `spec` such as ``random:queries=9:seed=3`` sets for `factory`.

    `overrides` are the options that the user passed as keyword arguments.
    """
    name, *settings = spec.split(":")
    defaults = options_of(factory)
    options: dict[str, Any] = {}
    for setting in settings:
        key, _, text = setting.partition("=")
        key = key.replace("-", "_")
        options[key] = _parse_value(f"{key} of {name}", text, defaults.get(key))
    options.update(overrides)

    for key in options:
        if key not in defaults:
            hint = f"its options are {listing(list(defaults))}" if defaults else "it takes none"
            raise InputError(f"{name} has no option {quote(key)}; {hint}")
    return options


def _parse_value(name: str, text: str, default: object) -> Any:
    """Read an option's `text` as a bool, int or float if its default is one, or else keep it."""
    if type(default) is bool:
        if text.lower() not in ("true", "false"):
            raise InputError(f"{name} must be true or false, not {quote(text)}")
        return text.lower() == "true"
    try:
        if type(default) is int:
            return int(text)
        if type(default) is float:
            return float(text)
    except ValueError:
        expected = "a whole number" if type(default) is int else "a number"
        raise InputError(f"{name} must be {expected}, not {quote(text)}") from None
    return text


# Attributes that are set when an object is made, and that refuse any later assignment.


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
