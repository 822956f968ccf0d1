"""A digest of a user's policy, so that a sweep never mixes the runs of two versions of it."""

import dis
import hashlib
import random
import site
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hv_gym.policies.network import Network
from hv_gym.policies.policy import BuiltPolicy

# This begins the digest of a policy that holds one of hv-gym's own policies, environments or the
# like. Release 1.1.0 digested their private attributes, so its digests of those cannot be checked.
HOLDS_OUR_OBJECTS = "ours-"
_DIGESTED_AS_IN_1_1 = ("Problem", "Cases", "Game", "Agent")

_PLAIN = str | bytes | int | float | complex | np.generic | np.dtype | None
# One that was never seeded differs in each process, and a seed leaves the policy's law as it is.
_GENERATORS = random.Random | np.random.Generator | np.random.RandomState
_LIBRARIES: tuple[str | Path, ...] = (
    *(sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()),
    Path(__file__).parents[1],
)


def digest_of(policy: object) -> str:
    """It covers the policy's code, attributes and weights, and the globals that the code names.

    A pickle would not do, since that differs from one process to the next, and holds only the
    name of a function that can be imported.
    """
    home = getattr(policy.func if isinstance(policy, partial) else policy, "__module__", None)
    seen: dict[int, tuple[object, bytes]] = {}  # It holds each value, so that no id is reused.

    def digest(value: Any) -> bytes:
        if isinstance(value, _PLAIN):
            content = value if isinstance(value, bytes) else repr(value).encode()
            return hashlib.sha256(content).digest()
        if id(value) not in seen:
            seen[id(value)] = value, b"a cycle"
            parts = list(map(digest, _members(value, home)))
            content = b"".join(sorted(parts) if isinstance(value, set | frozenset) else parts)
            seen[id(value)] = value, hashlib.sha256(content).digest()
        return seen[id(value)][1]

    text = digest(policy).hex()[:32]
    if any(_is_our_object(value) for value, _ in seen.values()):
        return HOLDS_OUR_OBJECTS + text
    return text


def _is_our_object(value: object) -> bool:
    kind = type(value)
    return kind.__module__.startswith("hv_gym.") and kind.__name__ not in _DIGESTED_AS_IN_1_1


def _built_policy_members(policy: BuiltPolicy) -> list[Any]:
    """Return what a built-in policy was made from, which no change to its code affects."""
    task = policy.task
    members = [policy.name, policy.observation, task.identity, task.horizon, task.stop_at]
    if isinstance(policy.rule, Network):
        return [*members, policy.rule.agent.digest]
    factory = getattr(policy.recipe, "factory", None)
    # A registered formula is wrapped, and an agent that follows the leader is an argument.
    return [*members, getattr(factory, "__wrapped__", None), getattr(factory, "args", None)]


def _members(value: Any, home: str | None) -> list[Any]:
    if isinstance(value, list | tuple | set | frozenset):
        return list(value)
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, np.ndarray):
        plain = not (value.dtype.hasobject or value.dtype.names)  # Records have stray padding.
        return [value.shape, value.dtype, value.tobytes() if plain else value.tolist()]
    if isinstance(value, BuiltPolicy):
        return _built_policy_members(value)
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, types.FunctionType | type):
        return _definition(value, home)
    if isinstance(value, types.ModuleType):
        return [value.__name__]
    if isinstance(value, _GENERATORS):
        return []
    if isinstance(value, types.MethodType):
        return [value.__self__, value.__func__]
    if isinstance(value, property):
        return [value.fget]
    if wrapped := getattr(value, "__wrapped__", None):  # A static, cached or compiled function.
        return [wrapped]
    if hasattr(value, "get_vec_normalize_env"):  # A Stable-Baselines3 model.
        network = dict(value.policy.state_dict()), getattr(value.policy, "activation_fn", None)
        return [type(value).predict, network, value.get_vec_normalize_env()]
    if hasattr(value, "normalize_obs"):  # Its VecNormalize.
        return [getattr(value, key, None) for key in ("obs_rms", "norm_obs", "clip_obs", "epsilon")]
    if hasattr(value, "detach"):  # A tensor.
        return [value.detach().cpu().numpy()]
    return _state(value)


def _state(value: Any) -> list[Any]:
    """What a copy of `value` would be made from, which covers slots and compiled classes too."""
    try:
        parts = value.__reduce_ex__(4)
    except Exception:  # Such as a lock, or a slot's descriptor.
        return [type(value), getattr(value, "__dict__", None)]
    if isinstance(parts, str):
        return [parts]
    return [type(value), *(list(each) if isinstance(each, Iterator) else each for each in parts)]


def _definition(value: Any, home: str | None) -> list[Any]:
    """A function or a class. An installed library's is told by its name."""
    if not _is_own(value.__module__, home):
        return [value.__qualname__]
    if isinstance(value, type):
        own = {key: each for key, each in vars(value).items() if key[:2] != "__" or callable(each)}
        return [own, value.__bases__]
    steps, named = list(_instructions(value.__code__)), []
    for cell in value.__closure__ or ():
        with suppress(ValueError):  # It is empty.
            named.append(cell.cell_contents)
    named += [value.__globals__.get(each.argval) for each in steps if each.opname == "LOAD_GLOBAL"]
    for module in [each for each in named if isinstance(each, types.ModuleType)]:
        if _is_own(module.__name__, home):
            named += [vars(module).get(each.argval) for each in steps if each.opcode in dis.hasname]
    return [value.__code__, value.__defaults__, value.__kwdefaults__, vars(value), *named]


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    """Those of `code`, and of its comprehensions and inner functions."""
    yield from dis.get_instructions(code)
    for each in code.co_consts:
        if isinstance(each, types.CodeType):
            yield from _instructions(each)


def _is_own(module: str | None, home: str | None) -> bool:
    """Whether `module` is the policy's own, or some other file of the user's."""
    file = getattr(sys.modules.get(module or ""), "__file__", None)
    if module in (home, "__main__"):
        return True
    return file is not None and not any(map(Path(file).is_relative_to, _LIBRARIES))
