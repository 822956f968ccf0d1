"""Arguments and output that several commands share."""

import sys
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from hv_gym.base.errors import InputError

if TYPE_CHECKING:
    from hv_gym.problems.problem import Problem

ProblemArgument = Annotated[
    str,
    Argument(metavar="PROBLEM", help="A built-in name, or a JSON, .npy, CSV, TSV or xlsx file."),
]
TargetOption = Annotated[
    str | None, Option(help="The hypothesis to verify, by name or index.", show_default="the first")
]
TaskOption = Annotated[str, Option(help="verification, or testing to hide the true hypothesis.")]
SeedOption = Annotated[int, Option(help="Fixes the result.")]
EpisodesOption = Annotated[int, Option(help="Episodes to simulate for each policy.")]
StepsOption = Annotated[
    int | None, Option(help="Environment steps to train for.", show_default="by the problem's size")
]
JsonOption = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
EncodingOption = Annotated[str | None, Option(help="A text file's encoding, such as cp1251.")]
SheetOption = Annotated[str | None, Option(help="The sheet of a workbook.")]


def say(line: str) -> None:
    """Print something that is not the result."""
    print(line, file=sys.stderr, flush=True)


def load(source: str, target: str | None) -> tuple["Problem", int | str]:
    """The problem, and the target as the library takes it."""
    from hv_gym.problems.names import typed_key
    from hv_gym.problems.problem import Problem

    problem = Problem.load(source)
    return problem, 0 if target is None else typed_key(target, problem.hypotheses)


def split(option: str, text: str) -> list[str]:
    """The entries of a comma-separated option."""
    entries = [entry.strip() for entry in text.split(",")]
    if not all(entries):
        raise InputError(f"{option} has an empty entry")
    return entries
