"""The sweep command."""

import warnings
from typing import Annotated, Any

from typer import Exit, Option

import hv_gym
from hv_gym.base.storage import as_path
from hv_gym.base.text import printable
from hv_gym.cli import options, output, problem_options
from hv_gym.cli.user_code import find_policy, find_rules


def sweep(
    problems: Annotated[str, Option(help="PROBLEM or PROBLEM@TARGET, separated by commas.")],
    out: Annotated[
        str, Option(metavar="FOLDER", help="The folder for results.csv. A rerun goes on from it.")
    ],
    policies: Annotated[
        str | None,
        Option(
            help="Names, saved agents' folders, FILE.py:NAME, or ppo and dqn to train.",
            show_default="the task's baselines",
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
    rules: options.RulesOption = None,
    observation: options.ObservationOption = None,
    sample: options.SampleOption = False,
    exact: options.ExactOption = False,
    cost: problem_options.CostOption = None,
    prior: problem_options.PriorOption = None,
    once: problem_options.OnceOption = False,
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
    from hv_gym.sweeps.plan import SweepProblem, load_problems
    from hv_gym.sweeps.sweep import IncompleteTable, SweepError

    folder = as_path("--out", out)
    policy_specs = None if policies is None else options.parse_list("--policies", policies)
    problem_specs = options.parse_list("--problems", problems)

    chosen_problems = []
    for name, problem, entry_target in load_problems(problem_specs, None):
        changed_problem = problem_options.apply_changes(problem, cost, prior, once)
        if entry_target is None:
            entry_target = options.parse_target(target, problem)
        chosen_problems.append(SweepProblem(name, changed_problem, entry_target))
    chosen_policies = None
    if policy_specs is not None:
        chosen_policies = [_policy_for_sweep(spec) for spec in policy_specs]

    # The table is the command's result, so it fails without it. `main` restores the filters.
    warnings.simplefilter("error", IncompleteTable)
    try:
        rows = hv_gym.sweep(
            chosen_problems,
            chosen_policies,
            seeds,
            folder,
            horizon=horizon,
            episodes=episodes,
            observation=observation,
            task=task,
            stop_at=problem_options.parse_stop_at(stop_at),
            loss=options.parse_loss(loss),
            world=world,
            rules=find_rules(rules),
            deterministic=not sample,
            exact=exact,
            steps=steps,
            workers=workers,
            scheduler=scheduler,
            extend=extend,
            report=output.print_to_stderr,
        )
    except SweepError as error:
        output.print_to_stderr(str(error))
        raise Exit(output.EXIT_RUNS_FAILED) from None
    except IncompleteTable as error:
        output.print_to_stderr(f"Error: {error}")
        raise Exit(output.EXIT_RUNS_FAILED) from None
    except KeyboardInterrupt:
        output.print_to_stderr(
            "Interrupted. The finished runs are saved, and the same command goes on."
        )
        raise Exit(output.EXIT_INTERRUPTED) from None
    print(printable(f"{folder / 'results.csv'} has all {len(rows)} runs."))


def _policy_for_sweep(spec: str) -> Any:
    """Return a name or a folder as it is, and wrap a user's object to be built for each problem."""
    from hv_gym.sweeps.plan import PolicyFromFile

    policy = find_policy(spec)
    if policy is spec:
        return spec
    return PolicyFromFile(spec, policy)
