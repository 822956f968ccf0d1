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
    CostOption,
    DataArgument,
    LabelOption,
    OnceOption,
    PriorOption,
    changed,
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
    smoothing: Annotated[
        float | None, Option(help="Added to every probability or count, to remove zeros.")
    ] = None,
    cost: CostOption = None,
    prior: PriorOption = None,
    once: OnceOption = False,
    encoding: EncodingOption = None,
    sheet: SheetOption = None,
) -> None:
    """Save a table of likelihoods, or a built-in problem, as JSON."""
    path = _destination(out, as_path("PROBLEM", problem))
    given = {"smoothing": smoothing, "encoding": encoding, "sheet": sheet}
    options = {key: value for key, value in given.items() if value is not None}
    _save(changed(hv_gym.Problem.load(problem, **options), cost, prior, once), path)


def _destination(out: str, source: Path) -> Path:
    from hv_gym.problems.files import check_destination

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
