"""Checking a sweep's policies, and packing them for the workers."""

from dataclasses import dataclass
from typing import Any

import cloudpickle

from hv_gym.base.errors import InputError, notify
from hv_gym.evaluation.config import EvalConfig
from hv_gym.policies.policy import BuiltPolicy
from hv_gym.policies.registry import PolicySpec, named_spec
from hv_gym.policies.saved_agents.network import Network
from hv_gym.policies.user.factories import arguments_offered, factory_parameter, policy_for_task
from hv_gym.sweeps.digests import digest_of
from hv_gym.sweeps.jobs import describe_error
from hv_gym.training.settings import ALGORITHMS, OBSERVATION


@dataclass(frozen=True)
class PolicyFromFile:
    """What the command found at ``FILE.py:NAME``.

    Attributes:
        name: The text that the user typed.
        definition: A policy, or a class or function that makes one for each problem.
    """

    name: str
    definition: Any


@dataclass(frozen=True)
class PackedPolicy:
    """A policy for one problem, as a job carries it.

    Attributes:
        pickled: The name of an algorithm to train, a `PolicySpec`, or a policy. Each run unpickles
            it anew, so that all runs start from the same state.
        identity: What ``sweep.json`` keeps, to notice if the policy changes. It is a digest of a
            user's code or weights. For a built-in policy or an algorithm it is the name, or None
            if that is also the name in the results.
        observation: What the policy is shown, or None if it reads the exact belief.
    """

    pickled: bytes
    identity: str | None
    observation: str | None


def is_algorithm(policy: Any) -> bool:
    """Return whether `policy` names an algorithm, which each run then trains."""
    return isinstance(policy, str) and policy in ALGORITHMS


def pack_policy(name: str, policy: Any, config: EvalConfig) -> PackedPolicy:
    """Check the policy that the results call `name` against `config`, and pack it for a worker."""
    if is_algorithm(policy):
        identity = None if policy == name else policy
        return PackedPolicy(_pickle(name, policy), identity, OBSERVATION)

    if isinstance(policy, str):
        spec = named_spec(policy, {})
        if spec is not None:
            return _pack_named_policy(name, policy, spec, config)

    if isinstance(policy, PolicyFromFile):
        _notify_if_seeded(name, policy.definition, config)
        policy = policy_for_task(policy.definition, config.task)
    prepared = config.prepare(policy)
    if prepared.built is None:
        digest = digest_of(policy)
    else:
        policy = prepared.built  # A saved agent travels as its weights, and not as a path.
        digest = _built_policy_digest(policy)
    return PackedPolicy(_pickle(name, policy), digest, prepared.actor.observation)


def _notify_if_seeded(name: str, definition: Any, config: EvalConfig) -> None:
    """Give a notice if a factory takes a seed, so that no one takes its rows for training runs."""
    if factory_parameter(definition, [*arguments_offered(config.task), "seed"], "seed") is not None:
        notify(
            f"{name} takes a seed, but a sweep makes it once for each problem and gives it none; "
            "to score a learner of your own over training seeds, see docs/training.md"
        )


def _pack_named_policy(name: str, text: str, spec: PolicySpec, config: EvalConfig) -> PackedPolicy:
    """Pack a policy that is named by `text`. The worker builds it, since that can take long."""
    observation = None
    if text.partition(":")[0] == "general":  # No other named policy is a network.
        observation = config.prepare(text).actor.observation
    identity = _registered_formula_digest(text, spec)
    if identity is None and text != name:
        identity = text
    return PackedPolicy(_pickle(name, spec), identity, observation)


def _built_policy_digest(policy: BuiltPolicy) -> str:
    """Return the digest of a saved agent, or of a policy from `make_policy`.

    Stored sweeps hold these digests, so what goes into them must not change.
    """
    if isinstance(policy.belief_policy, Network):
        return policy.belief_policy.agent.digest
    spec = policy.spec
    assert isinstance(spec, PolicySpec)
    # An agent that serves any problem is an argument of the spec's factory.
    factory_arguments = getattr(spec.factory, "args", None)
    formula_digest = _registered_formula_digest(policy.name, spec)
    return digest_of([policy.name, policy.task.horizon, factory_arguments, formula_digest])


def _registered_formula_digest(text: str, spec: PolicySpec) -> str | None:
    """Return the digest of a user's formula with the options in `text`, or None if it is ours."""
    formula = getattr(spec.factory, "__wrapped__", None)
    if formula is None:
        return None
    return digest_of([text, digest_of(formula)])


def _pickle(name: str, policy: Any) -> bytes:
    try:
        return cloudpickle.dumps(policy)
    except Exception as error:
        raise InputError(
            f"{name} cannot be sent to a worker ({describe_error(error)}); keep it with "
            "save_agent, or load it anew without its environment"
        ) from None
