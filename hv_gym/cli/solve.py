"""The commands that only look: list and solve."""

import inspect
import json
from collections.abc import Callable, Mapping
from typing import Annotated

from typer import Option

import hv_gym
from hv_gym.base.arguments import options_of
from hv_gym.base.text import aligned
from hv_gym.cli import changes
from hv_gym.cli.options import JsonOption, ProblemArgument, TargetOption, target_key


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
    cost: changes.CostOption = None,
    prior: changes.PriorOption = None,
    once: changes.OnceOption = False,
    blank: changes.BlankOption = None,
    smoothing: changes.SmoothingOption = None,
    as_json: JsonOption = False,
) -> None:
    """Compute R*, the critical queries and hypotheses, and the ceiling."""
    from hv_gym.theory.game import game_of, has_costs, report_of

    as_read = changes.load_problem(problem, blank=blank, smoothing=smoothing)
    names = changes.changed(as_read, cost, prior, once)
    game = hv_gym.solve(names, target_key(target, names))
    ceiling = game.ceiling(horizon)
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
            "costs": names.costs.tolist(),
            "horizon": horizon,
            "ceiling": ceiling,
        }
        print(json.dumps(answer))
        return
    print(f"{report_of(game)}\n\nThe ceiling at N = {horizon} is {ceiling:.7g} nats a step.")
    if has_costs(names):
        rate = game_of(names, game.target).optimal_rate
        print(f"It ignores costs, as a rate over N steps does, for which R* = {rate:.7g}.")
