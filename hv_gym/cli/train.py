"""The train command."""

from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

import hv_gym
from hv_gym.base.registry import BuiltInName
from hv_gym.base.storage import as_path
from hv_gym.base.text import printable
from hv_gym.cli import options, output, problem_options
from hv_gym.cli.user_code import find_rules


def train(
    problem: options.ProblemArgument,
    out: Annotated[
        str, Option(metavar="FOLDER", help="The folder for the agent and its learning curve.")
    ],
    target: options.TargetOption = None,
    algo: Annotated[str, Option(help="ppo or dqn.")] = "ppo",
    steps: options.StepsOption = None,
    seed: options.SeedOption = 0,
    task: options.TaskOption = "verification",
    horizon: options.HorizonOption = None,
    stop_at: options.StopOption = None,
    loss: options.LossOption = None,
    world: options.WorldOption = None,
    rules: options.RulesOption = None,
    cost: problem_options.CostOption = None,
    prior: problem_options.PriorOption = None,
    once: problem_options.OnceOption = False,
    blank: problem_options.BlankOption = None,
    smoothing: problem_options.SmoothingOption = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace an agent that is already in the folder.")
    ] = False,
) -> None:
    """Train an agent with Stable-Baselines3."""
    folder = as_path("--out", out)
    loaded_problem = problem_options.load_problem(problem, blank=blank, smoothing=smoothing)
    loaded_problem = problem_options.apply_changes(loaded_problem, cost, prior, once)
    # The agent is trained and then evaluated with the same arguments.
    arguments: dict[str, Any] = {
        "target": options.parse_target(target, loaded_problem),
        "task": task,
        "horizon": horizon,
        "stop_at": problem_options.parse_stop_at(stop_at),
        "loss": options.parse_loss(loss),
        "world": world,
        "rules": find_rules(rules),
        "seed": seed,
    }

    earlier_save_time = _save_time(folder)
    try:
        agent = hv_gym.train(
            loaded_problem,
            folder,
            algo=algo,
            steps=steps,
            overwrite=overwrite,
            progress=True,
            **arguments,
        )
    except KeyboardInterrupt:
        if _save_time(folder) == earlier_save_time:
            message = "Interrupted. No agent was saved."
        else:
            message = f"Interrupted. The best agent so far is in {folder}."
        output.print_to_stderr(printable(message))
        raise Exit(output.EXIT_INTERRUPTED) from None

    formula = agent.belief_policy.agent.training["best_formula"]["name"]  # type: ignore[attr-defined]
    print(hv_gym.compare(loaded_problem, [agent, BuiltInName(formula)], **arguments))
    print(printable(f"Wrote the agent and its learning curve to {folder}."))


def _save_time(folder: Path) -> int | None:
    """Return when the agent in `folder` was written, or None if there is none."""
    from hv_gym.policies.saved_agents.agent import MANIFEST

    try:
        return (folder / MANIFEST).stat().st_mtime_ns
    except OSError:
        return None
