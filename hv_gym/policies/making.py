"""From whatever a user may pass as a policy to something that plays."""

import copy
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from hv_gym.base.arguments import one_of, whole_number
from hv_gym.base.errors import InputError, notify
from hv_gym.base.seeds import Stream, generator
from hv_gym.base.storage import PathLike, about, as_path
from hv_gym.base.text import listing, quote
from hv_gym.policies.policy import BuiltPolicy, Policy
from hv_gym.policies.registry import POLICIES, agent_spec, named_spec
from hv_gym.policies.saved_agents.agent import MANIFEST, load_agent
from hv_gym.policies.user.adapter import Predictor, UserPolicyAdapter
from hv_gym.problems.problem import ProblemLike
from hv_gym.simulation.actors import Actor, BeliefPolicy
from hv_gym.tasks.observations import OBSERVATIONS
from hv_gym.tasks.scenario import Scenario, make_task
from hv_gym.tasks.task import DEFAULT_HORIZON, Task

PolicyLike: TypeAlias = PathLike | Policy | Predictor | Callable[..., Any]


def make_policy(
    name: PathLike,
    problem: ProblemLike = "setup1",
    target: int | str = 0,
    observation: str | None = None,
    *,
    task: str = "verification",
    horizon: int = DEFAULT_HORIZON,
    stop_at: float | None = None,
    loss: Any = None,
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
        task: ``"verification"``, ``"testing"`` or ``"decision"``.
        horizon: The episode length that it plans for.
        stop_at: The environment's. With it, queries are scored per unit of cost.
        loss: That of a decision.
        seed: Seeds the random choices of `predict`.
        **options: The policy's own options.
    """
    if observation is not None:
        one_of("observation", observation, OBSERVATIONS)
    seed = None if seed is None else whole_number("seed", seed, 0)
    goal = make_task(problem, target, task, horizon=horizon, stop_at=stop_at, loss=loss)
    policy = built(name, goal, options, seed)
    policy.observation = observation or (
        "belief" if named_spec(str(name), options) else policy.observation
    )
    return policy


def built(name: PathLike, task: Task, options: Mapping[str, Any], seed: int | None) -> BuiltPolicy:
    """The policy that a name or a folder stands for."""
    label = str(name) + "".join(f":{key}={value}" for key, value in options.items())
    random = generator(seed, Stream.POLICY)
    if isinstance(name, str) and (recipe := named_spec(name, options)):
        return BuiltPolicy(label, recipe, task, random)
    folder = as_path("policy", name)
    if not os.path.isfile(folder / MANIFEST):  # noqa: PTH113  Path's own can raise.
        raise InputError(
            f"the policy {quote(str(name))} is neither a folder with an {MANIFEST} nor one of "
            f"{listing(list(POLICIES))}"
        )
    if options:
        raise InputError(f"a saved agent takes no options, but got {listing(list(options))}")
    agent = load_agent(folder)
    with about(folder):
        return BuiltPolicy(label, agent_spec(agent), task, random)


def as_built_policy(policy: PolicyLike, task: Task) -> BuiltPolicy | None:
    """`policy` on the terms of `task`, or None if it is a user's own."""
    if isinstance(policy, str | os.PathLike):
        return built(policy, task, {}, None)
    if not isinstance(policy, BuiltPolicy):
        return None
    free = policy.belief_policy.observation == "queries"
    identity = policy.task.identity | {"horizon": task.horizon}  # It plans afresh for that.
    if not free and (other := task.mismatch(identity)):
        raise InputError(f"the policy {quote(policy.name)} was made for {other}")
    if task.stop_at is not None:  # No horizon is fixed, so it keeps its own.
        task = replace(task, horizon=policy.task.horizon)
    if task.objective == policy.task.objective and task.identity == policy.task.identity:
        return policy
    return BuiltPolicy(policy.name, policy.spec, task, generator(None, Stream.POLICY))


def actor_of(policy: BuiltPolicy, deterministic: bool) -> BeliefPolicy:
    """The policy's rule under its name. Unless `deterministic`, a network samples its actions."""
    rule = copy.copy(policy.belief_policy) if deterministic else policy.belief_policy.sampling()
    rule.name = policy.name
    return rule


def make_actor(policy: PolicyLike, task: Task, observation: str | None = None) -> Actor:
    """Whatever a user may pass as a policy, ready to play `task`."""
    own = as_built_policy(policy, task)
    return (
        actor_of(own, True)
        if own
        else UserPolicyAdapter(policy, Scenario((task,)), observation, True)
    )


def notify_of_unused(
    policies: Sequence[PolicyLike], players: Sequence[Actor], observation: str | None
) -> None:
    """Say so if no policy was shown `observation`, or none can sample where that was asked."""
    if observation is not None:
        one_of("observation", observation, OBSERVATIONS)
        if observation not in (
            getattr(each, "observation", None) for each in [*policies, *players]
        ):
            notify(
                f"observation={observation!r} was not used: a built-in policy reads the exact "
                "belief, and one that says what it sees is shown that"
            )
    if not any(each.deterministic or each.can_sample for each in players):
        notify("deterministic=False changes nothing for a built-in formula")
