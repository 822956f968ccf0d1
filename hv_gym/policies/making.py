"""Turning what a user passes as a policy into an `Actor`.

A name, a saved agent's folder or the result of `make_policy` becomes a `BuiltPolicy`. Anything else
is the user's function or model, and is wrapped in a `UserPolicyAdapter`.
"""

from __future__ import annotations

import copy
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from hv_gym.base.arguments import one_of, options_of, whole_number
from hv_gym.base.errors import InputError, notify
from hv_gym.base.seeds import Stream, generator
from hv_gym.base.storage import PathLike, as_path, errors_naming
from hv_gym.base.text import listing, quote
from hv_gym.policies.policy import BuiltPolicy, Policy
from hv_gym.policies.registry import POLICIES, agent_spec, holds_agent, named_spec
from hv_gym.policies.saved_agents.agent import MANIFEST, load_agent
from hv_gym.policies.saved_agents.network import Network
from hv_gym.policies.user_policies import HasPredict, UserPolicyAdapter
from hv_gym.problems.problem import ProblemLike
from hv_gym.simulation.actors import Actor, BeliefPolicy
from hv_gym.tasks.observations import OBSERVATIONS
from hv_gym.tasks.rules import Rules
from hv_gym.tasks.scenario import Scenario, make_task
from hv_gym.tasks.task import DEFAULT_HORIZON, Task, TaskArguments
from hv_gym.tasks.thresholds import StopAt

PolicyLike: TypeAlias = PathLike | Policy | HasPredict | Callable[..., Any]

_MOST_POLICIES_LISTED = 30  # This has room for all the built-in ones.


def make_policy(
    name: PathLike,
    problem: ProblemLike = "setup1",
    target: int | str = 0,
    observation: str | None = None,
    *,
    task: str = "verification",
    horizon: int = DEFAULT_HORIZON,
    stop_at: StopAt | None = None,
    loss: Any = None,
    rules: Rules | None = None,
    seed: int | None = None,
    **options: Any,
) -> Policy:
    """Make a built-in policy, or load the agent that is saved in a folder.

    Args:
        name: A name from ``hv-gym list``, or a saved agent's folder. Options may follow a name, as
            in ``two-phase:verify=klz``.
        problem: A `Problem`, the name of a built-in problem, or the path of a problem's file.
        target: The hypothesis to verify, by index or name.
        observation: The kind of observation that `predict` will be given. The default is
            ``"belief"``, or for a saved agent the kind that it was trained on.
        task: ``"verification"``, ``"testing"``, ``"decision"`` or ``"fixed-budget"``.
        horizon: The number of steps that the policy plans for.
        stop_at: The odds at which the environment stops. With it, the policy weighs what a query
            gains against what it costs.
        loss: The loss of wrong verdicts in a decision, as the environment is given it.
        rules: The environment's `Rules`, if it has any.
        seed: Seeds the random choices of `predict`. With None they differ from run to run.
        **options: The policy's options, which ``hv-gym list`` shows.

    Returns:
        A `Policy`, whose `predict` takes observations and returns actions.

    Raises:
        InputError: If an argument or an option is invalid, if the policy cannot serve the task, or
            if a saved agent is damaged or was trained for another task.

    Example:
        >>> import hv_gym
        >>> policy = hv_gym.make_policy("klz", "setup1")
        >>> queries, state = policy.predict([[0.2, 0.7, 0.1], [0.2, 0.1, 0.7]])
        >>> queries.tolist()
        [0, 1]
    """
    if observation is not None:
        one_of("observation", observation, OBSERVATIONS)
    if seed is not None:
        seed = whole_number("seed", seed, 0)
    if _is_an_option_called_rules(name, rules):
        options["rules"] = rules
        rules = None
    arguments = TaskArguments(task, target, horizon, stop_at, loss, rules=rules)
    checked_task = make_task(problem, arguments)
    policy = _build(name, checked_task, options, seed)
    if observation is not None:
        policy.observation = observation
    return policy


def _is_an_option_called_rules(name: PathLike, value: object) -> bool:
    """Return whether ``rules=`` is meant for a registered formula, as it was before `Rules`."""
    spec = POLICIES.entry_of(name) if isinstance(name, str) else None
    has_that_option = spec is not None and "rules" in options_of(spec.main_factory)
    return has_that_option and not isinstance(value, Rules | None)


def make_actor(policy: PolicyLike, task: Task, observation: str | None = None) -> Actor:
    """Return the actor that plays `task` for any kind of policy, without sampling."""
    built_policy = as_built_policy(policy, task)
    if built_policy is None:
        return UserPolicyAdapter(policy, Scenario((task,)), observation, deterministic=True)
    return actor_of(built_policy, deterministic=True)


def as_built_policy(policy: PolicyLike, task: Task) -> BuiltPolicy | None:
    """Return `policy` as built for `task`, or None if it is a user's function or model."""
    if isinstance(policy, str | os.PathLike):
        return _build(policy, task, options={}, seed=None)
    if isinstance(policy, BuiltPolicy):
        return _rebuild(policy, task)
    return None


def actor_of(policy: BuiltPolicy, deterministic: bool) -> BeliefPolicy:
    """Return a named copy of the belief policy. Unless `deterministic`, a network samples."""
    original = policy.belief_policy
    actor = copy.copy(original) if deterministic else original.sampling()
    actor.name = policy.name
    return actor


def notify_of_unused(
    policies: Sequence[PolicyLike], actors: Sequence[Actor], observation: str | None
) -> None:
    """Give a notice if no policy was shown `observation`, or if none can sample as asked."""
    if observation is not None:
        one_of("observation", observation, OBSERVATIONS)
        in_use = [getattr(policy, "observation", None) for policy in [*policies, *actors]]
        if observation not in in_use:
            notify(
                f"observation={observation!r} was not used: a built-in policy reads the exact "
                "belief, and one that says what it sees is shown that"
            )
    if not any(actor.deterministic or actor.can_sample for actor in actors):
        notify("deterministic=False changes nothing for a built-in formula")


def _build(name: PathLike, task: Task, options: Mapping[str, Any], seed: int | None) -> BuiltPolicy:
    """Build the policy that a name or a folder stands for."""
    full_name = str(name) + "".join(f":{key}={value}" for key, value in options.items())
    random = generator(seed, Stream.POLICY)
    if isinstance(name, str):
        spec = named_spec(name, options)
        if spec is not None:
            policy = BuiltPolicy(full_name, spec, task, random)
            policy.observation = "belief"  # That holds even for ``general``, which is a network.
            return policy

    folder = as_path("policy", name)
    if not holds_agent(folder):
        raise InputError(
            f"the policy {quote(str(name))} is neither a folder with an {MANIFEST} nor one of "
            f"{listing(list(POLICIES), _MOST_POLICIES_LISTED)}; a learner such as PPO must be "
            "trained first, by hv_gym.train or hv-gym train"
        )
    if options:
        raise InputError(f"a saved agent takes no options, but got {listing(list(options))}")
    agent = load_agent(folder)
    with errors_naming(folder):
        mismatch = task.rules.mismatch(agent.identity)  # That holds even if it serves any problem.
        if mismatch:
            raise InputError(f"this agent was trained for {mismatch}")
        return BuiltPolicy(full_name, agent_spec(agent), task, random)


def _rebuild(policy: BuiltPolicy, task: Task) -> BuiltPolicy:
    """Return `policy` if it was built for `task`, and otherwise build it again for that task."""
    network = policy.belief_policy
    if not isinstance(network, Network) or network.agent.identity["problem"] is not None:
        # Another horizon is no mismatch, since the policy plans afresh for it.
        mismatch = task.mismatch(policy.task.identity | {"horizon": task.horizon})
    elif policy.name == "general":  # It plays under any rules, as a formula does.
        mismatch = None
    else:
        mismatch = task.rules.mismatch(network.agent.identity)
    if mismatch:
        raise InputError(f"the policy {quote(policy.name)} was made for {mismatch}")
    if task.stop_at is not None:  # Such a task fixes no horizon, so the policy keeps its horizon.
        task = replace(task, horizon=policy.task.horizon)
    if task.objective == policy.task.objective and task.identity == policy.task.identity:
        return policy
    return BuiltPolicy(policy.name, policy.spec, task, generator(None, Stream.POLICY))
