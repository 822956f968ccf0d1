"""Train the built-in policy `general`, which is a network for each task, on generated problems.

This command made it:

python agents/train_general.py --out hv_gym/policies/saved_agents/general_agents
"""

import argparse
import sys
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO

if not __package__:  # The script was run as a file.
    sys.path[0] += "/.."

import hv_gym
from agents.generated_problems import any_problem, problem_for_a_rate, verification_table

STEPS = {
    "verification": 10_000_000,
    "testing": 2_000_000,
    "decision": 3_000_000,
    "fixed-budget": 2_000_000,
}
BUDGET = 12


def train(steps: int = STEPS["verification"], seed: int = 0, tables: int = 4000) -> PPO:
    """Train for verification on `tables` generated problems, and return the last weights.

    No checkpoint is chosen, so no other problem has a say in the weights.
    """
    random = np.random.default_rng(seed)
    pool = [verification_table(random) for _ in range(tables)]
    # The regret has the same best policy as the expected reward, and far less noise.
    env = hv_gym.make_sb3_env(num_envs=256, problem=pool, observation="queries", reward="regret")
    model = PPO(
        hv_gym.QueryPolicy,
        env,
        n_steps=100,
        batch_size=1600,
        n_epochs=2,
        gamma=1.0,
        gae_lambda=0.9,
        ent_coef=0.003,
        learning_rate=lambda remaining: 3e-3 * max(remaining, 0.01),
        policy_kwargs={
            "net_arch": {"pi": [32, 32], "vf": [64, 64]},
            "activation_fn": torch.nn.ReLU,
        },
        seed=seed,
        device="cpu",
    )
    networks: Any = model.policy.mlp_extractor
    networks.start_from_formula()
    return model.learn(steps)


def train_and_save(
    task: str, folder: Path, seed: int = 0, steps: int | None = None, problems: int = 600
) -> None:
    """Train the network for one task, and save it in `folder`."""
    steps = steps or STEPS[task]
    if task == "verification":
        hv_gym.save_agent(train(steps, seed), folder, overwrite=True)
        return
    random = np.random.default_rng(seed)
    generate = problem_for_a_rate if task == "testing" else any_problem
    pool = [generate(random) for _ in range(problems)]
    horizon = BUDGET if task == "fixed-budget" else None
    hv_gym.train(pool, folder, task=task, horizon=horizon, steps=steps, seed=seed, overwrite=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Train agents that are tied to no problem.")
    parser.add_argument("--out", type=Path, required=True, help="it gets a folder for each task")
    parser.add_argument("--tasks", nargs="+", choices=STEPS, default=list(STEPS))
    parser.add_argument("--steps", type=int)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()

    torch.set_num_threads(1)  # A seed then fixes the result on one kind of machine.
    for task_name in args.tasks:
        train_and_save(task_name, args.out / task_name, args.seed, args.steps)
