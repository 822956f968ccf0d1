"""The advise command."""

from typing import Annotated

from typer import Option

import hv_gym
from hv_gym.base.storage import as_path
from hv_gym.cli import options, problem_options
from hv_gym.cli.user_code import find_policy

_DEFAULT_ODDS = 100.0


def advise(
    problem: options.ProblemArgument,
    target: options.TargetOption = None,
    task: Annotated[
        str, Option(help="verification, or testing to find whichever hypothesis is true.")
    ] = "verification",
    policy: Annotated[
        str | None,
        Option(
            help="A name, a saved agent's folder or FILE.py:NAME.",
            show_default="klz; for testing mutual-information; with classes class-information",
        ),
    ] = None,
    stop_at: Annotated[
        str | None,
        Option(
            metavar="L|NAME=L,...",
            help="The odds that give a verdict, which may differ for each hypothesis or class.",
            show_default="100, or the odds for each that --log holds",
        ),
    ] = None,
    cost: problem_options.CostOption = None,
    prior: problem_options.PriorOption = None,
    once: problem_options.OnceOption = False,
    blank: problem_options.BlankOption = None,
    smoothing: problem_options.SmoothingOption = None,
    log: Annotated[
        str | None,
        Option(metavar="FILE", help="Save each answer here at once, and go on from earlier ones."),
    ] = None,
    observation: options.ObservationOption = None,
    seed: options.SeedOption = 0,
) -> None:
    """Guide a real experiment, one outcome a line.

    Answer with the outcome's name or index, with ? if it cannot be had, with QUERY=OUTCOME if you
    made another query, or with undo.
    """
    from hv_gym.advice.dialogue import Dialogue
    from hv_gym.advice.log import saved_stop_at
    from hv_gym.policies.user_policies import policy_for_task
    from hv_gym.tasks.scenario import make_task
    from hv_gym.tasks.task import TaskArguments
    from hv_gym.tasks.thresholds import StopAt

    loaded_problem = problem_options.load_problem(problem, blank=blank, smoothing=smoothing)
    loaded_problem = problem_options.apply_changes(loaded_problem, cost, prior, once)
    parsed_target = options.parse_target(target, loaded_problem)
    chosen_policy = None
    if policy is not None:
        policy_or_factory = find_policy(policy)
        chosen_policy = policy_for_task(
            policy_or_factory, make_task(loaded_problem, TaskArguments(task, parsed_target))
        )

    log_path = None if log is None else as_path("--log", log)
    odds: StopAt | None = problem_options.parse_stop_at(stop_at)
    if odds is None and log_path is not None:
        odds = saved_stop_at(log_path, loaded_problem)

    verifier = hv_gym.Verifier(
        loaded_problem,
        parsed_target,
        chosen_policy,
        task=task,
        stop_at=_DEFAULT_ODDS if odds is None else odds,
        observation=observation,
        seed=seed,
    )
    Dialogue(verifier, log_path).run()
