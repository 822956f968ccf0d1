"""Policies by name. A factory's keyword-only parameters are its options."""

import copy
import inspect
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from hv_gym.base.arguments import one_of, parse_options, real_number, whole_number
from hv_gym.base.errors import InputError
from hv_gym.base.seeds import Stream, generator
from hv_gym.base.storage import PathLike, as_path
from hv_gym.base.text import listing, quote
from hv_gym.envs.observations import OBSERVATIONS
from hv_gym.policies.baselines import EJS, KLZ, OPE, Greedy, MutualInformation, Uniform
from hv_gym.policies.foreign import ForeignPlayer, Predictor
from hv_gym.policies.leader import Chernoff, FollowLeader, TwoPhase
from hv_gym.policies.network import MANIFEST, load_network
from hv_gym.policies.optimal import Optimal
from hv_gym.policies.policy import Policy
from hv_gym.policies.stable import Stable
from hv_gym.policies.tempered import Tempered
from hv_gym.problems.problem import ProblemLike
from hv_gym.tasks.task import Task

PolicyLike: TypeAlias = PathLike | Policy | Predictor

DEFAULT_HORIZON = 100


@dataclass(frozen=True)
class Entry:
    """A factory that takes the task, and `horizon` if it has such a parameter.

    One that `needs_target` follows the leading hypothesis in the testing task.
    """

    factory: Callable[..., Policy]
    needs_target: bool


def _two_phase(
    task: Task,
    horizon: int,
    *,
    explore: str = "ejs",
    verify: str = "tempered",
    threshold: float = 0.9,
) -> Policy:
    """The paper's two phases: explore until some belief passes the threshold, then verify."""
    threshold = real_number("threshold", threshold, 0.5, 1)
    explore, verify = one_of("explore", explore, POLICIES), one_of("verify", verify, POLICIES)
    explorer = _registered(explore, Task(task.problem, None), horizon, {})
    verifier = FollowLeader(task, lambda own: _registered(verify, own, horizon, {}))
    return TwoPhase(task, explorer, verifier, threshold)


POLICIES = {
    "klz": Entry(KLZ, needs_target=True),
    "ejs": Entry(EJS, needs_target=False),
    "ope": Entry(OPE, needs_target=True),
    "uniform": Entry(Uniform, needs_target=False),
    "greedy": Entry(Greedy, needs_target=True),
    "mutual-information": Entry(MutualInformation, needs_target=False),
    "chernoff": Entry(Chernoff, needs_target=False),
    "two-phase": Entry(_two_phase, needs_target=False),
    "tempered": Entry(Tempered, needs_target=True),
    "stable": Entry(Stable, needs_target=True),
    "optimal": Entry(Optimal, needs_target=True),
}


def make_policy(
    name: PathLike,
    problem: ProblemLike = "setup1",
    target: int | str = 0,
    observation: str | None = None,
    *,
    task: str = "verification",
    horizon: int = DEFAULT_HORIZON,
    seed: int | None = None,
    **options: Any,
) -> Policy:
    """A built-in policy, or the agent saved in a folder.

    Args:
        name: A name from ``hv-gym list``, perhaps with options as in ``two-phase:verify=klz``,
            or a folder.
        problem: A `Problem`, a built-in name or a path.
        target: The hypothesis to verify, by index or name.
        observation: What `predict` will be given. The default is ``"belief"``, or for a saved
            agent what it was trained on.
        task: ``"verification"`` or ``"testing"``.
        horizon: The episode length that ``tempered``, ``stable`` and ``optimal`` plan for.
        seed: Seeds the random choices of `predict`.
        **options: The policy's own options.
    """
    if observation is not None:
        one_of("observation", observation, OBSERVATIONS)
    random = generator(None if seed is None else whole_number("seed", seed, 0), Stream.POLICY)
    policy = _named(
        name, Task.of(problem, target, task), whole_number("horizon", horizon, 1), options
    )
    policy.observation, policy._random = observation or policy.observation, random
    return policy


def resolve(
    policy: PolicyLike, task: Task, horizon: int | None, observation: str | None
) -> Policy | ForeignPlayer:
    """Whatever a user may pass as a policy, ready to play `task`.

    Where no `horizon` is fixed, a `Policy` keeps the one that it was made with.
    """
    if observation is not None:
        one_of("observation", observation, OBSERVATIONS)
    if isinstance(policy, str | os.PathLike):
        return _named(policy, task, horizon or DEFAULT_HORIZON, {})
    if not isinstance(policy, Policy):
        return ForeignPlayer(policy, task, observation)
    if policy._task.problem.fingerprint != task.problem.fingerprint:
        raise InputError(f"the policy {quote(policy.name)} was made for another problem")
    if policy._task.target != task.target:
        raise InputError(f"the policy {quote(policy.name)} was made for {policy._task}, not {task}")
    if horizon is None:
        return policy
    planned = copy.copy(policy._for_horizon(horizon))
    planned.name = policy.name
    return planned


def check_name(spec: str) -> bool:
    """Whether `spec` names a built-in policy. Options that it does not have are refused."""
    entry = POLICIES.get(spec.split(":")[0])
    if entry is not None:
        parse_options(spec, entry.factory, {})
    return entry is not None


def _named(name: PathLike, task: Task, horizon: int, options: Mapping[str, Any]) -> Policy:
    if isinstance(name, str) and check_name(name):
        policy = _registered(name, task, horizon, options)
    else:
        folder = as_path("policy", name)
        if not os.path.isfile(folder / MANIFEST):  # noqa: PTH113  Path's own can raise.
            raise InputError(
                f"the policy {quote(str(name))} is neither a folder with an {MANIFEST} nor one of "
                f"{listing(list(POLICIES))}"
            )
        if options:
            raise InputError(f"a saved agent takes no options, but got {listing(list(options))}")
        policy = load_network(folder, task)
    policy.name = str(name) + "".join(f":{key}={value}" for key, value in options.items())
    return policy


def _registered(spec: str, task: Task, horizon: int, given: Mapping[str, Any]) -> Policy:
    entry = POLICIES[spec.split(":")[0]]
    options = parse_options(spec, entry.factory, given)
    if "horizon" in inspect.signature(entry.factory).parameters:
        options["horizon"] = horizon
    if task.target is not None or not entry.needs_target:
        return entry.factory(task, **options)
    if entry.factory is Optimal:
        raise InputError(
            "optimal is the optimum of verification, not of testing; to use it on the leading "
            "hypothesis, ask for two-phase:verify=optimal"
        )
    return FollowLeader(task, lambda own: entry.factory(own, **options))
