"""The identity of a policy, which keeps a sweep from mixing the runs of two versions of it.

Stored sweeps hold these digests. The parts of each kind of value, and their order, must not change.
"""

import copy
import dis
import types
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from hv_gym.base.digests import (
    DIGEST_DIGITS,
    GENERATOR_TYPES,
    Digester,
    array_parts,
    instance_parts,
    is_outside_libraries,
)
from hv_gym.policies.policy import BuiltPolicy
from hv_gym.policies.registry import PolicySpec
from hv_gym.policies.saved_agents.network import Network
from hv_gym.problems.problem import Problem, ProblemDigester

# This begins release 1.2.0's digest of a policy that holds one of hv-gym's own policies,
# environments or the like. Release 1.1.0 digested their private attributes, so its digests of those
# cannot be checked.
INTERNAL_OBJECT_PREFIX = "ours-"
_DIGESTED_AS_IN_1_1 = ("Problem", "Cases", "Game", "Agent")


class Identity(NamedTuple):
    """What tells a policy from other versions of it.

    Attributes:
        current: What ``sweep.json`` keeps. It is a digest of a user's code or weights. For a
            built-in policy or an algorithm it is the name, or None if that is also the name in the
            results.
        earlier: What releases up to 1.2.0 may have kept for it, under this version of Python.
        has_formula: Whether a registered formula is in use. Each run shows it the problem, so it
            may depend on the problem's names.
    """

    current: str | None
    earlier: tuple[str | None, ...]
    has_formula: bool = False


def identity_of_name(name: str, text: str, spec: PolicySpec | None) -> Identity:
    """Return the identity of the policy or algorithm `text`, which the results call `name`."""
    plain = None if text == name else text
    formulas = _registered_formulas(spec)
    if not formulas:
        return Identity(plain, (plain,))
    earlier = _earlier_formula_digest(text, spec) or plain
    return Identity(digest_of(text, *formulas), (earlier,), has_formula=True)


def identity_of_built_policy(policy: BuiltPolicy) -> Identity:
    """Return the identity of a saved agent, or of a policy from `make_policy`."""
    if isinstance(policy.belief_policy, Network):
        digest = policy.belief_policy.agent.digest
        return Identity(digest, (digest,))
    spec = policy.spec
    assert isinstance(spec, PolicySpec)
    # An agent that serves any problem is an argument of the spec's factory.
    parts = [policy.name, policy.task.horizon, getattr(spec.factory, "args", None)]
    earlier = earlier_digest_of([*parts, _earlier_formula_digest(policy.name, spec)])
    formulas = _registered_formulas(spec)
    if not formulas:
        return Identity(earlier, (earlier,))  # It has no bytecode in it.
    return Identity(digest_of(parts, *formulas), (earlier,), has_formula=True)


def identity_of_user_policy(policy: object) -> Identity:
    """Return the identity of a user's function, object or model."""
    digester = _EarlierDigester(policy)
    earlier = [digester.digest()]
    if any(isinstance(part, Problem) for part in digester.visited):
        # A problem's cached fingerprint counted, and the releases cached it at different times.
        for has_fingerprints in (True, False):
            earlier.append(_EarlierDigester(policy, has_fingerprints).digest())
    return Identity(digest_of(policy), tuple(earlier))


def digest_of(*values: object) -> str:
    """Return a digest of the code, attributes and weights of policies, and of their globals."""
    return _PolicyDigester(*values).digest()


class _PolicyDigester(ProblemDigester):
    """Digests policies and problems by what they were made from, and not by their caches."""

    def parts(self, value: Any) -> list[Any]:
        if isinstance(value, BuiltPolicy):
            return [*_built_policy_parts(value), *_registered_formulas(value.spec)]
        if isinstance(value, type | Problem):
            return super().parts(value)
        return _model_parts(value) or super().parts(value)


def _registered_formulas(spec: object) -> list[Any]:
    """Return a user's formula, or those that the options of a built-in policy name."""
    if not isinstance(spec, PolicySpec):
        return []
    formula = getattr(spec.factory, "__wrapped__", None)
    if formula is not None:
        return [formula]
    formulas = []
    for option in sorted(spec.options):
        formulas += _registered_formulas(spec.options[option])  # As in two-phase:verify=mine.
    return formulas


def _built_policy_parts(policy: BuiltPolicy) -> list[Any]:
    """Return what a built-in policy was made from, which no change to its code affects."""
    task = policy.task
    parts = [policy.name, policy.observation, task.identity, task.horizon, task.stop_at]
    if isinstance(policy.belief_policy, Network):
        return [*parts, policy.belief_policy.agent.digest]
    factory = getattr(policy.spec, "factory", None)
    # A registered formula is wrapped, and an agent that follows the leader is an argument.
    return [*parts, getattr(factory, "__wrapped__", None), getattr(factory, "args", None)]


def _model_parts(value: Any) -> list[Any] | None:
    """Return the parts of a Stable-Baselines3 model or of its VecNormalize, or else None.

    They are known by their methods, since this layer does not import torch.
    """
    if hasattr(value, "get_vec_normalize_env"):
        network = (dict(value.policy.state_dict()), getattr(value.policy, "activation_fn", None))
        return [type(value).predict, network, value.get_vec_normalize_env()]
    if hasattr(value, "normalize_obs"):
        return [getattr(value, key, None) for key in ("obs_rms", "norm_obs", "clip_obs", "epsilon")]
    return None


# The digests of releases up to 1.2.0.


def earlier_digest_of(value: object) -> str:
    """Return the digest that release 1.2.0 gave to `value`.

    Code counts by its bytecode, which differs between versions of Python. For plain data, such as
    recorded cases, this digest is still the one that is stored.
    """
    return _EarlierDigester(value).digest()


def _earlier_formula_digest(text: str, spec: PolicySpec | None) -> str | None:
    """Return the digest of a user's formula with the options in `text`, or None if it is ours."""
    formula = None if spec is None else getattr(spec.factory, "__wrapped__", None)
    if formula is None:
        return None
    return earlier_digest_of([text, earlier_digest_of(formula)])


class _EarlierDigester(Digester):
    """Digests one value as release 1.2.0 did.

    With `has_fingerprints`, every problem is taken to have cached its fingerprint, or none is.
    """

    def __init__(self, value: object, has_fingerprints: bool | None = None) -> None:
        super().__init__(value)
        self._has_fingerprints = has_fingerprints

    def digest(self) -> str:
        (value,) = self.values
        digits = self.hash(value).hex()[:DIGEST_DIGITS]
        if any(_is_our_object(part) for part in self.visited):
            return INTERNAL_OBJECT_PREFIX + digits
        return digits

    def scalar_text(self, value: Any) -> str:
        return repr(value)

    def parts(self, value: Any) -> list[Any]:
        # Data.
        if isinstance(value, list | tuple | set | frozenset):
            return list(value)
        if isinstance(value, Mapping):
            return list(value.items())
        if isinstance(value, np.ndarray):
            return array_parts(value)
        if isinstance(value, BuiltPolicy):
            return _built_policy_parts(value)
        if isinstance(value, Problem):
            return _earlier_problem_parts(value, self._has_fingerprints)
        if isinstance(value, GENERATOR_TYPES):
            return []

        # Code.
        if isinstance(value, types.CodeType):
            return [value.co_code, value.co_names, value.co_consts]
        if isinstance(value, types.FunctionType | type):
            if not self._counts_as_users(value.__module__):
                return [value.__qualname__]  # A library's code is known by its name.
            if isinstance(value, type):
                return _earlier_class_parts(value)
            return self._bytecode_parts(value)
        if isinstance(value, types.ModuleType):
            return [value.__name__]
        if isinstance(value, types.MethodType):
            return [value.__self__, value.__func__]
        if isinstance(value, property):
            return [value.fget]
        if getattr(value, "__wrapped__", None):  # A static, cached or compiled function.
            return [value.__wrapped__]

        model_parts = _model_parts(value)
        if model_parts is not None:
            return model_parts
        if hasattr(value, "detach") and hasattr(value, "cpu"):  # A tensor, and not a stream.
            return [value.detach().cpu().numpy()]
        return instance_parts(value)

    def _bytecode_parts(self, function: types.FunctionType) -> list[Any]:
        """Return a function's code, defaults and attributes, and the outside values it uses."""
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
            if self._counts_as_users(module.__name__):
                used_values += [vars(module).get(name) for name in names]

        defaults = [function.__defaults__, function.__kwdefaults__]
        return [function.__code__, *defaults, vars(function), *used_values]

    def _counts_as_users(self, module_name: str | None) -> bool:
        if module_name in self.own_modules:
            return True
        return module_name is not None and is_outside_libraries(module_name)


def _is_our_object(value: object) -> bool:
    kind = type(value)
    return kind.__module__.startswith("hv_gym.") and kind.__name__ not in _DIGESTED_AS_IN_1_1


def _earlier_problem_parts(problem: Problem, has_fingerprint: bool | None) -> list[Any]:
    """Return a problem's pickled state as release 1.1.0 had it, without the field `fitted`.

    The notes are digested, and they say whether the problem was fitted too.
    """
    problem_type, constructor, arguments, fields, *rest = instance_parts(problem)
    old_fields = {name: value for name, value in fields.items() if name != "fitted"}
    if has_fingerprint:
        old_fields["fingerprint"] = copy.copy(problem).fingerprint
    elif has_fingerprint is not None:
        old_fields.pop("fingerprint", None)
    return [problem_type, constructor, arguments, old_fields, *rest]


def _earlier_class_parts(user_class: type) -> list[Any]:
    """Return the methods, attributes and bases of a class, without the likes of ``__doc__``."""
    members = {
        name: member
        for name, member in vars(user_class).items()
        if callable(member) or not name.startswith("__")
    }
    return [members, user_class.__bases__]


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    """Yield the instructions of `code`, and of its comprehensions and inner functions."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)
