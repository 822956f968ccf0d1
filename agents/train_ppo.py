"""Train PPO with plain Stable-Baselines3 and set it beside the baselines. Copy it and change it.

python agents/train_ppo.py setup2 --out runs/my-agent
"""

import argparse
from typing import Any

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import hv_gym

GAMMA = 0.97


def train(problem: str, steps: int = 500_000, seed: int = 0, **env_arguments: Any) -> PPO:
    """Train PPO to verify a target, and return the model. `env_arguments` go to the environment."""
    # A network cannot learn from the default, the belief. docs/observations.md shows why.
    env_arguments.setdefault("observation", "features")
    env = hv_gym.make_sb3_env("HypothesisVerification-v0", 256, problem=problem, **env_arguments)
    model = PPO(
        "MlpPolicy",
        VecNormalize(env, norm_obs=False, gamma=GAMMA),  # Problems pay on very different scales.
        n_steps=32,
        batch_size=1024,
        n_epochs=4,
        gamma=GAMMA,
        learning_rate=lambda remaining: 3e-3 * max(remaining, 0),
        seed=seed,
        device="cpu",
    )
    return model.learn(steps)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Train PPO and compare it with the baselines.")
    parser.add_argument("problem", nargs="?", default="setup2", help="a built-in name or a file")
    parser.add_argument("--target", default=0, help="a hypothesis's name; by default the first")
    parser.add_argument("--steps", type=int, default=500_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", help="a folder to save the agent in")
    args = parser.parse_args()

    ppo = train(args.problem, args.steps, args.seed, target=args.target)
    policies: list[Any] = [ppo, "klz", "ejs", "ope"]
    print(hv_gym.compare(args.problem, policies, args.target, observation="features"))
    if args.out:
        hv_gym.save_agent(ppo, args.out, args.problem, args.target)
