"""The arguments and flags that several commands share, and the functions that read them."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from hv_gym.base.errors import InputError
from hv_gym.base.figures import check_plot_path
from hv_gym.base.storage import as_path
from hv_gym.tasks.registry import TASKS

if TYPE_CHECKING:
    from hv_gym.problems.problem import Problem

ProblemArgument = Annotated[
    str,
    Argument(metavar="PROBLEM", help="A built-in name, or a JSON, .npy, CSV, TSV or xlsx file."),
]
TargetOption = Annotated[
    str | None,
    Option(help="The hypothesis or class to verify, by name or index.", show_default="the first"),
]
PoliciesOption = Annotated[
    str | None,
    Option(
        help="Names, saved agents' folders or FILE.py:NAME, separated by commas.",
        show_default="the task's baselines",
    ),
]
# The library refuses an unknown task, with one message like that for any other bad input.
TaskOption = Annotated[str, Option(help=f"The task, which is one of {', '.join(TASKS)}.")]
LossOption = Annotated[
    str | None,
    Option(
        metavar="NUMBER|FILE",
        help="Of a decision: for every wrong hypothesis or class, or a matrix with a row for each.",
        show_default="100",
    ),
]
StopOption = Annotated[
    str | None,
    Option(
        metavar="L|NAME=L,...",
        help="Measure the cost until some odds pass L, which may differ for each hypothesis.",
    ),
]
VerdictOddsOption = Annotated[float, Option(metavar="L", help="The odds that give a verdict.")]
HorizonOption = Annotated[
    int | None,
    Option(help="Steps in an episode.", show_default="100; with --stop-at a far higher cap"),
]
WorldOption = Annotated[
    str | None, Option(metavar="PROBLEM", help="Another table, from which the outcomes then come.")
]
RulesOption = Annotated[
    str | None,
    Option(metavar="FILE.py:NAME", help="Your own variation of the task, as hv_gym.Rules."),
]
ObservationOption = Annotated[
    str | None, Option(help="What a policy of your own sees, unless it says so itself.")
]
SampleOption = Annotated[bool, Option("--sample", help="Let networks sample their actions.")]
ExactOption = Annotated[bool, Option("--exact", help="Compute with no sampling.")]
PlotOption = Annotated[
    str | None, Option(metavar="FILE", help="Write a plot, as .png, .svg or .pdf.")
]
SeedOption = Annotated[int, Option(help="Fixes the result.")]
EpisodesOption = Annotated[int, Option(help="Episodes to simulate for each policy.")]
StepsOption = Annotated[
    int | None, Option(help="Environment steps to train for.", show_default="by the problem's size")
]
JsonOption = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
EncodingOption = Annotated[str | None, Option(help="A text file's encoding, such as cp1251.")]
SheetOption = Annotated[str | None, Option(help="The sheet of a workbook.")]


def parse_target(text: str | None, problem: "Problem") -> int | str:
    """Return the name of the hypothesis or class that ``--target`` names or numbers, or else 0."""
    from hv_gym.problems.names import index_of

    if text is None:
        return 0
    target = problem.partition.typed_target(text)
    if target in problem.hypotheses:
        return target
    names = problem.partition.names
    return names[index_of("target", target, names)]


def parse_loss(text: str | None) -> float | str | None:
    """Return ``--loss`` as a number if it is one. Any other text is the name of a file."""
    if text is None:
        return None
    try:
        return float(text)
    except ValueError:
        return text


def parse_plot_path(text: str | None) -> Path | None:
    """Return ``--plot`` as a path that can be written. Call it before any long work."""
    if text is None:
        return None
    path = as_path("--plot", text)
    check_plot_path(path)
    return path


def parse_list(flag: str, text: str) -> list[str]:
    """Return the entries of a `flag` whose `text` is separated by commas."""
    entries = [entry.strip() for entry in text.split(",")]
    if "" in entries:
        raise InputError(f"{flag} has an empty entry")
    return entries
