"""The benchmark command."""

import sys
from contextlib import redirect_stdout
from typing import Annotated

from typer import Argument, Option

import hv_gym
from hv_gym.cli import options
from hv_gym.cli.own_policy import find_policy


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
    path = options.plot_path(plot)
    with redirect_stdout(sys.stderr):  # A user's policy may print.
        found = None if policy is None else find_policy(policy)
        standings = hv_gym.benchmark(
            track, found, observation=observation, deterministic=not sample, seed=seed
        )
    options.show(standings, as_json, path)
