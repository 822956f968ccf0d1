"""The train command."""

from dataclasses import replace
from typing import Annotated, Any

from typer import Exit, Option

import hv_gym
from hv_gym.base.storage import as_path
from hv_gym.base.text import printable
from hv_gym.cli import changes, options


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
    cost: changes.CostOption = None,
    prior: changes.PriorOption = None,
    once: changes.OnceOption = False,
    blank: changes.BlankOption = None,
    smoothing: changes.SmoothingOption = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace an agent that is already in the folder.")
    ] = False,
) -> None:
    """Train an agent with Stable-Baselines3."""
    from hv_gym.evaluation.comparison import Comparison
    from hv_gym.evaluation.config import EvalConfig

    folder = as_path("--out", out)
    as_read = changes.load_problem(problem, blank=blank, smoothing=smoothing)
    loaded = changes.changed(as_read, cost, prior, once)
    shared: dict[str, Any] = {"target": options.target_key(target, loaded), "seed": seed}
    shared |= {"task": task, "horizon": horizon, "stop_at": stop_at, "world": world}
    shared["loss"] = options.loss_of(loss)
    try:
        agent = hv_gym.train(
            loaded, folder, algo=algo, steps=steps, overwrite=overwrite, progress=True, **shared
        )
    except KeyboardInterrupt:
        kept = f"The best agent so far is in {folder}." if (folder / "agent.json").exists() else ""
        options.say(printable(f"Interrupted. {kept}"))
        raise Exit(130) from None
    print(
        Comparison(
            replace(EvalConfig.from_arguments(loaded, **shared), problem_name=problem), [agent]
        )
    )
    print(printable(f"Wrote the agent and its learning curve to {folder}."))
