"""The table of policies by name, and `register_policy`, which adds a user's formula to it."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, wraps
from pathlib import Path
from typing import Any

from hv_gym.base.arguments import one_of, parse_options, real_number, signature_of
from hv_gym.base.errors import InputError
from hv_gym.base.registry import BuiltInName, Registry
from hv_gym.base.text import quote
from hv_gym.kernels.query_features import FEATURE_COUNT
from hv_gym.policies.class_formulas import (
    EC2,
    ClassChernoff,
    CriticalInformation,
    class_information,
    class_klz,
    class_ope,
)
from hv_gym.policies.formulas import (
    EJS,
    KLZ,
    OPE,
    Chernoff,
    Greedy,
    MutualInformation,
    RegisteredFormula,
    Tempered,
    Uniform,
)
from hv_gym.policies.planners import optimal_decision, optimal_verification, point_based, stable
from hv_gym.policies.saved_agents.agent import MANIFEST, Agent
from hv_gym.policies.saved_agents.general import general, general_for_hidden_truth
from hv_gym.policies.saved_agents.network import Network, RowNetwork, network_for_any_problem
from hv_gym.policies.wrappers import Declaring, FollowLeader, TwoPhase
from hv_gym.simulation.actors import BeliefPolicy
from hv_gym.tasks.rules import SCORE_MEMBERS
from hv_gym.tasks.task import Objective, Task
from hv_gym.theory.game import can_solve_games

# These were taken at release 1.1.0. Add no name here, since users may have registered it.
_RESERVED = (
    "klz",
    "ejs",
    "ope",
    "uniform",
    "greedy",
    "mutual-information",
    "chernoff",
    "two-phase",
    "tempered",
    "stable",
    "general",
    "optimal",
    "ppo",  # In a sweep, this name and the next stand for agents that it trains.
    "dqn",
)


@dataclass(frozen=True)
class PolicySpec:
    """How to make one named policy for any task. Calling it with a task makes the policy.

    Attributes:
        factory: Makes a policy that chooses queries for an `Objective`. It is None for a policy
            that serves decisions alone.
        needs_target: Whether that policy verifies a target. Where there is none, it is given the
            leading hypothesis.
        error_without_target: The message with which it is refused there instead, if it is.
        decision_factory: Makes the policy for a task whose actions include verdicts. By default
            the policy of `factory` asks, and declares at a tuned threshold.
        hidden_truth_factory: Makes the policy for any task in which the truth is hidden.
        plans: Whether it plans for the task's own costs, endings and truth, which rules change.
        options: The user's values for the options.
    """

    factory: Callable[..., BeliefPolicy] | None
    needs_target: bool
    error_without_target: str | None = None
    decision_factory: Callable[..., BeliefPolicy] | None = None
    hidden_truth_factory: Callable[[Task], BeliefPolicy] | None = None
    plans: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def main_factory(self) -> Callable[..., BeliefPolicy]:
        """The factory that ``hv-gym list`` describes. Its keyword-only parameters are options."""
        factory = self.factory or self.decision_factory
        assert factory is not None
        return factory

    def __call__(self, task: Task) -> BeliefPolicy:
        if self.plans:
            advice = "use a formula, which tunes when to declare under the rules, or train an agent"
            task.rules.refuse(SCORE_MEMBERS, "a planner such as optimal or point-based", advice)
        if task.hides_truth and self.hidden_truth_factory is not None:
            return self.hidden_truth_factory(task)
        if not task.verdicts:
            return self.make_query_policy(task.objective)
        if self.decision_factory is not None:
            return self.decision_factory(task, **self.options)
        return Declaring(task, self.make_query_policy(task.objective))

    def make_query_policy(self, objective: Objective) -> BeliefPolicy:
        """Return the policy that chooses queries for `objective`."""
        if self.factory is None:
            name = self.main_factory.__name__.replace("_", "-")
            raise InputError(
                f'{name} plans when to stop and what to declare, so it needs task="decision", and '
                "cannot be a part of another policy"
            )
        factory = partial(self.factory, **self.options)
        if self.needs_target and objective.target is None:
            if self.error_without_target is not None:
                raise InputError(self.error_without_target)
            return FollowLeader(objective, factory)
        return factory(objective)


def _two_phase(
    objective: Objective,
    *,
    explore: str | PolicySpec = "ejs",
    verify: str | PolicySpec = "tempered",
    threshold: float = 0.9,
) -> BeliefPolicy:
    """The paper's two phases: explore until some belief passes the threshold, then verify."""
    threshold = real_number("threshold", threshold, 0.5, 1)
    without_target = replace(objective, target=None, target_class=None)
    explorer = _part("explore", explore).make_query_policy(without_target)
    verifier = FollowLeader(objective, _part("verify", verify).make_query_policy)
    return TwoPhase(objective, explorer, verifier, threshold)


def _part(option: str, value: str | PolicySpec) -> PolicySpec:
    """Return the policy that an option of ``two-phase`` stands for."""
    if isinstance(value, PolicySpec):
        return value
    return POLICIES[one_of(option, value, POLICIES)]


_BUILT_INS = {
    "klz": PolicySpec(KLZ, needs_target=True),
    "ejs": PolicySpec(EJS, needs_target=False),
    "ope": PolicySpec(OPE, needs_target=True),
    "uniform": PolicySpec(Uniform, needs_target=False),
    "greedy": PolicySpec(Greedy, needs_target=True),
    "mutual-information": PolicySpec(MutualInformation, needs_target=False),
    "class-information": PolicySpec(class_information, needs_target=False),
    "critical-information": PolicySpec(CriticalInformation, needs_target=False),
    "class-klz": PolicySpec(class_klz, needs_target=False),
    "class-ope": PolicySpec(class_ope, needs_target=False),
    "class-chernoff": PolicySpec(ClassChernoff, needs_target=False),
    "ec2": PolicySpec(EC2, needs_target=False),
    "chernoff": PolicySpec(Chernoff, needs_target=False),
    "two-phase": PolicySpec(_two_phase, needs_target=False),
    "tempered": PolicySpec(Tempered, needs_target=True),
    "stable": PolicySpec(stable, needs_target=True),
    "general": PolicySpec(
        general, needs_target=True, hidden_truth_factory=general_for_hidden_truth
    ),
    "optimal": PolicySpec(
        optimal_verification,
        needs_target=True,
        error_without_target=(
            "optimal is the optimum of verification of one hypothesis, not of testing, of a class "
            "or of another task with a hidden truth; to use it on the leading hypothesis, ask for "
            "two-phase:verify=optimal"
        ),
        decision_factory=optimal_decision,
        plans=True,
    ),
    "point-based": PolicySpec(None, needs_target=False, decision_factory=point_based, plans=True),
}
POLICIES = Registry("policy", _BUILT_INS, _RESERVED)


def default_policies(tasks: Sequence[Task]) -> tuple[str, ...]:
    """Return the baselines that `compare` and `sweep` run on one task of one or more problems."""
    with_classes = [task for task in tasks if task.has_classes]
    if not with_classes:
        names = tasks[0].baselines
    elif all(_suits_critical_information(task) for task in tasks):
        names = (*with_classes[0].baselines_for_classes, "critical-information")
    else:
        names = with_classes[0].baselines_for_classes
    return tuple(BuiltInName(name) for name in names)


def _suits_critical_information(task: Task) -> bool:
    problem = task.problem
    # The games assume that queries can be repeated, and gain nothing where they cannot.
    return not problem.once.all() and can_solve_games(problem, len(problem.hypotheses))


def named_spec(text: str, options: Mapping[str, Any]) -> PolicySpec | None:
    """Return the spec that a `text` such as ``two-phase:verify=klz`` names, or else None.

    The spec has the options in `text` and those in `options`. An unknown option is refused.
    """
    spec = POLICIES.entry_of(text)
    if spec is None:
        return None
    if holds_agent(text) and POLICIES.yields_to_path(text):
        return None
    parsed_options = parse_options(text, spec.main_factory, options)
    if spec.factory is _two_phase:
        # Its parts are looked up now, since a sweep's worker does not know what was registered.
        for option in parsed_options.keys() & {"explore", "verify"}:
            parsed_options[option] = _part(option, parsed_options[option])
    return replace(spec, options=parsed_options)


def holds_agent(folder: str | Path) -> bool:
    """Return whether `folder` has the manifest of a saved agent."""
    # Path.is_file can raise an error, for a name that is too long to be a path.
    return os.path.isfile(Path(folder, MANIFEST))  # noqa: PTH113


def agent_spec(agent: Agent) -> Callable[[Task], BeliefPolicy]:
    """Return the function that makes a saved agent's policy for a task."""
    if agent.has_shortcut:
        return partial(RowNetwork, agent)
    if agent.observation == "queries" and not _sees_rule_features(agent):
        # A sweep's digest finds the agent in the arguments of this partial.
        return PolicySpec(partial(network_for_any_problem, agent), needs_target=True)
    return partial(Network, agent)


def _sees_rule_features(agent: Agent) -> bool:
    """Return whether an agent on a target's ``queries`` takes more than their usual columns."""
    if "rules" not in agent.identity or not agent.layers:
        return False
    first_weight, _ = agent.layers[0]
    return first_weight.shape[-1:] != (FEATURE_COUNT,)


def register_policy(name: str, factory: Callable[..., Callable[..., Any]]) -> None:
    """Give a formula a name, under which it works as the built-in policies do.

    The policy makes the available query with the largest gain, per unit of cost where costs count.
    It serves every task, and can be evaluated exactly.

    Args:
        name: The policy's name, in lower-case letters, digits and hyphens. It begins with a letter.
            If a release after 1.1.0 has a built-in policy of that name, yours takes its place, with
            a `Notice`.
        factory: A function that takes the `Problem`, and the target's index if it has a parameter
            `target`. Its keyword-only parameters become the policy's options. It returns the
            formula: a pure function from log beliefs, ``[n, H]``, to the gain of each query,
            ``[n, U]``. The gains in one row must not depend on the other rows.

    Raises:
        InputError: If the name is malformed or taken, or `factory` is not callable. A formula that
            gives invalid gains is refused when it is used.

    Example:
        >>> import hv_gym
        >>> def my_greedy(problem, target):
        ...     return lambda log_beliefs: hv_gym.model.reward(problem, log_beliefs, target)
        >>> hv_gym.register_policy("my-greedy", my_greedy)
        >>> result = hv_gym.evaluate("setup1", "my-greedy", horizon=1, exact=True)
        >>> print(f"{result.rate:.4f}")
        0.1927
    """
    if not isinstance(name, str) or not re.fullmatch(r"[a-z][a-z0-9-]*", name):
        raise InputError(
            f"a policy's name has lower-case letters, digits and hyphens, not {quote(name)}"
        )
    if not callable(factory):
        raise InputError(f"factory must be a function, not {quote(factory)}")
    needs_target = "target" in signature_of(factory).parameters

    # `wraps` passes on the options and the docstring, and a sweep digests the wrapped function.
    @wraps(factory)
    def make_formula_policy(objective: Objective, **options: Any) -> BeliefPolicy:
        if needs_target:
            formula = factory(objective.problem, target=objective.target, **options)
        else:
            formula = factory(objective.problem, **options)
        return RegisteredFormula(objective, formula)

    POLICIES.register(name, PolicySpec(make_formula_policy, needs_target))
