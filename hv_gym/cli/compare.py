"""The compare command."""

import sys
from contextlib import redirect_stdout
from dataclasses import replace
from typing import Annotated

from typer import Option

from hv_gym.cli import changes, options
from hv_gym.cli.own_policy import find_policy


def compare(
    problem: options.ProblemArgument,
    target: options.TargetOption = None,
    policies: Annotated[
        str | None,
        Option(
            help="Names, saved agents' folders or FILE.py:NAME, separated by commas.",
            show_default="the task's three baselines",
        ),
    ] = None,
    horizon: options.HorizonOption = None,
    episodes: options.EpisodesOption = 10_000,
    seed: options.SeedOption = 0,
    exact: options.ExactOption = False,
    stop_at: options.StopOption = None,
    task: options.TaskOption = "verification",
    loss: options.LossOption = None,
    world: options.WorldOption = None,
    observation: options.ObservationOption = None,
    sample: options.SampleOption = False,
    cost: changes.CostOption = None,
    prior: changes.PriorOption = None,
    once: changes.OnceOption = False,
    blank: changes.BlankOption = None,
    smoothing: changes.SmoothingOption = None,
    plot: options.PlotOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Measure policies: their rate against R*, their cost until a verdict, or their risk."""
    from hv_gym.evaluation.comparison import Comparison
    from hv_gym.evaluation.config import EvalConfig
    from hv_gym.policies.factories import policy_for

    path = options.plot_path(plot)
    as_read = changes.load_problem(problem, blank=blank, smoothing=smoothing)
    loaded = changes.changed(as_read, cost, prior, once)
    key, chosen = options.target_key(target, loaded), None
    terms = EvalConfig.from_arguments(
        *(loaded, key, horizon, episodes, seed),
        observation=observation,
        task=task,
        stop_at=stop_at,
        loss=options.loss_of(loss),
        world=world,
        deterministic=not sample,
        exact=exact,
    )
    # A user's policy may print, and standard output is for the result alone.
    with redirect_stdout(sys.stderr):
        if policies is not None:
            found = map(find_policy, options.split("--policies", policies))
            chosen = [policy_for(each, terms.task) for each in found]
        comparison = Comparison(replace(terms, problem_name=problem), chosen)
    options.show(comparison, as_json, path)
