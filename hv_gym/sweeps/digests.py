"""A digest of a user's policy, so that a sweep never mixes the runs of two versions of it."""

import hashlib
import types
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import PurePath
from typing import Any

import numpy as np

_DEPTH = 8
_PLAIN = str | bytes | int | float | complex | np.generic | PurePath | None


def digest_of(policy: object) -> str:
    """It covers the policy's code, its attributes and the globals that it names, or its weights.

    A pickle would not do, since that differs from one process to the next.
    """
    digest = hashlib.sha256()
    for part in _parts(policy, getattr(policy, "__module__", None), _DEPTH):
        digest.update(part if isinstance(part, bytes) else repr(part).encode())
    return digest.hexdigest()[:32]


def _parts(value: Any, home: str | None, depth: int) -> Iterator[object]:
    if isinstance(value, _PLAIN):
        yield value
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield value.tobytes()
    elif isinstance(value, set | frozenset):
        yield sorted(map(repr, value))
    elif depth:
        for member in _members(value, home):
            yield from _parts(member, home, depth - 1)


def _members(value: Any, home: str | None) -> list[Any]:
    """Code counts only if it is from the policy's own module, `home`."""
    if isinstance(value, Mapping):
        return [each for pair in value.items() for each in pair]
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_names, *value.co_consts]
    if isinstance(value, types.FunctionType | type) and value.__module__ != home:
        return [value.__qualname__]
    if isinstance(value, types.FunctionType):
        named = [value.__globals__.get(name) for name in value.__code__.co_names]
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, vars(value), *cells, *named]
    if isinstance(value, type):
        own = {key: each for key, each in vars(value).items() if key[:2] != "__" or callable(each)}
        return [*own.values(), *value.__bases__]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__self__, value.__func__]
    if isinstance(value, types.ModuleType):
        return []
    if hasattr(value, "get_vec_normalize_env"):  # A Stable-Baselines3 model.
        return [value.policy, getattr(value.get_vec_normalize_env(), "obs_rms", None)]
    if hasattr(value, "state_dict"):
        return list(value.state_dict().values())
    if hasattr(value, "detach"):
        return [value.detach().cpu().numpy()]
    return [type(value), *getattr(value, "__dict__", {}).values()]
