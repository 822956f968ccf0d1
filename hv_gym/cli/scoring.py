"""The commands that score policies: compare, tradeoff and benchmark."""

from typing import Annotated, Any

from typer import Argument, Option

import hv_gym
from hv_gym.cli import options, output, problem_options
from hv_gym.cli.user_code import find_policies, find_policy, find_rules, policies_for_task


def compare(
    problem: options.ProblemArgument,
    target: options.TargetOption = None,
    policies: options.PoliciesOption = None,
    horizon: options.HorizonOption = None,
    episodes: options.EpisodesOption = 10_000,
    seed: options.SeedOption = 0,
    exact: options.ExactOption = False,
    stop_at: options.StopOption = None,
    task: options.TaskOption = "verification",
    loss: options.LossOption = None,
    world: options.WorldOption = None,
    rules: options.RulesOption = None,
    observation: options.ObservationOption = None,
    sample: options.SampleOption = False,
    cost: problem_options.CostOption = None,
    prior: problem_options.PriorOption = None,
    once: problem_options.OnceOption = False,
    blank: problem_options.BlankOption = None,
    smoothing: problem_options.SmoothingOption = None,
    plot: options.PlotOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Measure policies: their rate against R*, their cost until a verdict, risk or error."""
    from hv_gym.evaluation.comparison import Comparison
    from hv_gym.evaluation.config import EvalConfig
    from hv_gym.tasks.task import TaskArguments

    plot_path = options.parse_plot_path(plot)
    loaded_problem = problem_options.load_problem(problem, blank=blank, smoothing=smoothing)
    loaded_problem = problem_options.apply_changes(loaded_problem, cost, prior, once)
    arguments = TaskArguments(
        task=task,
        target=options.parse_target(target, loaded_problem),
        horizon=horizon,
        stop_at=problem_options.parse_stop_at(stop_at),
        loss=options.parse_loss(loss),
        world=world,
        rules=find_rules(rules),
    )

    # `hv_gym.compare` makes this config and then the `Comparison`. Between the two, the command
    # builds users' policies for the task.
    config = EvalConfig.from_arguments(
        loaded_problem,
        arguments,
        episodes,
        seed,
        observation=observation,
        deterministic=not sample,
        exact=exact,
    )
    with output.prints_sent_to_stderr():
        comparison = Comparison(config, policies_for_task(find_policies(policies), config.task))
    output.print_results(comparison, as_json, plot_path)


def tradeoff(
    problem: options.ProblemArgument,
    target: options.TargetOption = None,
    policies: options.PoliciesOption = None,
    stop_at: Annotated[
        list[str] | None,
        Option(
            metavar="L,L,...",
            help="The thresholds. Repeat it as NAME=L,NAME=L for points with one for each "
            "hypothesis.",
        ),
    ] = None,
    task: options.TaskOption = "verification",
    loss: Annotated[
        list[str] | None,
        Option(metavar="LOSS,LOSS,...", help="The losses of a decision, as numbers or files."),
    ] = None,
    horizon: options.HorizonOption = None,
    episodes: options.EpisodesOption = 10_000,
    seed: options.SeedOption = 0,
    exact: options.ExactOption = False,
    world: options.WorldOption = None,
    rules: options.RulesOption = None,
    observation: options.ObservationOption = None,
    sample: options.SampleOption = False,
    cost: problem_options.CostOption = None,
    prior: problem_options.PriorOption = None,
    once: problem_options.OnceOption = False,
    blank: problem_options.BlankOption = None,
    smoothing: problem_options.SmoothingOption = None,
    plot: options.PlotOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Measure error against delay or cost, over a range of thresholds or losses."""
    from hv_gym.evaluation.config import EvalConfig
    from hv_gym.evaluation.tradeoffs import Tradeoff, arguments_of_points
    from hv_gym.tasks.task import TaskArguments

    plot_path = options.parse_plot_path(plot)
    loaded_problem = problem_options.load_problem(problem, blank=blank, smoothing=smoothing)
    loaded_problem = problem_options.apply_changes(loaded_problem, cost, prior, once)
    arguments = TaskArguments(
        task=task,
        target=options.parse_target(target, loaded_problem),
        horizon=horizon,
        stop_at=_parse_thresholds(stop_at),
        loss=_parse_losses(loss),
        world=world,
        rules=find_rules(rules),
    )

    configs = []
    for point_arguments in arguments_of_points(arguments):
        config = EvalConfig.from_arguments(
            loaded_problem,
            point_arguments,
            episodes,
            seed,
            observation=observation,
            deterministic=not sample,
            exact=exact,
        )
        configs.append(config)
    with output.prints_sent_to_stderr():
        found_policies = find_policies(policies)
        curves = Tradeoff(configs, lambda point_task: policies_for_task(found_policies, point_task))
    output.print_results(curves, as_json, plot_path)


def _parse_thresholds(texts: list[str] | None) -> list[Any] | None:
    """Return the points of ``--stop-at``. A text with names is one point, and numbers are many."""
    if not texts:
        return None
    thresholds = []
    for text in texts:
        entries = [text] if "=" in text else options.parse_list("--stop-at", text)
        thresholds += [problem_options.parse_stop_at(entry) for entry in entries]
    return thresholds


def _parse_losses(texts: list[str] | None) -> list[Any] | None:
    if not texts:
        return None
    return [options.parse_loss(entry) for entry in options.parse_list("--loss", ",".join(texts))]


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
