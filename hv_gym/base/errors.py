"""How hv-gym tells a user that something is wrong."""

import warnings
from importlib.util import find_spec
from inspect import currentframe

from hv_gym.base.text import printable


class InputError(ValueError):
    """The `ValueError` that hv-gym raises for bad input.

    Args:
        message: What is wrong. Control characters in it are spelt out, so it is safe to print.

    Example:
        >>> import hv_gym
        >>> try:
        ...     hv_gym.solve("setup1", target="h9")
        ... except hv_gym.InputError as error:
        ...     print(error)
        target must be an index from 0 to 2 or one of 'h0', 'h1', 'h2', not 'h9'
    """

    def __init__(self, message: str) -> None:
        super().__init__(printable(message))


class MissingExtraError(InputError, ImportError):
    """A feature needs an optional dependency that is not installed."""


class Notice(UserWarning):
    """The warning that hv-gym issues when it assumes or changes something for you.

    ``warnings.simplefilter("error", hv_gym.Notice)`` turns every notice into an exception.
    """


def notify(message: str) -> None:
    """Issue a `Notice`, attributed to the first caller outside the package."""
    frame = currentframe()
    stack_level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("hv_gym."):
        frame = frame.f_back
        stack_level += 1
    warnings.warn(printable(message), Notice, stacklevel=stack_level)


def require_extra(extra: str, module: str, purpose: str) -> None:
    """Raise an error if `module` is not installed.

    Args:
        extra: The optional dependency of hv-gym that brings the module, such as ``"train"``.
        module: The name under which the module is imported.
        purpose: What the user asked for. It begins the message.
    """
    try:
        installed = find_spec(module) is not None
    except ImportError:
        installed = False
    if not installed:
        raise MissingExtraError(
            f'{purpose} needs the {extra} extra: run pip install ".[{extra}]" in the hv-gym folder'
        )
