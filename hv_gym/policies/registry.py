"""Policies by name. A factory takes an `Objective`, and its keywords are its options."""

import inspect
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial, wraps
from pathlib import Path
from typing import Any

from hv_gym.base.arguments import one_of, parse_options, real_number
from hv_gym.base.errors import InputError
from hv_gym.base.text import quote
from hv_gym.policies.formulas.baselines import EJS, KLZ, OPE, Greedy, MutualInformation, Uniform
from hv_gym.policies.formulas.registered import Scored
from hv_gym.policies.formulas.tempered import Tempered
from hv_gym.policies.planners.optimal import best_rate, least_risk
from hv_gym.policies.planners.stable import stable
from hv_gym.policies.saved_agents.agent import Agent, load_agent
from hv_gym.policies.saved_agents.network import Network
from hv_gym.policies.wrappers.declaring import Declaring
from hv_gym.policies.wrappers.follow_leader import Chernoff, FollowLeader, TwoPhase
from hv_gym.simulation.actors import BeliefPolicy
from hv_gym.tasks.objective import Objective
from hv_gym.tasks.task import Task
from hv_gym.tasks.verification import Verification

GENERAL = Path(__file__).parent / "saved_agents" / "general"


@dataclass(frozen=True)
class PolicySpec:
    """Makes a rule for any task from one that only chooses queries.

    One that `needs_target` follows the leading hypothesis where there is none. In a decision it
    gets a threshold and the best verdict, unless it has a `decider` of its own.
    """

    factory: Callable[..., BeliefPolicy]
    needs_target: bool
    decider: Callable[[Task], BeliefPolicy] | None = None
    options: Mapping[str, Any] = field(default_factory=dict)

    def __call__(self, task: Task) -> BeliefPolicy:
        if not task.verdicts:
            return self.asking(task.objective)
        return self.decider(task) if self.decider else Declaring(task, self.asking(task.objective))

    def asking(self, objective: Objective) -> BeliefPolicy:
        """The rule for queries."""
        build = partial(self.factory, **self.options)
        return (
            FollowLeader(objective, build)
            if self.needs_target and objective.target is None
            else build(objective)
        )


def _two_phase(
    objective: Objective, *, explore: str = "ejs", verify: str = "tempered", threshold: float = 0.9
) -> BeliefPolicy:
    """The paper's two phases: explore until some belief passes the threshold, then verify."""
    threshold = real_number("threshold", threshold, 0.5, 1)
    explore, verify = one_of("explore", explore, POLICIES), one_of("verify", verify, POLICIES)
    explorer = POLICIES[explore].asking(replace(objective, target=None))
    return TwoPhase(
        objective, explorer, FollowLeader(objective, POLICIES[verify].asking), threshold
    )


def _general(objective: Objective) -> BeliefPolicy:
    """A network that scores each query, trained once on generated problems and tied to none."""
    return _verifying(_shipped(), objective)


@cache
def _shipped() -> Agent:
    return load_agent(GENERAL)


def _verifying(agent: Agent, objective: Objective) -> BeliefPolicy:
    stop_at = math.inf if objective.counts_costs else None
    return Network(
        agent, Verification(objective.problem, objective.known_target, objective.horizon, stop_at)
    )


POLICIES = {
    "klz": PolicySpec(KLZ, needs_target=True),
    "ejs": PolicySpec(EJS, needs_target=False),
    "ope": PolicySpec(OPE, needs_target=True),
    "uniform": PolicySpec(Uniform, needs_target=False),
    "greedy": PolicySpec(Greedy, needs_target=True),
    "mutual-information": PolicySpec(MutualInformation, needs_target=False),
    "chernoff": PolicySpec(Chernoff, needs_target=False),
    "two-phase": PolicySpec(_two_phase, needs_target=False),
    "tempered": PolicySpec(Tempered, needs_target=True),
    "stable": PolicySpec(stable, needs_target=True),
    "general": PolicySpec(_general, needs_target=True),
    "optimal": PolicySpec(best_rate, needs_target=False, decider=least_risk),
}


def named_spec(spec: str, given: Mapping[str, Any]) -> PolicySpec | None:
    """The recipe that `spec` names, if it names one. Options that it does not have are refused."""
    recipe = POLICIES.get(spec.split(":")[0])
    return recipe and replace(recipe, options=parse_options(spec, recipe.factory, given))


def agent_spec(agent: Agent) -> Callable[[Task], BeliefPolicy]:
    """How a saved agent plays a task."""
    if agent.observation == "queries":
        return PolicySpec(partial(_verifying, agent), needs_target=True)
    return partial(Network, agent)


def register_policy(name: str, factory: Callable[..., Callable[..., Any]]) -> None:
    """Give a formula a name, under which it works as the built-in policies do.

    It then serves every task, exact evaluation included, and heeds costs and once-only queries.

    Args:
        name: Lower-case letters, digits and hyphens.
        factory: Takes the `Problem`, and the target's index if it has a parameter `target`. It
            returns a pure function from log beliefs ``[n, H]`` to each query's gain ``[n, U]``.
            A formula whose gains for one row depend on the other rows is refused when it is used.
            The factory's keyword-only parameters become options.
    """
    if not isinstance(name, str) or not re.fullmatch(r"[a-z][a-z0-9-]*", name):
        raise InputError(
            f"a policy's name has lower-case letters, digits and hyphens, not {quote(name)}"
        )
    if name in POLICIES or name in ("ppo", "dqn"):
        raise InputError(f"there is a policy called {quote(name)} already")
    if not callable(factory):
        raise InputError(f"factory must be a function, not {quote(factory)}")
    aimed = "target" in inspect.signature(factory).parameters

    @wraps(factory)
    def build(objective: Objective, **options: Any) -> BeliefPolicy:
        return Scored(
            objective,
            factory(
                objective.problem, **options, **({"target": objective.target} if aimed else {})
            ),
        )

    POLICIES[name] = PolicySpec(build, needs_target=aimed)
