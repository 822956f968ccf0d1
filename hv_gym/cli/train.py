"""The train command."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

import hv_gym
from hv_gym.base.text import printable
from hv_gym.cli import options


def train(
    problem: options.ProblemArgument,
    out: Annotated[Path, Option(help="The folder for the agent and its learning curve.")],
    target: options.TargetOption = None,
    algo: Annotated[str, Option(help="ppo or dqn.")] = "ppo",
    steps: options.StepsOption = None,
    seed: options.SeedOption = 0,
    task: options.TaskOption = "verification",
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace an agent that is already in the folder.")
    ] = False,
) -> None:
    """Train an agent with Stable-Baselines3."""
    loaded, key = options.load(problem, target)
    try:
        agent = hv_gym.train(
            loaded,
            out,
            key,
            algo=algo,
            steps=steps,
            seed=seed,
            task=task,
            overwrite=overwrite,
            progress=True,
        )
    except KeyboardInterrupt:
        kept = f"The best agent so far is in {out}." if (out / "agent.json").exists() else ""
        options.say(printable(f"Interrupted. {kept}"))
        raise Exit(130) from None
    print(hv_gym.compare(loaded, [agent], key, seed=seed, task=task))
    print(printable(f"Wrote the agent and its learning curve to {out}."))
