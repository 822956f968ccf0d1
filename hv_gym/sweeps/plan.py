"""Turning a sweep's arguments into its jobs, and into the settings that its folder keeps."""

import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from hv_gym.base.arguments import one_of
from hv_gym.base.errors import InputError, notify
from hv_gym.base.storage import as_path
from hv_gym.base.text import quote
from hv_gym.evaluation.comparison import Policies, labelled
from hv_gym.evaluation.config import EvalConfig
from hv_gym.evaluation.evaluate import metric_of
from hv_gym.policies.making import as_built_policy
from hv_gym.policies.registry import PolicySpec, default_policies, named_spec
from hv_gym.policies.user_policies import arguments_offered, factory_parameter, policy_for_task
from hv_gym.problems.problem import Problem
from hv_gym.sweeps.digests import (
    Identity,
    identity_of_built_policy,
    identity_of_name,
    identity_of_user_policy,
)
from hv_gym.sweeps.jobs import Job, describe_error, name_with_target, pickle_for_worker
from hv_gym.sweeps.settings import make_settings
from hv_gym.tasks.observations import OBSERVATIONS
from hv_gym.tasks.scenario import make_task, problem_and_target
from hv_gym.tasks.task import TaskArguments
from hv_gym.theory.regret import check_games_of_truths
from hv_gym.training.settings import ALGORITHMS, observation_for

_FINGERPRINT_DIGITS_IN_NAME = 8


class SweepProblem(NamedTuple):
    """One of a sweep's problems, with its name in ``results.csv`` and its target."""

    name: str
    problem: Problem
    target: int | str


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
        identity: What tells it from other versions of itself.
        observation: What the policy is shown, or None if it reads the exact belief.
    """

    pickled: bytes
    identity: Identity
    observation: str | None


def plan_sweep(
    problems: Any,
    policies: Policies | None,
    seeds: int,
    arguments: TaskArguments,
    steps: int | None,
    options: dict[str, Any],
    stored_policies: Collection[str],
) -> tuple[list[Job], dict[str, Any]]:
    """Check a sweep before any run begins, and return its jobs and its settings.

    All runs share the task's `arguments` and the `options`, which are the further keywords of
    `evaluate`. `stored_policies` are the names of those that the sweep's folder has already. The
    other arguments are those of `sweep`.
    """
    _pickle(arguments.rules.name, arguments.rules)  # This raises if no worker could get them.
    loaded_problems = list(load_problems(problems, arguments.target))
    if policies is None:
        policies = _default_policies(loaded_problems, arguments, stored_policies)
    policies_by_name = _name_policies(policies, options["deterministic"])
    jobs = []
    problem_keys = set()
    policy_identities: dict[str, Any] = {}
    observations_shown = set()

    for problem_name, problem, problem_target in loaded_problems:
        problem_arguments = replace(arguments, target=problem_target)
        config = EvalConfig.from_arguments(problem, problem_arguments, **options)
        metric = metric_of(config)  # This raises if the task's metric cannot measure the config.
        if "optimal_rate" in metric.columns:
            check_games_of_truths(config.task.problem, config.task.possible_truths)
        problem_key = name_with_target(problem_name, config.task)
        if problem_key in problem_keys:
            raise InputError(f"problems has {quote(problem_key)} twice")
        problem_keys.add(problem_key)

        for policy_name, policy in policies_by_name.items():
            packed = _pack_policy(policy_name, policy, config)
            if packed.observation is not None:
                observations_shown.add(packed.observation)
            if isinstance(policy, PolicyFromFile):  # It may be another policy on each problem.
                policy_identities.setdefault(policy_name, {})[problem_key] = packed.identity.current
            else:
                policy_identities[policy_name] = packed.identity.current
            for seed in range(seeds):
                job = Job(
                    problem_name=problem_name,
                    policy_name=policy_name,
                    seed=seed,
                    config=config,
                    pickled_policy=packed.pickled,
                    identity=packed.identity,
                    observation=packed.observation,
                    trains=_is_algorithm(policy),
                    steps=steps,
                )
                jobs.append(job)

    _notify_of_unused_arguments(jobs, seeds, steps, observations_shown)
    has_world = arguments.world is not None
    return jobs, make_settings(jobs, policy_identities, seeds, steps, has_world)


def _default_policies(
    problems: Sequence["SweepProblem"], arguments: TaskArguments, stored_policies: Collection[str]
) -> list[str]:
    """Return the task's baselines, or those with which an earlier release began the folder."""
    tasks = [make_task(each.problem, replace(arguments, target=each.target)) for each in problems]
    names = list(default_policies(tasks))
    if stored_policies and "critical-information" not in stored_policies:
        return [name for name in names if name != "critical-information"]
    return names


def _name_policies(policies: Policies, deterministic: bool) -> dict[str, Any]:
    """Return the policies by their names in the results, and refuse any that no run could use."""
    policies_by_name = labelled(policies)
    texts = {name: policy for name, policy in policies_by_name.items() if isinstance(policy, str)}
    if not isinstance(policies, Mapping):
        for name, text in texts.items():
            if name != text:  # In a list, only a repeat is renamed, as in "klz (2)".
                raise InputError(f"policies has {quote(text)} twice")
    if "dqn" in texts.values() and not deterministic:
        raise InputError("a DQN agent has no action probabilities to sample from")
    return policies_by_name


def _notify_of_unused_arguments(
    jobs: Sequence[Job], seeds: int, steps: int | None, observations_shown: set[str]
) -> None:
    """Give a notice for each argument that changes no run."""
    config = jobs[0].config
    if not any(job.trains for job in jobs):
        if steps is not None:
            notify("steps was not used, since the sweep trains no agent")
        if config.sampling is None and seeds > 1:
            notify("an exact answer samples nothing, so every seed gives the same row")
    if config.observation is not None:
        observation = one_of("observation", config.observation, OBSERVATIONS)
        if observation not in observations_shown:
            notify(f"observation={observation!r} was not used: no policy of the sweep is shown it")
    has_only_formulas = not observations_shown
    if has_only_formulas and not config.deterministic:
        notify(
            "deterministic=False changes nothing for a formula, which always draws its actions "
            "with the probabilities that it states"
        )


# The problems.


def load_problems(problems: Any, default_target: Any) -> Iterator[SweepProblem]:
    """Yield each problem of a list or a dict, as `sweep` describes them."""
    is_collection = isinstance(problems, Sequence | Mapping) and not isinstance(problems, str)
    if not is_collection or not problems:
        raise InputError("problems must be a list or a dict with at least one entry")
    if isinstance(problems, Mapping):
        for label, entry in problems.items():
            yield _load_problem(entry, default_target)._replace(name=str(label))
    else:
        for entry in problems:
            yield _load_problem(entry, default_target)


def _load_problem(entry: Any, default_target: Any) -> SweepProblem:
    if isinstance(entry, SweepProblem):  # The command loads its problems, to apply its flags.
        return entry

    if isinstance(entry, str | os.PathLike):
        name, target_text = _split_off_target(os.fspath(entry))
        problem = Problem.load(name)
        if target_text is None:
            return SweepProblem(name, problem, default_target)
        return SweepProblem(name, problem, problem.partition.typed_target(target_text))

    source, target = problem_and_target(entry, default_target)
    problem = Problem.load(source)
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
    else:
        name = f"problem-{problem.fingerprint[:_FINGERPRINT_DIGITS_IN_NAME]}"
    return SweepProblem(name, problem, target)


def _split_off_target(text: str) -> tuple[str, str | None]:
    """Return the two parts of ``PROBLEM@TARGET``, or `text` and None if it names no target.

    Both parts may contain an @. The split is at the first @ that follows the name of a file, or
    else at the first @.
    """
    if _is_file(text):
        return text, None
    positions = [index for index in range(1, len(text)) if text[index] == "@"]
    if not positions:
        return text, None
    split = positions[0]
    for position in positions:
        if _is_file(text[:position]):
            split = position
            break
    return text[:split], text[split + 1 :]


def _is_file(text: str) -> bool:
    return as_path("each of the problems", text).is_file()


# The policies.


def _is_algorithm(policy: Any) -> bool:
    """Return whether `policy` names an algorithm, which each run then trains."""
    return isinstance(policy, str) and policy in ALGORITHMS


def _pack_policy(name: str, policy: Any, config: EvalConfig) -> PackedPolicy:
    """Check the policy that the results call `name` against `config`, and pack it for a worker."""
    if _is_algorithm(policy):
        identity = identity_of_name(name, policy, None)
        return PackedPolicy(
            _pickle(name, policy), identity, observation_for(config.scenario, policy)
        )

    if isinstance(policy, str):
        spec = named_spec(policy, {})
        if spec is not None:
            return _pack_named_policy(name, policy, spec, config)

    if isinstance(policy, PolicyFromFile):
        _notify_if_seeded(name, policy.definition, config)
        policy = policy_for_task(policy.definition, config.task)
    built = as_built_policy(policy, config.task)
    if built is not None:
        policy = built  # A saved agent travels as its weights, and not as a path.
    (actor,) = config.prepare(policy)
    identity = identity_of_user_policy(policy) if built is None else identity_of_built_policy(built)
    return PackedPolicy(_pickle(name, policy), identity, actor.observation)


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
        observation = config.prepare(text)[0].observation
    return PackedPolicy(_pickle(name, spec), identity_of_name(name, text, spec), observation)


def _pickle(name: str, policy: Any) -> bytes:
    try:
        return pickle_for_worker(policy)
    except Exception as error:
        raise InputError(
            f"{name} cannot be sent to a worker ({describe_error(error)}); a model can be kept "
            "with save_agent, or loaded anew without its environment"
        ) from None
