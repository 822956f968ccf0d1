"""The advise command."""

from typing import Annotated

from typer import Option

import hv_gym
from hv_gym.base.storage import as_path
from hv_gym.cli import changes, options
from hv_gym.cli.own_policy import find_policy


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
            show_default="klz; for testing mutual-information",
        ),
    ] = None,
    stop_at: Annotated[float, Option(metavar="L", help="The odds that give a verdict.")] = 100.0,
    cost: changes.CostOption = None,
    prior: changes.PriorOption = None,
    once: changes.OnceOption = False,
    blank: changes.BlankOption = None,
    smoothing: changes.SmoothingOption = None,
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
    from hv_gym.policies.factories import policy_for
    from hv_gym.tasks.scenario import make_task

    as_read = changes.load_problem(problem, blank=blank, smoothing=smoothing)
    loaded = changes.changed(as_read, cost, prior, once)
    key = options.target_key(target, loaded)
    chosen = policy and policy_for(find_policy(policy), make_task(loaded, key, task))
    verifier = hv_gym.Verifier(
        loaded, key, chosen, task=task, stop_at=stop_at, observation=observation, seed=seed
    )
    Dialogue(verifier, None if log is None else as_path("--log", log)).run()
