"""The solve command."""

import json
from typing import Annotated

from typer import Option

import hv_gym
from hv_gym.cli import options, problem_options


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
    from hv_gym.theory.game import game_of, has_costs, report_of

    loaded_problem = problem_options.load_problem(problem, blank=blank, smoothing=smoothing)
    loaded_problem = problem_options.apply_changes(loaded_problem, cost, prior, once)
    parsed_target = options.parse_target(target, loaded_problem)
    game = hv_gym.solve(loaded_problem, parsed_target)
    ceiling = game.ceiling(horizon)

    if as_json:
        solution = {
            "target": loaded_problem.hypotheses[game.target],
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
        rate_per_step = game_of(loaded_problem, game.target).optimal_rate
        print(f"It ignores costs, as a rate over N steps does, for which R* = {rate_per_step:.7g}.")
