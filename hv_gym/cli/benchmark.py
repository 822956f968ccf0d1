"""The benchmark command."""

from typing import Annotated

from typer import Argument, Option

import hv_gym
from hv_gym.cli import options, output
from hv_gym.cli.user_policies import find_policy


def benchmark(
    track: Annotated[
        str, Argument(help="verification, testing, decision, cases, unseen or memory.")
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
    plot: options.PlotOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Score a policy on a track of the suite, beside the published baselines."""
    plot_path = options.parse_plot_path(plot)
    with output.prints_sent_to_stderr():
        chosen_policy = None if policy is None else find_policy(policy)
        standings = hv_gym.benchmark(
            track, chosen_policy, observation=observation, deterministic=not sample, seed=seed
        )
    output.print_results(standings, as_json, plot_path)
