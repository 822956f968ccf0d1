"""The sweep command."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

import hv_gym
from hv_gym.base.text import printable
from hv_gym.cli import options


def sweep(
    problems: Annotated[str, Option(help="PROBLEM or PROBLEM@TARGET, separated by commas.")],
    out: Annotated[Path, Option(help="The folder for results.csv. A rerun goes on from it.")],
    policies: Annotated[
        str, Option(help="Names, saved agents' folders, or ppo and dqn to train.")
    ] = "klz,ejs,ope",
    seeds: Annotated[int, Option(help="How many seeds, counted from 0.")] = 1,
    horizon: Annotated[int, Option(help="Steps in an episode.")] = 100,
    episodes: options.EpisodesOption = 10_000,
    steps: options.StepsOption = None,
    workers: Annotated[
        int | None, Option(help="Local processes.", show_default="one for each core")
    ] = None,
    scheduler: Annotated[str | None, Option(help="The address of a Dask scheduler.")] = None,
    extend: Annotated[
        bool, Option("--extend", help="Allow more problems, policies or seeds than before.")
    ] = False,
) -> None:
    """Run every problem with every policy and seed."""
    from hv_gym.sweeps.sweep import SweepError

    try:
        rows = hv_gym.sweep(
            options.split("--problems", problems),
            options.split("--policies", policies),
            seeds,
            out,
            horizon=horizon,
            episodes=episodes,
            steps=steps,
            workers=workers,
            scheduler=scheduler,
            extend=extend,
            report=options.say,
        )
    except SweepError as error:
        options.say(str(error))
        raise Exit(1) from None
    except KeyboardInterrupt:
        options.say("Interrupted. The finished runs are saved, and the same command goes on.")
        raise Exit(130) from None
    print(printable(f"{out / 'results.csv'} has all {len(rows)} runs."))
