"""The commands that read labelled rows or write a problem, and the flags that they share."""

import functools
import inspect
import shlex
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import hv_gym
from hv_gym.base.errors import InputError, Notice
from hv_gym.base.storage import as_path
from hv_gym.base.text import listing, printable
from hv_gym.cli import options, output, problem_options
from hv_gym.cli.options import EncodingOption, SheetOption
from hv_gym.cli.problem_options import CostOption, OnceOption, parse_named_numbers
from hv_gym.cli.user_code import find_policies

if TYPE_CHECKING:
    from hv_gym.problems.problem import Problem

DataArgument = Annotated[
    str, Argument(metavar="DATA", help="Labelled rows, as CSV, TSV, ARFF or xlsx.")
]
LabelOption = Annotated[str, Option(help="The column that holds each row's hypothesis.")]

OutOption = Annotated[str, Option(metavar="FILE", help="The .json file to write.")]

_MAX_HYPOTHESES_SHOWN = 30


def parse_fit_flags(
    *,
    drop: Annotated[list[str] | None, Option(help="A column to leave out. Repeatable.")] = None,
    smoothing: Annotated[float, Option(help="The count added to every value.")] = 1.0,
    bins: Annotated[int, Option(help="Bins for a numeric column.")] = 4,
    keep: Annotated[
        list[str] | None, Option(help="A column to use although it looks like no query.")
    ] = None,
    once: OnceOption = False,
    cost: CostOption = None,
    prior: Annotated[
        list[str] | None,
        Option(
            metavar="HYPOTHESIS=NUMBER",
            help="A prior probability, for each hypothesis; or the word frequencies, for the "
            "classes' shares of the rows.",
        ),
    ] = None,
    weight: Annotated[
        str | None, Option(metavar="COLUMN", help="How many individuals each row stands for.")
    ] = None,
    no_header: Annotated[
        bool, Option("--no-header", help="The first row is data; columns are named 1, 2, 3.")
    ] = False,
    header_rows: Annotated[
        int, Option(help="How many rows the header has. Those under the names are left out.")
    ] = 1,
    blank: Annotated[
        str | None,
        Option(
            metavar="ANSWER",
            help="The answer that a blank cell stands for, such as no.",
            show_default="missing",
        ),
    ] = None,
    missing: Annotated[
        list[str] | None,
        Option(metavar="CODE", help="A code for a missing value, such as -9. Repeatable."),
    ] = None,
    components: Annotated[
        str,
        Option(
            metavar="NUMBER|auto",
            help="Fit each class as a mixture of up to so many tables, for correlated columns.",
        ),
    ] = "1",
    group: Annotated[
        str | None,
        Option(metavar="COLUMN", help="Names the individual, where one has several rows."),
    ] = None,
    encoding: EncodingOption = None,
    sheet: SheetOption = None,
) -> dict[str, Any]:
    """Return the keyword arguments of `Problem.fit` that these flags stand for."""
    options: dict[str, Any] = {
        "drop": drop,
        "smoothing": smoothing,
        "bins": bins,
        "keep": keep,
        "weight": weight,
        "header": not no_header,
        "blank": blank,
        "missing": missing,
        "components": _as_number_if_whole(components),
        "group": group,
        "encoding": encoding,
        "sheet": sheet,
    }
    if header_rows != 1:
        options["header_rows"] = header_rows
    if once:
        options["once"] = True
    if cost:
        options["costs"] = parse_named_numbers("--cost", cost)
    if prior == ["frequencies"]:
        options["prior"] = "frequencies"
    elif prior:
        options["prior"] = parse_named_numbers("--prior", prior)
    # A flag that was not used leaves the library's default in place.
    return {name: value for name, value in options.items() if value not in (None, [])}


def _as_number_if_whole(text: str) -> int | str:
    try:
        return int(text)
    except ValueError:
        return text


def takes_fit_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give `command` the flags of `parse_fit_flags`, and pass their result as its `fit_options`.

    Typer reads a command's flags from its signature, and cannot share a group of them. So this
    decorator joins the two signatures, and each flag is declared only once.
    """
    fit_parameters = inspect.signature(parse_fit_flags).parameters
    command_parameters = dict(inspect.signature(command).parameters)
    del command_parameters["fit_options"]

    @functools.wraps(command)
    def with_fit_flags(**arguments: Any) -> None:
        fit_flags = {name: arguments.pop(name) for name in fit_parameters}
        command(**arguments, fit_options=parse_fit_flags(**fit_flags))

    parameters = [*command_parameters.values(), *fit_parameters.values()]
    with_fit_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_fit_flags.__annotations__ = {
        parameter.name: parameter.annotation for parameter in parameters
    }
    return with_fit_flags


# The commands.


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


@takes_fit_options
def backtest(
    data: DataArgument,
    label: LabelOption,
    target: Annotated[
        str | None,
        Option(help="A class to confirm or reject, by name or index.", show_default="none"),
    ] = None,
    policies: Annotated[
        str | None,
        Option(
            help="Names or FILE.py:NAME, separated by commas.",
            show_default="mutual-information; with --components class-information",
        ),
    ] = None,
    stop_at: options.VerdictOddsOption = 100.0,
    error: Annotated[float, Option(help="The share of individuals that may be misjudged.")] = 0.01,
    confidence: Annotated[
        float | None,
        Option(
            help="The probability with which the advice must keep --error, such as 0.9.",
            show_default="it is kept on average",
        ),
    ] = None,
    folds: Annotated[int, Option(help="How many parts are held out in turn.")] = 5,
    seed: options.SeedOption = 0,
    plot: options.PlotOption = None,
    as_json: options.JsonOption = False,
    *,
    fit_options: dict[str, Any],
) -> None:
    """Replay held-out rows, each query once, and find the --stop-at that keeps an error."""
    plot_path = options.parse_plot_path(plot)
    with output.prints_sent_to_stderr():
        results = hv_gym.backtest(
            data,
            label,
            policies=find_policies(policies),
            stop_at=stop_at,
            error=error,
            folds=folds,
            seed=seed,
            target=target,
            confidence=confidence,
            progress=True,
            **fit_options,
        )
    output.print_results(results, as_json, plot_path)
