"""The compare command."""

import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Option

import hv_gym
from hv_gym.base.figures import check_plot_path
from hv_gym.base.text import printable
from hv_gym.cli import options
from hv_gym.cli.own_policy import load_policy


def compare(
    problem: options.ProblemArgument,
    target: options.TargetOption = None,
    policies: Annotated[
        str | None,
        Option(
            help="Names, saved agents' folders or FILE.py:NAME, separated by commas.",
            show_default="klz,ejs,ope; for testing two-phase,chernoff,ejs",
        ),
    ] = None,
    horizon: Annotated[
        int | None,
        Option(help="Steps in an episode.", show_default="100; with --stop-at a cap of 10000"),
    ] = None,
    episodes: options.EpisodesOption = 10_000,
    seed: options.SeedOption = 0,
    exact: Annotated[bool, Option("--exact", help="Compute with no sampling.")] = False,
    stop_at: Annotated[
        float | None, Option(metavar="L", help="Measure the steps until some odds pass L.")
    ] = None,
    task: options.TaskOption = "verification",
    plot: Annotated[Path | None, Option(help="Write a plot, as .png, .svg or .pdf.")] = None,
    as_json: options.JsonOption = False,
) -> None:
    """Measure policies against R* and the ceiling."""
    if plot is not None:
        check_plot_path(plot)
    loaded, key = options.load(problem, target)
    chosen = None
    # A user's policy may print, and standard output is for the result alone.
    with redirect_stdout(sys.stderr):
        if policies is not None:
            chosen = [
                load_policy(each, loaded, key) for each in options.split("--policies", policies)
            ]
        comparison = hv_gym.compare(
            loaded, chosen, key, horizon, episodes, seed, task=task, stop_at=stop_at, exact=exact
        )
    print(json.dumps(comparison.to_dict()) if as_json else comparison, flush=True)
    if plot is not None:
        comparison.plot(plot)
        options.say(printable(f"Wrote {plot}."))
