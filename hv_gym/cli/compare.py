"""The compare command."""

from hv_gym.cli import options, output, problem_options
from hv_gym.cli.user_policies import find_policies, policies_for_task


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
