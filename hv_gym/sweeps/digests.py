"""A digest of a user's policy, so that a sweep never mixes the runs of two versions of it.

A pickle would not serve. It differs from one process to the next, and of a function that can be
imported it holds only the name. So a value is taken apart into the parts that decide what it does,
and its digest is the hash of their digests.

Stored sweeps hold these digests. The parts of each kind of value, and their order, must not change.
"""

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

from hv_gym.policies.policy import BuiltPolicy
from hv_gym.policies.saved_agents.network import Network
from hv_gym.problems.problem import Problem

# This begins the digest of a policy that holds one of hv-gym's own policies, environments or the
# like. Release 1.1.0 digested their private attributes, so its digests of those cannot be checked.
INTERNAL_OBJECT_PREFIX = "ours-"
_DIGESTED_AS_IN_1_1 = ("Problem", "Cases", "Game", "Agent")

_DIGEST_DIGITS = 32
_PICKLE_PROTOCOL = 4
_SCALAR_TYPES = str | bytes | int | float | complex | np.generic | np.dtype | None
_GENERATOR_TYPES = random.Random | np.random.Generator | np.random.RandomState
_LIBRARY_FOLDERS: tuple[str | Path, ...] = (
    sysconfig.get_path("stdlib"),
    *site.getsitepackages(),
    site.getusersitepackages(),
    Path(__file__).parents[1],  # This is hv-gym, which may be installed anywhere.
)


def digest_of(policy: object) -> str:
    """Return a digest of the policy's code, attributes and weights, and of the globals it uses."""
    definition = policy.func if isinstance(policy, partial) else policy
    policy_module = getattr(definition, "__module__", None)
    digests_by_id: dict[int, bytes] = {}
    visited: list[object] = []  # Keeping the values alive stops Python from reusing their ids.

    def digest(value: Any) -> bytes:
        if isinstance(value, bytes):
            return _sha256(value)
        if isinstance(value, _SCALAR_TYPES):
            return _sha256(repr(value).encode())
        if id(value) not in digests_by_id:
            visited.append(value)
            digests_by_id[id(value)] = b"a cycle"  # This stands for the value within its own parts.
            part_digests = list(map(digest, _parts(value, policy_module)))
            if isinstance(value, set | frozenset):
                part_digests.sort()
            digests_by_id[id(value)] = _sha256(b"".join(part_digests))
        return digests_by_id[id(value)]

    text = digest(policy).hex()[:_DIGEST_DIGITS]
    if any(_is_our_object(value) for value in visited):
        return INTERNAL_OBJECT_PREFIX + text
    return text


def _sha256(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


def _is_our_object(value: object) -> bool:
    kind = type(value)
    return kind.__module__.startswith("hv_gym.") and kind.__name__ not in _DIGESTED_AS_IN_1_1


def _parts(value: Any, policy_module: str | None) -> list[Any]:
    """Return the values that decide what `value` does."""
    # Data.
    if isinstance(value, list | tuple | set | frozenset):
        return list(value)
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, np.ndarray):
        return _array_parts(value)
    if isinstance(value, BuiltPolicy):
        return _built_policy_parts(value)
    if isinstance(value, Problem):
        return _problem_parts(value)
    if isinstance(value, _GENERATOR_TYPES):
        # An unseeded generator differs in each process, and a seed changes no action's probability.
        return []

    # Code.
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, types.FunctionType | type):
        if not _is_user_module(value.__module__, policy_module):
            return [value.__qualname__]  # A library's code is known by its name.
        if isinstance(value, type):
            return _class_parts(value)
        return _function_parts(value, policy_module)
    if isinstance(value, types.ModuleType):
        return [value.__name__]
    if isinstance(value, types.MethodType):
        return [value.__self__, value.__func__]
    if isinstance(value, property):
        return [value.fget]
    if getattr(value, "__wrapped__", None):  # A static, cached or compiled function.
        return [value.__wrapped__]

    # Networks. They are known by their methods, since this layer does not import torch.
    if hasattr(value, "get_vec_normalize_env"):  # A Stable-Baselines3 model.
        network = (dict(value.policy.state_dict()), getattr(value.policy, "activation_fn", None))
        return [type(value).predict, network, value.get_vec_normalize_env()]
    if hasattr(value, "normalize_obs"):  # Its VecNormalize.
        return [getattr(value, key, None) for key in ("obs_rms", "norm_obs", "clip_obs", "epsilon")]
    if hasattr(value, "detach"):  # A tensor.
        return [value.detach().cpu().numpy()]

    return _instance_parts(value)


def _array_parts(array: Any) -> list[Any]:
    # The bytes of objects are addresses, and those of records include stray padding.
    if array.dtype.hasobject or array.dtype.names:
        return [array.shape, array.dtype, array.tolist()]
    return [array.shape, array.dtype, array.tobytes()]


def _built_policy_parts(policy: BuiltPolicy) -> list[Any]:
    """Return what a built-in policy was made from, which no change to its code affects."""
    task = policy.task
    parts = [policy.name, policy.observation, task.identity, task.horizon, task.stop_at]
    if isinstance(policy.belief_policy, Network):
        return [*parts, policy.belief_policy.agent.digest]
    factory = getattr(policy.spec, "factory", None)
    # A registered formula is wrapped, and an agent that follows the leader is an argument.
    return [*parts, getattr(factory, "__wrapped__", None), getattr(factory, "args", None)]


def _problem_parts(problem: Problem) -> list[Any]:
    """Return a problem's pickled state as release 1.1.0 had it, without the field `fitted`.

    The notes are digested, and they say whether the problem was fitted too.
    """
    problem_type, constructor, arguments, fields, *rest = _instance_parts(problem)
    old_fields = {name: value for name, value in fields.items() if name != "fitted"}
    return [problem_type, constructor, arguments, old_fields, *rest]


def _instance_parts(value: Any) -> list[Any]:
    """Return what `copy` would rebuild `value` from. That covers slots and compiled classes too."""
    try:
        reduced = value.__reduce_ex__(_PICKLE_PROTOCOL)
    except Exception:  # It cannot be copied, as a lock or a slot's descriptor cannot.
        return [type(value), getattr(value, "__dict__", None)]
    if isinstance(reduced, str):  # It is a global, and this is its name.
        return [reduced]
    parts = [list(part) if isinstance(part, Iterator) else part for part in reduced]
    return [type(value), *parts]


def _class_parts(user_class: type) -> list[Any]:
    """Return the methods, attributes and bases of a class, without the likes of ``__doc__``."""
    members = {
        name: member
        for name, member in vars(user_class).items()
        if callable(member) or not name.startswith("__")
    }
    return [members, user_class.__bases__]


def _function_parts(function: types.FunctionType, policy_module: str | None) -> list[Any]:
    """Return a function's code, defaults and attributes, and the outside values that it uses."""
    instructions = list(_instructions(function.__code__))
    used_values = []
    if function.__closure__ is not None:
        for cell in function.__closure__:
            with suppress(ValueError):  # The cell is empty.
                used_values.append(cell.cell_contents)
    for instruction in instructions:
        if instruction.opname == "LOAD_GLOBAL":
            used_values.append(function.__globals__.get(instruction.argval))

    # Any name in the code may be an attribute of a user's module, as in ``my_tables.choose``.
    names = [
        instruction.argval for instruction in instructions if instruction.opcode in dis.hasname
    ]
    modules = [value for value in used_values if isinstance(value, types.ModuleType)]
    for module in modules:
        if _is_user_module(module.__name__, policy_module):
            used_values += [vars(module).get(name) for name in names]

    defaults = [function.__defaults__, function.__kwdefaults__]
    return [function.__code__, *defaults, vars(function), *used_values]


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    """Yield the instructions of `code`, and of its comprehensions and inner functions."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)


def _is_user_module(name: str | None, policy_module: str | None) -> bool:
    """Return whether a module defines the policy, or is another file outside the libraries."""
    if name in (policy_module, "__main__"):
        return True
    if name is None:
        return False
    file = getattr(sys.modules.get(name), "__file__", None)
    if file is None:
        return False
    return not any(Path(file).is_relative_to(folder) for folder in _LIBRARY_FOLDERS)
