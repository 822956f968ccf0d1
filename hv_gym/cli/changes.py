"""Options that shape a problem, for every command that takes or fits one."""

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from hv_gym.base.errors import InputError
from hv_gym.base.text import quote
from hv_gym.cli.options import EncodingOption, SheetOption

if TYPE_CHECKING:
    from hv_gym.problems.problem import Problem

CostOption = Annotated[
    list[str] | None, Option(metavar="QUERY=NUMBER", help="What a query costs. Repeatable.")
]
PriorOption = Annotated[
    list[str] | None,
    Option(metavar="HYPOTHESIS=NUMBER", help="A prior probability. Give one for each hypothesis."),
]
OnceOption = Annotated[
    bool, Option("--once", help="A repeated query gives no news, as with one individual.")
]
SmoothingOption = Annotated[
    float | None, Option(help="Added to every probability or count, to remove zeros.")
]
BlankOption = Annotated[
    str | None,
    Option(metavar="PROBABILITY", help="What a blank cell of a matrix stands for, such as 0."),
]
DataArgument = Annotated[
    str, Argument(metavar="DATA", help="Labelled rows, as CSV, TSV, ARFF or xlsx.")
]
LabelOption = Annotated[str, Option(help="The column that holds each row's hypothesis.")]


def load_problem(source: str, **options: Any) -> "Problem":
    """Load the command's problem with those options of `Problem.load` that were given."""
    from hv_gym.problems.problem import Problem

    given = {name: value for name, value in options.items() if value is not None}
    return Problem.load(source, **given)


def changed(
    problem: "Problem", cost: list[str] | None, prior: list[str] | None, once: bool
) -> "Problem":
    """`problem` with what the three options say. A query that is not named keeps its cost."""
    from hv_gym.problems.labelled import label_positions
    from hv_gym.problems.names import typed_key

    changes: dict[str, Any] = {"once": True} if once else {}
    if cost:
        given, changes["costs"] = _numbers("--cost", cost), problem.costs.copy()
        keys = [typed_key(name, problem.queries) for name in given]
        changes["costs"][label_positions("--cost", keys, problem.queries)] = [*given.values()]
    if prior == ["frequencies"]:
        raise InputError("--prior frequencies needs labelled rows, so it is an option of fit")
    if prior:
        shares = _numbers("--prior", prior).items()
        changes["prior"] = {typed_key(name, problem.hypotheses): share for name, share in shares}
    return problem.replace(**changes) if changes else problem


def takes_fit_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give `command` fit's flags. Its parameter `fit_options` gets them as `Problem.fit` does."""
    shared = inspect.signature(_fit_options).parameters
    own = dict(inspect.signature(command).parameters)
    del own["fit_options"]

    @functools.wraps(command)
    def with_flags(**given: Any) -> None:
        options = _fit_options(**{name: given.pop(name) for name in shared})
        command(**given, fit_options=options)

    parameters = [*own.values(), *shared.values()]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags


def _fit_options(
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
    encoding: EncodingOption = None,
    sheet: SheetOption = None,
) -> dict[str, Any]:
    options = {
        "drop": drop,
        "smoothing": smoothing,
        "bins": bins,
        "keep": keep,
        "once": once or None,
        "costs": cost and _numbers("--cost", cost),
        "prior": prior and (prior[0] if prior == ["frequencies"] else _numbers("--prior", prior)),
        "weight": weight,
        "header": not no_header,
        "blank": blank,
        "missing": missing,
        "encoding": encoding,
        "sheet": sheet,
    }
    return {name: value for name, value in options.items() if value not in (None, [])}


def _numbers(option: str, entries: list[str]) -> dict[str, float]:
    from hv_gym.base.cells import trimmed
    from hv_gym.base.numerals import read_numbers

    numbers: dict[str, float] = {}
    for entry in entries:
        name, _, text = map(trimmed, entry.rpartition("="))
        (number,) = read_numbers([text], ".").tolist()
        if not name or "," in text or not number > 0:
            raise InputError(
                f"{option} takes a name and a positive number, as in NAME=0.5, not {quote(entry)}"
            )
        if name in numbers:
            raise InputError(f"{option} names {quote(name)} twice")
        numbers[name] = number
    return numbers
