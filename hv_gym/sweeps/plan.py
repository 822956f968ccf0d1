"""From a sweep's arguments to its jobs, and to the settings that its folder keeps."""

import hashlib
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import cloudpickle

from hv_gym.base.errors import InputError, notify
from hv_gym.base.storage import as_path
from hv_gym.base.text import quote
from hv_gym.evaluation.listing import Policies, labelled
from hv_gym.evaluation.terms import Terms
from hv_gym.learning.settings import ALGORITHMS
from hv_gym.policies.network import Network
from hv_gym.policies.registry import named_recipe
from hv_gym.problems.names import typed_key
from hv_gym.problems.problem import Problem
from hv_gym.sweeps.digests import digest_of
from hv_gym.sweeps.jobs import Job, aimed, describe
from hv_gym.tasks.pool import with_target
from hv_gym.tasks.task import Task


@dataclass(frozen=True)
class ForEachTask:
    """A policy that is made anew for each problem and target."""

    name: str
    make: Callable[[Problem, int], Any]


def plan(
    problems: Any, policies: Policies, seeds: int, steps: int | None, arguments: dict[str, Any]
) -> tuple[list[Job], dict[str, Any]]:
    """Check everything before any run begins. `arguments` are those of `evaluate`."""
    given, jobs, tasks = labelled(policies), [], dict[str, Terms]()
    digests: dict[str, list[str | None]] = {name: [] for name in given}
    for name, policy in given.items():
        if not isinstance(policies, Mapping) and isinstance(policy, str) and name != policy:
            raise InputError(f"policies has {quote(policy)} twice")
    for problem_name, problem, target in _problems(problems, arguments["target"]):
        terms = Terms.of(problem, **arguments | {"target": target})
        if tasks.setdefault(aimed(problem_name, terms), terms) is not terms:
            raise InputError(f"problems has {quote(aimed(problem_name, terms))} twice")
        for name, policy in given.items():
            trains = isinstance(policy, str) and policy in ALGORITHMS
            portable, digest = (policy, None) if trains else _portable(policy, terms)
            digests[name].append(digest)
            shared = problem_name, terms, arguments["world"], name, _pickled(name, portable), trains
            jobs += [Job(*shared, seed, steps) for seed in range(seeds)]
    if steps is not None and not any(job.trains for job in jobs):
        notify("steps was not used, since the sweep trains no agent")
    settings = {
        "problems": {name: terms.task.problem.fingerprint for name, terms in tasks.items()},
        "policies": {name: _setting(name, given[name], each) for name, each in digests.items()},
        "seeds": seeds,
        "horizon": terms.horizon,
        "episodes": terms.sampling and terms.sampling.episodes,
        "steps": steps,
    }
    return jobs, settings | ({"terms": rest} if (rest := _unusual(terms)) else {})


def _problems(given: Any, default: int | str) -> Iterator[tuple[str, Problem, int | str]]:
    if isinstance(given, str) or not isinstance(given, Sequence | Mapping) or not given:
        raise InputError("problems must be a list or a dict with at least one entry")
    pairs = given.items() if isinstance(given, Mapping) else ((None, each) for each in given)
    for label, entry in pairs:
        source, target = with_target(entry, default)
        if isinstance(source, str | os.PathLike):
            name, typed = (
                _split(os.fspath(source)) if source is entry else (os.fspath(source), None)
            )
            problem = Problem.load(name)
            target = target if typed is None else typed_key(typed, problem.hypotheses)
        else:
            problem = Problem.load(source)
            name = f"problem-{problem.fingerprint[:8]}"
        yield name if label is None else str(label), problem, target


def _split(spec: str) -> tuple[str, str | None]:
    """The two parts of ``PROBLEM@TARGET``, each of which may contain an @."""
    cuts = [len(spec), *(at for at, character in enumerate(spec) if character == "@" and at)]
    files = (at for at in cuts if as_path("each of the problems", spec[:at]).is_file())
    cut = next(files, cuts[1] if len(cuts) > 1 else len(spec))
    return spec[:cut], spec[cut + 1 :] if cut < len(spec) else None


def _portable(policy: Any, terms: Terms) -> tuple[Any, str | None]:
    """What a worker is sent, and what tells it from another version of itself."""
    task: Task = terms.task
    if isinstance(policy, str) and (recipe := named_recipe(policy, {})):
        registered = getattr(recipe.factory, "__wrapped__", None)
        return recipe, registered and digest_of(registered)
    if isinstance(policy, ForEachTask):
        policy = policy.make(task.problem, task.target or 0)
    built = terms.prepare(policy).built
    if built is None:
        return policy, digest_of(policy)
    return built, built.rule.agent.digest if isinstance(built.rule, Network) else digest_of(
        built.recipe
    )


def _setting(name: str, policy: Any, digests: list[str | None]) -> str | None:
    """A built-in policy under a label is told by its name, and any other by its first digest."""
    return digests[0] or (policy if name != policy else None)


def _pickled(name: str, policy: Any) -> bytes:
    try:
        return cloudpickle.dumps(policy)
    except Exception as error:
        raise InputError(
            f"{name} cannot be sent to a worker ({describe(error)}); keep it with save_agent, or "
            "load it anew without its environment"
        ) from None


def _unusual(terms: Terms) -> dict[str, Any]:
    """The terms that differ from those of a plain rate of verification."""
    task, world = terms.task, terms.stage.world
    cases = hashlib.sha256(world.labels.tobytes() + world.recorded.tobytes()).hexdigest()[:32]
    found = {
        "task": task.name if task.target is None else None,
        "stop_at": task.stop_at,
        "loss": task.arguments.get("loss"),
        "world": (world.other and world.other.fingerprint) if world.tabled else cases,
        "observation": terms.observation,
        "sampled_actions": not terms.deterministic or None,
    }
    return {key: value for key, value in found.items() if value is not None}
