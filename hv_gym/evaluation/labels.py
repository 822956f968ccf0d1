"""Giving each of several policies a label, and preparing them together."""

import os
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import quote
from hv_gym.evaluation.config import Actors, EvalConfig
from hv_gym.policies.making import PolicyLike, notify_of_unused
from hv_gym.policies.user.adapter import name_of
from hv_gym.theory.game import TooManyGamesError

# What users pass as ``policies=``. The keys of a dict are the labels.
Policies: TypeAlias = Sequence[PolicyLike] | Mapping[str, PolicyLike]


def prepare_all(config: EvalConfig, policies: Policies | None) -> dict[str, Actors]:
    """Check and prepare `policies`, or else the task's baselines, and return them by label."""
    are_defaults = policies is None
    if policies is None:
        policies = config.task.default_policies(config.scenario.task_with_pool.has_classes)
    by_label = labelled(policies)
    prepared = {}
    for label, policy in by_label.items():
        try:
            prepared[label] = config.prepare(policy)
        except TooManyGamesError as error:
            if not are_defaults:
                raise InputError(f"for {quote(label)}, {error}") from None
            notify(f"the baseline {label} was left out, since the hypotheses are too many for it")
    actors = [each[0] for each in prepared.values()]
    notify_of_unused([by_label[label] for label in prepared], actors, config.observation)
    return prepared


def labelled(policies: Policies) -> dict[str, PolicyLike]:
    """Return `policies` by distinct labels. The second of two with one name is ``name (2)``."""
    is_name = isinstance(policies, str | os.PathLike)
    is_one_policy = is_name or hasattr(policies, "predict") or callable(policies)
    if is_one_policy or not policies:
        raise InputError("policies must be a list or a dict with at least one policy")
    if isinstance(policies, Mapping):
        named_policies = [(str(name), policy) for name, policy in policies.items()]
    else:
        named_policies = [(default_label(policy), policy) for policy in policies]

    by_label: dict[str, PolicyLike] = {}
    for name, policy in named_policies:
        label = name
        copy_number = 1
        while label in by_label:
            copy_number += 1
            label = f"{name} ({copy_number})"
        by_label[label] = policy
    return by_label


def default_label(policy: PolicyLike) -> str:
    """Return the name or the path that stands for `policy`, or else what the object is called."""
    if isinstance(policy, str | os.PathLike):
        return str(policy)
    return name_of(policy)
