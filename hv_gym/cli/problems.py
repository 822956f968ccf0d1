"""The commands that write a problem: fit and convert."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import hv_gym
from hv_gym.base.errors import InputError, Notice
from hv_gym.base.text import listing, printable
from hv_gym.cli.options import (
    EncodingOption,
    ProblemArgument,
    SheetOption,
)

if TYPE_CHECKING:
    from hv_gym.problems.problem import Problem

OutOption = Annotated[Path, Option(help="The .json file to write.")]


def fit(
    data: Annotated[Path, Argument(metavar="DATA", help="Labelled rows, as CSV, TSV or xlsx.")],
    label: Annotated[str, Option(help="The column that holds each row's hypothesis.")],
    out: OutOption,
    drop: Annotated[list[str] | None, Option(help="A column to leave out. Repeatable.")] = None,
    smoothing: Annotated[float, Option(help="The count added to every value.")] = 1.0,
    bins: Annotated[int, Option(help="Bins for a numeric column.")] = 4,
    keep: Annotated[
        list[str] | None, Option(help="A column to use although it looks like an identifier.")
    ] = None,
    encoding: EncodingOption = None,
    sheet: SheetOption = None,
) -> None:
    """Estimate a problem from labelled data."""
    _check_out(out, data)
    with warnings.catch_warnings(record=True) as notices:
        problem = hv_gym.Problem.fit(
            data,
            label,
            drop or (),
            smoothing,
            bins=bins,
            keep=keep or (),
            encoding=encoding,
            sheet=sheet,
        )
    for notice in notices:
        if str(notice.message) not in problem.notes:  # The summary has the others.
            warnings.warn(notice.message, Notice, stacklevel=1)
    _save(problem, out)


def convert(
    problem: ProblemArgument,
    out: OutOption,
    smoothing: Annotated[
        float | None, Option(help="Added to every probability or count, to remove zeros.")
    ] = None,
    encoding: EncodingOption = None,
    sheet: SheetOption = None,
) -> None:
    """Save a table of likelihoods, or a built-in problem, as JSON."""
    _check_out(out, Path(problem))
    given = {"smoothing": smoothing, "encoding": encoding, "sheet": sheet}
    options = {key: value for key, value in given.items() if value is not None}
    _save(hv_gym.Problem.load(problem, **options), out)


def _check_out(out: Path, source: Path) -> None:
    from hv_gym.problems.files import check_destination

    check_destination(out)
    if out.resolve() == source.resolve():
        raise InputError(f"{out} is the input too; write to another file")


def _save(problem: "Problem", out: Path) -> None:
    problem.save(out)
    for note in problem.notes:
        print(printable(note))
    print(f"Hypotheses: {listing(problem.hypotheses, 30)}.")
    print(printable(f"Wrote {out}. Next: hv-gym solve {out} --target NAME"))
