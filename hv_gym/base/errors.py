"""How hv-gym tells a user that something is wrong."""

import warnings
from importlib.util import find_spec
from inspect import currentframe

from hv_gym.base.text import printable


class InputError(ValueError):
    """Bad input. The message names the cause and is safe to print."""

    def __init__(self, message: str) -> None:
        super().__init__(printable(message))


class MissingExtraError(InputError, ImportError):
    """A feature needs an optional dependency that is not installed."""


class Notice(UserWarning):
    """Something was assumed or changed on the user's behalf."""


def notify(message: str) -> None:
    """Issue a `Notice`, attributed to the first caller outside the package."""
    frame, level = currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("hv_gym."):
        frame, level = frame.f_back, level + 1
    warnings.warn(printable(message), Notice, stacklevel=level)


def require_extra(extra: str, module: str, purpose: str) -> None:
    """Refuse to go on if `module`, which comes with `extra`, is not installed."""
    try:
        installed = find_spec(module) is not None
    except ImportError:
        installed = False
    if not installed:
        raise MissingExtraError(
            f'{purpose} needs the {extra} extra: run pip install ".[{extra}]" in the hv-gym folder'
        )
