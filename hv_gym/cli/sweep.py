"""The sweep command."""

from typing import Annotated, Any

from typer import Exit, Option

import hv_gym
from hv_gym.base.storage import as_path
from hv_gym.base.text import printable
from hv_gym.cli import changes, options
from hv_gym.cli.own_policy import find_policy


def sweep(
    problems: Annotated[str, Option(help="PROBLEM or PROBLEM@TARGET, separated by commas.")],
    out: Annotated[
        str, Option(metavar="FOLDER", help="The folder for results.csv. A rerun goes on from it.")
    ],
    policies: Annotated[
        str | None,
        Option(
            help="Names, saved agents' folders, FILE.py:NAME, or ppo and dqn to train.",
            show_default="the task's three baselines",
        ),
    ] = None,
    seeds: Annotated[int, Option(help="How many seeds, counted from 0.")] = 1,
    target: Annotated[
        str | None, Option(help="Of the problems that have no @TARGET.", show_default="the first")
    ] = None,
    horizon: options.HorizonOption = None,
    episodes: options.EpisodesOption = 10_000,
    task: options.TaskOption = "verification",
    stop_at: options.StopOption = None,
    loss: options.LossOption = None,
    world: options.WorldOption = None,
    observation: options.ObservationOption = None,
    sample: options.SampleOption = False,
    exact: options.ExactOption = False,
    cost: changes.CostOption = None,
    prior: changes.PriorOption = None,
    once: changes.OnceOption = False,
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
    from hv_gym.sweeps.plan import Entry, ForEachTask, entries
    from hv_gym.sweeps.sweep import SweepError

    folder = as_path("--out", out)
    specs = [] if policies is None else options.split("--policies", policies)
    loaded = [
        Entry(
            name,
            changes.changed(problem, cost, prior, once),
            options.target_key(target, problem) if own is None else own,
        )
        for name, problem, own in entries(options.split("--problems", problems), None)
    ]
    chosen: list[Any] = [
        spec if (found := find_policy(spec)) is spec else ForEachTask(spec, found) for spec in specs
    ]
    try:
        rows = hv_gym.sweep(
            loaded,
            chosen or None,
            seeds,
            folder,
            horizon=horizon,
            episodes=episodes,
            observation=observation,
            task=task,
            stop_at=stop_at,
            loss=options.loss_of(loss),
            world=world,
            deterministic=not sample,
            exact=exact,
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
    print(printable(f"{folder / 'results.csv'} has all {len(rows)} runs."))
