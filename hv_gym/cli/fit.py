"""The fit and convert commands, which both write a problem's file."""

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
from hv_gym.cli import options, problem_options
from hv_gym.cli.fit_options import DataArgument, LabelOption, takes_fit_options

if TYPE_CHECKING:
    from hv_gym.problems.problem import Problem

OutOption = Annotated[str, Option(metavar="FILE", help="The .json file to write.")]

_MAX_HYPOTHESES_SHOWN = 30


@takes_fit_options
def fit(
    data: DataArgument,
    label: LabelOption,
    out: OutOption,
    seed: Annotated[
        int | None, Option(help="Fixes the fit of several components.", show_default="0")
    ] = None,
    *,
    fit_options: dict[str, Any],
) -> None:
    """Estimate a problem from labelled data."""
    path = _parse_destination(out, source=as_path("DATA", data))
    notes: tuple[str, ...] = ()
    try:
        with warnings.catch_warnings(record=True) as notices:
            problem = hv_gym.Problem.fit(data, label, seed=seed, **fit_options)
        notes = problem.notes
    finally:
        # The summary prints the problem's notes, so only the other notices are passed on. If the
        # fit fails, all are passed on, since one of them may name the cause.
        for notice in notices:
            if str(notice.message) not in notes:
                warnings.warn(notice.message, Notice, stacklevel=1)
    problem.save(path)
    _print_summary(problem, path)


def convert(
    problem: options.ProblemArgument,
    out: OutOption,
    smoothing: problem_options.SmoothingOption = None,
    blank: problem_options.BlankOption = None,
    cost: problem_options.CostOption = None,
    prior: problem_options.PriorOption = None,
    once: problem_options.OnceOption = False,
    classes: problem_options.ClassesOption = None,
    encoding: options.EncodingOption = None,
    sheet: options.SheetOption = None,
) -> None:
    """Save a table of likelihoods, or a built-in problem, as JSON."""
    path = _parse_destination(out, source=as_path("PROBLEM", problem))
    loaded_problem = problem_options.load_problem(
        problem, smoothing=smoothing, blank=blank, encoding=encoding, sheet=sheet
    )
    loaded_problem = problem_options.apply_changes(loaded_problem, cost, prior, once)
    if classes is not None:
        loaded_problem = problem_options.apply_classes(loaded_problem, classes)
    loaded_problem.save(path)
    _print_summary(loaded_problem, path)


def _parse_destination(out: str, source: Path) -> Path:
    """Return ``--out`` as a path that can take a problem, and that is not the `source` file."""
    from hv_gym.data.problem_files import check_destination

    path = as_path("--out", out)
    check_destination(path)
    with suppress(OSError):  # It is raised if one of the two does not exist.
        if path.resolve().samefile(source):
            raise InputError(f"{path} is the input too; write to another file")
    return path


def _print_summary(problem: "Problem", path: Path) -> None:
    """Print the notes and hypotheses of the problem at `path`, and the commands to try next."""
    for note in problem.notes:
        print(printable(note))
    may_have_components = problem.fitted and problem.classes is not None
    if not may_have_components:  # Their names would tell nothing.
        print(f"Hypotheses: {listing(problem.hypotheses, _MAX_HYPOTHESES_SHOWN)}.")
    next_command = f"hv-gym solve {shlex.quote(str(path))} --target NAME"
    sought = "hypothesis"
    if problem.classes is not None:
        print(f"Classes: {listing(problem.partition.names, _MAX_HYPOTHESES_SHOWN)}.")
        next_command = f"hv-gym compare {shlex.quote(str(path))} --task decision"
        sought = "class"
    advise_command = f"hv-gym advise {shlex.quote(str(path))} --task testing"
    print(printable(f"Wrote {path}. Next: {next_command}"))
    print(printable(f"To find which {sought} is true of a case: {advise_command}"))
