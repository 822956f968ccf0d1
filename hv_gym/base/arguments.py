"""Checks of arguments at the package's edge."""

import inspect
import math
import operator
from collections.abc import Callable, Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np

from hv_gym.base.errors import InputError
from hv_gym.base.text import listing, quote

# How an option's text is read, by the type of its default. Any other is left as text.
_READERS: dict[type, tuple[Callable[[str], Any], str]] = {
    bool: (lambda text: {"true": True, "false": False}[text.lower()], "true or false"),
    int: (int, "a whole number"),
    float: (float, "a number"),
}


def whole_number(name: str, value: Any, least: int, most: int | None = None) -> int:
    """`value` as an int from `least` to `most`."""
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
    """`value` as a finite float between `low` and `high`, which count only if `closed`."""
    if isinstance(value, Real) and not isinstance(value, bool) and abs(value) <= 1e308:  # type: ignore[operator]
        number = float(value)
        if low < number < high or (closed and number in (low, high)):
            return number
    if high == math.inf:
        wanted = f"of at least {low:g}" if closed else f"above {low:g}"
    else:
        wanted = f"from {low:g} to {high:g}" if closed else f"strictly between {low:g} and {high:g}"
    raise InputError(f"{name} must be a finite number {wanted}, not {quote(value)}")


def flag(name: str, value: Any) -> bool:
    """`value` as a bool. A text such as "no" would count as true."""
    if isinstance(value, str) or np.ndim(value) or value not in (True, False):
        raise InputError(f"{name} must be True or False, not {quote(value)}")
    return bool(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """`value`, which must be among `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {listing(list(choices))}, not {quote(value)}")
    return value


def options_of(factory: Callable[..., object]) -> dict[str, Any]:
    """A registered factory's options, which are its keyword-only parameters, with defaults."""
    parameters = inspect.signature(factory).parameters.values()
    return {each.name: each.default for each in parameters if each.kind is each.KEYWORD_ONLY}


def parse_options(
    spec: str, factory: Callable[..., object], given: Mapping[str, Any]
) -> dict[str, Any]:
    """The options of `factory` in a spec such as ``random:queries=9:seed=3``, with `given`."""
    name, *settings = spec.split(":")
    defaults = options_of(factory)
    options: dict[str, Any] = {}
    for setting in settings:
        key, _, text = setting.partition("=")
        key = key.replace("-", "_")
        default = defaults.get(key)
        read, wanted = _READERS.get(type(default), (str, ""))
        try:
            options[key] = read(text)
        except (ValueError, KeyError):
            raise InputError(f"{key} of {name} must be {wanted}, not {quote(text)}") from None
    options.update(given)
    for key in options:
        if key not in defaults:
            known = f"its options are {listing(list(defaults))}" if defaults else "it takes none"
            raise InputError(f"{name} has no option {quote(key)}; {known}")
    return options
