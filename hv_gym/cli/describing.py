"""The commands that describe things: list and solve."""

import inspect
import json
import warnings
from collections.abc import Callable, Mapping
from typing import Annotated

from typer import Option

import hv_gym
from hv_gym.base.arguments import options_of
from hv_gym.base.text import aligned
from hv_gym.cli import options, problem_options
from hv_gym.cli.options import JsonOption


def list_built_ins(as_json: JsonOption = False) -> None:
    """Show the built-in problems and policies."""
    from hv_gym.policies.registry import POLICIES
    from hv_gym.problems.catalogue import CATALOGUE

    policy_factories = {name: entry.main_factory for name, entry in POLICIES.items()}
    if as_json:
        problems = {name: options_of(factory) for name, factory in CATALOGUE.items()}
        policies = {name: options_of(factory) for name, factory in policy_factories.items()}
        print(json.dumps({"problems": problems, "policies": policies}))
        return

    print(f"Problems\n{_describe(CATALOGUE)}\n")
    print(f"Policies\n{_describe(policy_factories)}\n")
    print("A saved agent's folder is a policy too, and a sweep can train ppo and dqn.")
    print("Options follow a name after colons, as in random:hypotheses=12:seed=3.")


def _describe(factories: Mapping[str, Callable[..., object]]) -> str:
    """Return a table of each name, the first line of its docstring, and its options' defaults."""
    rows = []
    for name, factory in factories.items():
        docstring = inspect.getdoc(factory)
        summary = docstring.partition("\n")[0] if docstring else ""
        rows.append([f"  {name}", summary])
        defaults = [f"{option}={default}" for option, default in options_of(factory).items()]
        if defaults:
            rows.append(["", "  " + " ".join(defaults)])
    return aligned(rows, text_columns=2)


def solve(
    problem: options.ProblemArgument,
    target: options.TargetOption = None,
    horizon: Annotated[int, Option(help="The N of the ceiling.")] = 100,
    cost: problem_options.CostOption = None,
    prior: problem_options.PriorOption = None,
    once: problem_options.OnceOption = False,
    blank: problem_options.BlankOption = None,
    smoothing: problem_options.SmoothingOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Compute R*, the critical queries and hypotheses, and the ceiling."""
    from hv_gym.theory.game import has_costs, name_of_target, report_of

    loaded_problem = problem_options.load_problem(problem, blank=blank, smoothing=smoothing)
    loaded_problem = problem_options.apply_changes(loaded_problem, cost, prior, once)
    parsed_target = options.parse_target(target, loaded_problem)
    game = hv_gym.solve(loaded_problem, parsed_target)
    ceiling = game.ceiling(horizon)

    if as_json:
        solution = {
            "target": name_of_target(game),
            "optimal_rate": game.optimal_rate,
            "alpha": game.alpha.tolist(),
            "beta": game.beta.tolist(),
            "hypotheses": loaded_problem.hypotheses,
            "queries": loaded_problem.queries,
            "critical_queries": game.critical_queries,
            "critical_hypotheses": game.critical_hypotheses,
            "costs": loaded_problem.costs.tolist(),
            "horizon": horizon,
            "ceiling": ceiling,
        }
        print(json.dumps(solution))
        return

    print(report_of(game))
    print()
    print(f"The ceiling at N = {horizon} is {ceiling:.7g} nats a step.")
    if has_costs(loaded_problem):
        with warnings.catch_warnings(action="ignore", category=hv_gym.Notice):  # They were given.
            game_per_step = hv_gym.solve(loaded_problem.replace(costs=None), parsed_target)
        rate_per_step = game_per_step.optimal_rate
        print(f"It ignores costs, as a rate over N steps does, for which R* = {rate_per_step:.7g}.")
