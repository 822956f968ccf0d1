"""The benchmark command."""

from typing import Annotated

from typer import Argument, Option

import hv_gym
from hv_gym.cli import options, output
from hv_gym.cli.user_policies import find_policy


def benchmark(
    track: Annotated[
        str,
        Argument(
            help="verification, testing, decision, planning, fixed-budget, cases-2, cases, unseen "
            "or memory."
        ),
    ],
    policy: Annotated[
        str | None,
        Option(
            help="A name, a saved agent's folder or FILE.py:NAME.",
            show_default="only the published baselines",
        ),
    ] = None,
    observation: options.ObservationOption = None,
    sample: options.SampleOption = False,
    seed: options.SeedOption = 0,
    seeds: Annotated[
        int | None,
        Option(
            help="How many times to train the policy, which must be a function with a seed.",
            show_default="it is given no seed",
        ),
    ] = None,
    plot: options.PlotOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Score a policy on a track of the suite, beside the published baselines."""
    plot_path = options.parse_plot_path(plot)
    with output.prints_sent_to_stderr():
        chosen_policy = None if policy is None else find_policy(policy)
        standings = hv_gym.benchmark(
            track,
            chosen_policy,
            observation=observation,
            deterministic=not sample,
            seed=seed,
            seeds=seeds,
        )
    output.print_results(standings, as_json, plot_path)
