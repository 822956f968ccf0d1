"""Reading the ``problems`` argument of a sweep."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from hv_gym.base.errors import InputError
from hv_gym.base.storage import as_path
from hv_gym.problems.problem import Problem
from hv_gym.tasks.scenario import problem_and_target

_FINGERPRINT_DIGITS_IN_NAME = 8


class SweepProblem(NamedTuple):
    """One of a sweep's problems, with its name in ``results.csv`` and its target."""

    name: str
    problem: Problem
    target: int | str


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
