"""The commands that only look: list and solve."""

import inspect
import json
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated

from typer import Option

import hv_gym
from hv_gym.base.arguments import options_of
from hv_gym.base.text import aligned, quote
from hv_gym.cli.options import (
    JsonOption,
    ProblemArgument,
    TargetOption,
    load,
)

if TYPE_CHECKING:
    pass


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
