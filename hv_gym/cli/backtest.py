"""The backtest command."""

import sys
from contextlib import redirect_stdout
from typing import Annotated, Any

from typer import Option

import hv_gym
from hv_gym.cli import changes, options
from hv_gym.cli.own_policy import find_policy


@changes.takes_fit_options
def backtest(
    data: changes.DataArgument,
    label: changes.LabelOption,
    target: Annotated[
        str | None,
        Option(help="A class to confirm or reject, by name or index.", show_default="none"),
    ] = None,
    policies: Annotated[
        str, Option(help="Names or FILE.py:NAME, separated by commas.")
    ] = "mutual-information",
    stop_at: Annotated[float, Option(metavar="L", help="The odds that give a verdict.")] = 100.0,
    error: Annotated[float, Option(help="The share of individuals that may be misjudged.")] = 0.01,
    folds: Annotated[int, Option(help="How many parts are held out in turn.")] = 5,
    seed: options.SeedOption = 0,
    plot: options.PlotOption = None,
    as_json: options.JsonOption = False,
    *,
    fit_options: dict[str, Any],
) -> None:
    """Replay held-out rows, each query once, and find the --stop-at that keeps an error."""
    path = options.plot_path(plot)
    with redirect_stdout(sys.stderr):  # A user's policy may print.
        chosen = list(map(find_policy, options.split("--policies", policies)))
        report = hv_gym.backtest(
            data,
            label,
            chosen,
            stop_at,
            error,
            folds,
            seed,
            target=target,
            progress=True,
            **fit_options,
        )
    options.show(report, as_json, path)
