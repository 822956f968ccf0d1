"""The flags of `Problem.fit`, which the fit and backtest commands share."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Argument, Option

from hv_gym.cli.options import EncodingOption, SheetOption
from hv_gym.cli.problem_options import CostOption, OnceOption, parse_named_numbers

DataArgument = Annotated[
    str, Argument(metavar="DATA", help="Labelled rows, as CSV, TSV, ARFF or xlsx.")
]
LabelOption = Annotated[str, Option(help="The column that holds each row's hypothesis.")]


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
