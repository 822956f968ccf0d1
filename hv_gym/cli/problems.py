"""The commands about problems: list, solve, fit and convert."""

import inspect
import json
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import hv_gym
from hv_gym.base.arguments import options_of
from hv_gym.base.errors import InputError, Notice
from hv_gym.base.text import aligned, listing, printable, quote
from hv_gym.cli.options import (
    EncodingOption,
    JsonOption,
    ProblemArgument,
    SheetOption,
    TargetOption,
    load,
)

if TYPE_CHECKING:
    from hv_gym.problems.problem import Problem

OutOption = Annotated[Path, Option(help="The .json file to write.")]


def list_everything(as_json: JsonOption = False) -> None:
    """Show the built-in problems and policies."""
    from hv_gym.policies.registry import POLICIES
    from hv_gym.problems.catalogue import CATALOGUE

    sections: dict[str, Mapping[str, Callable[..., object]]] = {
        "problems": CATALOGUE,
        "policies": {name: entry.factory for name, entry in POLICIES.items()},
    }
    if as_json:
        options = {
            title: {name: options_of(factory) for name, factory in factories.items()}
            for title, factories in sections.items()
        }
        print(json.dumps(options))
        return
    for title, factories in sections.items():
        rows = []
        for name, factory in factories.items():
            rows.append([f"  {name}", (inspect.getdoc(factory) or "").partition("\n")[0]])
            if defaults := options_of(factory):
                rows.append(
                    ["", "  " + " ".join(f"{key}={value}" for key, value in defaults.items())]
                )
        print(f"{title.capitalize()}\n{aligned(rows, left=2)}\n")
    print("A saved agent's folder is a policy too, and a sweep can train ppo and dqn.")
    print("Options follow a name after colons, as in random:hypotheses=12:seed=3.")


def solve(
    problem: ProblemArgument,
    target: TargetOption = None,
    horizon: Annotated[int, Option(help="The N of the ceiling.")] = 100,
    as_json: JsonOption = False,
) -> None:
    """Compute R*, the critical queries and hypotheses, and the ceiling."""
    game = hv_gym.solve(*load(problem, target))
    names, ceiling = game.problem, game.ceiling(horizon)
    if as_json:
        answer = {
            "target": names.hypotheses[game.target],
            "optimal_rate": game.optimal_rate,
            "alpha": game.alpha.tolist(),
            "beta": game.beta.tolist(),
            "hypotheses": names.hypotheses,
            "queries": names.queries,
            "critical_queries": game.critical_queries,
            "critical_hypotheses": game.critical_hypotheses,
            "horizon": horizon,
            "ceiling": ceiling,
        }
        print(json.dumps(answer))
        return
    print(
        f"Target {quote(names.hypotheses[game.target])}. R* = {game.optimal_rate:.7g} nats a step; "
        f"the ceiling at N = {horizon} is {ceiling:.7g}."
    )
    for header, critical, weights in (
        (["critical query", "alpha*"], game.critical_queries, game.alpha),
        (["critical hypothesis", "beta*"], game.critical_hypotheses, game.beta),
    ):
        rows = [[name, f"{w:.6g}"] for name, w in zip(critical, weights[weights > 0], strict=True)]
        print(f"\n{aligned([header, *rows])}")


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
