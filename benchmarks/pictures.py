"""Draw an episode of each environment, and the plot of a decision, for the manual. Seconds."""

import sys
from typing import Any

import gymnasium as gym
from matplotlib.image import imsave

if not __package__:  # Run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks.pages import DOCS

FIGURES = DOCS / "figures"


def last_frame(task: str, name: str, steps: int) -> None:
    seen: dict[str, Any] = {"problem": "random", "observation": "log_belief"}
    env: Any = gym.make(f"Hypothesis{task.capitalize()}-v0", render_mode="rgb_array", **seen)
    policy, (obs, _) = hv_gym.make_policy(name, task=task, seed=0, **seen), env.reset(seed=0)
    for _ in range(steps):
        obs, _, terminated, *_ = env.step(policy.predict(obs)[0])
        if terminated:
            break
    imsave(FIGURES / f"episode-{task}.png", env.render())


if __name__ == "__main__":
    last_frame("verification", "klz", 30)
    last_frame("testing", "ejs", 30)
    last_frame("decision", "mutual-information", 100)
    policies = ["optimal", "mutual-information", "chernoff", "uniform"]
    hv_gym.compare("setup2", policies, task="decision").plot(FIGURES / "decision.png")
