"""From a sweep's arguments to its jobs, and to the settings that its folder keeps."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import cloudpickle

from hv_gym.base.arguments import one_of
from hv_gym.base.errors import InputError, notify
from hv_gym.base.storage import as_path
from hv_gym.base.text import quote
from hv_gym.evaluation.config import EvalConfig
from hv_gym.evaluation.listing import Policies, labelled
from hv_gym.policies.factories import policy_for
from hv_gym.policies.network import Network
from hv_gym.policies.registry import PolicySpec, named_spec
from hv_gym.problems.names import typed_key
from hv_gym.problems.problem import Problem
from hv_gym.simulation.actors import Actor
from hv_gym.sweeps.digests import digest_of
from hv_gym.sweeps.jobs import Job, aimed, describe
from hv_gym.tasks.observations import OBSERVATIONS
from hv_gym.tasks.scenario import problem_and_target
from hv_gym.training.settings import ALGORITHMS


@dataclass(frozen=True)
class ForEachTask:
    """A policy, or a class or function that makes one for each task."""

    name: str
    found: Any


class Entry(NamedTuple):
    """One of a sweep's problems."""

    name: str
    problem: Problem
    target: int | str


def plan(
    problems: Any, policies: Policies, seeds: int, steps: int | None, arguments: dict[str, Any]
) -> tuple[list[Job], dict[str, Any]]:
    """Check everything before any run begins. `arguments` are those of `evaluate`."""
    given, jobs, tasks = labelled(policies), [], dict[str, EvalConfig]()
    for name, policy in given.items():
        if not isinstance(policies, Mapping) and isinstance(policy, str) and name != policy:
            raise InputError(f"policies has {quote(policy)} twice")
    trained = {name: p for name, p in given.items() if isinstance(p, str) and p in ALGORITHMS}
    if "dqn" in trained.values() and not arguments["deterministic"]:
        raise InputError("a DQN agent has no chances to sample from")
    marks: dict[str, dict[str, str | None]] = {name: {} for name in given}
    players: list[Actor] = []
    shared = {key: value for key, value in arguments.items() if key != "target"}
    for problem_name, problem, target in entries(problems, arguments["target"]):
        terms = EvalConfig.from_arguments(problem, target, **shared)
        if tasks.setdefault(key := aimed(problem_name, terms), terms) is not terms:
            raise InputError(f"problems has {quote(key)} twice")
        # A worker may not have the world's file.
        world = (
            terms.scenario.world.other_problem
            if terms.scenario.world.has_table
            else arguments["world"]
        )
        for name, policy in given.items():
            trains = name in trained
            sent, digest = (policy, None) if trains else _portable(policy, terms, players)
            # Under a label, a built-in policy is told by its name.
            marks[name][key] = digest or (str(policy) if name != policy else None)
            fields = problem_name, terms, world, name, _pickled(name, sent), trains
            jobs += [Job(*fields, seed, steps) for seed in range(seeds)]
    _notify_of_unused(terms, seeds, steps, players, bool(trained))
    settings = {
        "problems": {key: _fingerprint(each) for key, each in tasks.items()},
        "policies": {
            name: each if isinstance(given[name], ForEachTask) else each[key]
            for name, each in marks.items()
        },
        "seeds": seeds,
        "horizon": terms.horizon,
        "episodes": terms.sampling and terms.sampling.episodes,
        "steps": steps,
    }
    rest = _unusual(terms) | ({} if arguments["world"] is None else {"world": True})
    return jobs, settings | ({"terms": rest} if rest else {})


def entries(given: Any, default: Any) -> Iterator[Entry]:
    """The problems that a sweep is `given`, where `default` is the target of those with none."""
    if isinstance(given, str) or not isinstance(given, Sequence | Mapping) or not given:
        raise InputError("problems must be a list or a dict with at least one entry")
    pairs = given.items() if isinstance(given, Mapping) else ((None, each) for each in given)
    for label, entry in pairs:
        source, target = problem_and_target(entry, default)
        if isinstance(entry, Entry):
            name, problem, target = entry
        elif isinstance(source, str | os.PathLike):
            name, typed = (
                _split(os.fspath(source)) if source is entry else (os.fspath(source), None)
            )
            problem = Problem.load(name)
            target = target if typed is None else typed_key(typed, problem.hypotheses)
        else:
            problem = Problem.load(source)
            name = f"problem-{problem.fingerprint[:8]}"
        yield Entry(name if label is None else str(label), problem, target)


def _split(spec: str) -> tuple[str, str | None]:
    """The two parts of ``PROBLEM@TARGET``, each of which may contain an @."""
    cuts = [len(spec), *(at for at, character in enumerate(spec) if character == "@" and at)]
    files = (at for at in cuts if as_path("each of the problems", spec[:at]).is_file())
    cut = next(files, cuts[1] if len(cuts) > 1 else len(spec))
    return spec[:cut], spec[cut + 1 :] if cut < len(spec) else None


def _portable(policy: Any, terms: EvalConfig, players: list[Actor]) -> tuple[Any, str | None]:
    """What a worker is sent, and what tells it from another version. `players` gains its player."""
    if isinstance(policy, str) and (recipe := named_spec(policy, {})):
        if policy.partition(":")[0] == "general":  # The one built-in policy that is a network.
            players.append(terms.prepare(policy).actor)
        return recipe, _recipe_digest(policy, recipe)
    if isinstance(policy, ForEachTask):
        policy = policy_for(policy.found, terms.task)
    prepared = terms.prepare(policy)
    players.append(prepared.actor)
    if (built := prepared.built) is None:
        return policy, digest_of(policy)
    if isinstance(built.rule, Network):
        return built, built.rule.agent.digest
    assert isinstance(built.recipe, PolicySpec)
    agent = getattr(built.recipe.factory, "args", None)  # One that follows the leader.
    formula = _recipe_digest(built.name, built.recipe)
    return built, digest_of([built.name, built.task.horizon, agent, formula])


def _recipe_digest(spec: str, recipe: PolicySpec) -> str | None:
    """That of a registered formula with its options. A built-in one needs none."""
    registered = getattr(recipe.factory, "__wrapped__", None)
    return registered and digest_of([spec, digest_of(registered)])


def _notify_of_unused(
    terms: EvalConfig, seeds: int, steps: int | None, players: list[Actor], trains: bool
) -> None:
    """`players` are those of the users' own policies and saved agents."""
    if steps is not None and not trains:
        notify("steps was not used, since the sweep trains no agent")
    if terms.sampling is None and seeds > 1 and not trains:
        notify("an exact answer samples nothing, so every seed gives the same row")
    shown = terms.observation and one_of("observation", terms.observation, OBSERVATIONS)
    if shown not in (None, *["features"] * trains, *(each.observation for each in players)):
        notify(f"observation={shown!r} was not used: no policy of the sweep is shown it")
    if not (terms.deterministic or trains or any(each.observation for each in players)):
        notify("deterministic=False changes nothing for a formula, which is as random as its rule")


def _fingerprint(terms: EvalConfig) -> str:
    """That of the problem, and of its world if that is another."""
    own, world = terms.task.problem.fingerprint, terms.scenario.world
    if not world.has_table:
        return f"{own} in {digest_of([world.case_truths, world.case_answers])}"
    return own if world.other_problem is None else f"{own} in {world.other_problem.fingerprint}"


def _pickled(name: str, policy: Any) -> bytes:
    try:
        return cloudpickle.dumps(policy)
    except Exception as error:
        raise InputError(
            f"{name} cannot be sent to a worker ({describe(error)}); keep it with save_agent, or "
            "load it anew without its environment"
        ) from None


def _unusual(terms: EvalConfig) -> dict[str, Any]:
    """The terms that differ from those of a plain rate of verification."""
    task = terms.task
    found = {
        "task": task.name if task.target is None else None,
        "stop_at": task.stop_at,
        "loss": task.arguments.get("loss"),
        "observation": terms.observation,
        "sampled_actions": not terms.deterministic or None,
    }
    return {key: value for key, value in found.items() if value is not None}
