"""The commands that write a problem: fit and convert."""

import shlex
import warnings
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import hv_gym
from hv_gym.base.errors import InputError, Notice
from hv_gym.base.storage import as_path
from hv_gym.base.text import listing, printable
from hv_gym.cli.changes import (
    BlankOption,
    CostOption,
    DataArgument,
    LabelOption,
    OnceOption,
    PriorOption,
    SmoothingOption,
    changed,
    load_problem,
    takes_fit_options,
)
from hv_gym.cli.options import EncodingOption, ProblemArgument, SheetOption

if TYPE_CHECKING:
    from hv_gym.problems.problem import Problem

OutOption = Annotated[str, Option(metavar="FILE", help="The .json file to write.")]


@takes_fit_options
def fit(
    data: DataArgument, label: LabelOption, out: OutOption, fit_options: dict[str, Any]
) -> None:
    """Estimate a problem from labelled data."""
    path = _destination(out, as_path("DATA", data))
    with warnings.catch_warnings(record=True) as notices:
        problem = hv_gym.Problem.fit(data, label, **fit_options)
    for notice in notices:
        if str(notice.message) not in problem.notes:  # The summary has the others.
            warnings.warn(notice.message, Notice, stacklevel=1)
    _save(problem, path)


def convert(
    problem: ProblemArgument,
    out: OutOption,
    smoothing: SmoothingOption = None,
    blank: BlankOption = None,
    cost: CostOption = None,
    prior: PriorOption = None,
    once: OnceOption = False,
    encoding: EncodingOption = None,
    sheet: SheetOption = None,
) -> None:
    """Save a table of likelihoods, or a built-in problem, as JSON."""
    path = _destination(out, as_path("PROBLEM", problem))
    as_read = load_problem(
        problem, smoothing=smoothing, blank=blank, encoding=encoding, sheet=sheet
    )
    _save(changed(as_read, cost, prior, once), path)


def _destination(out: str, source: Path) -> Path:
    from hv_gym.data.problem_files import check_destination

    check_destination(path := as_path("--out", out))
    with suppress(OSError):  # One of them does not exist.
        if path.resolve().samefile(source):
            raise InputError(f"{path} is the input too; write to another file")
    return path


def _save(problem: "Problem", out: Path) -> None:
    problem.save(out)
    for note in problem.notes:
        print(printable(note))
    print(f"Hypotheses: {listing(problem.hypotheses, 30)}.")
    print(printable(f"Wrote {out}. Next: hv-gym solve {shlex.quote(str(out))} --target NAME"))
    advise = f"hv-gym advise {shlex.quote(str(out))} --task testing"
    print(printable(f"To find which hypothesis is true of a case: {advise}"))
