"""Arguments and output that several commands share."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from hv_gym.base.errors import InputError
from hv_gym.base.figures import check_plot_path
from hv_gym.base.storage import as_path
from hv_gym.base.text import printable

if TYPE_CHECKING:
    from hv_gym.problems.problem import Problem

ProblemArgument = Annotated[
    str,
    Argument(metavar="PROBLEM", help="A built-in name, or a JSON, .npy, CSV, TSV or xlsx file."),
]
TargetOption = Annotated[
    str | None, Option(help="The hypothesis to verify, by name or index.", show_default="the first")
]
TaskOption = Annotated[
    str, Option(help="verification; testing, to hide the true hypothesis; or decision.")
]
LossOption = Annotated[
    str | None,
    Option(
        metavar="NUMBER|FILE",
        help="Of a decision: for every wrong hypothesis, or a matrix with a row for each.",
        show_default="100",
    ),
]
StopOption = Annotated[
    float | None, Option(metavar="L", help="Measure the cost until some odds pass L.")
]
HorizonOption = Annotated[
    int | None,
    Option(help="Steps in an episode.", show_default="100; with --stop-at a far higher cap"),
]
WorldOption = Annotated[
    str | None, Option(metavar="PROBLEM", help="Another table, from which the outcomes then come.")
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


def say(line: str) -> None:
    """Print something that is not the result."""
    print(line, file=sys.stderr, flush=True)


def target_key(target: str | None, problem: "Problem") -> int | str:
    """The target as the library takes it."""
    from hv_gym.problems.names import index_of, typed_key

    names = problem.hypotheses
    return 0 if target is None else names[index_of("target", typed_key(target, names), names)]


def loss_of(text: str | None) -> float | str | None:
    """A number, or else the name of a file."""
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def plot_path(text: str | None) -> Path | None:
    """Where a plot is to go, checked before any long work."""
    path = None if text is None else as_path("--plot", text)
    if path is not None:
        check_plot_path(path)
    return path


def show(results: Any, as_json: bool, plot: Path | None) -> None:
    """Print results as a table or as JSON, and draw them."""
    print(json.dumps(results.to_dict()) if as_json else results, flush=True)
    if plot is not None:
        results.plot(plot)
        say(printable(f"Wrote {plot}."))


def split(option: str, text: str) -> list[str]:
    """The entries of a comma-separated option."""
    entries = [entry.strip() for entry in text.split(",")]
    if not all(entries):
        raise InputError(f"{option} has an empty entry")
    return entries
