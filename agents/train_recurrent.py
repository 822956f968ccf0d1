"""Train RecurrentPPO on outcomes alone: it is never shown the table or the belief.

python agents/train_recurrent.py setup2
"""

import argparse
from typing import Any

import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3.common.vec_env import VecNormalize

import hv_gym

GAMMA = 0.95


def train(
    problem: Any, task: str = "verification", steps: int = 640_000, seed: int = 0
) -> RecurrentPPO:
    """Train an agent with memory, and return the model.

    With a list of problems, the agent must also work out which one it is in.
    """
    env_id = f"Hypothesis{task.capitalize()}-v0"
    env = hv_gym.make_sb3_env(env_id, num_envs=32, problem=problem, observation="outcome")
    model = RecurrentPPO(
        "MlpLstmPolicy",
        VecNormalize(env, norm_obs=False, gamma=GAMMA),  # Problems pay on very different scales.
        n_steps=100,  # Whole episodes, so that every sequence in a batch has the same length.
        batch_size=800,
        n_epochs=4,
        gamma=GAMMA,
        gae_lambda=0.8,
        ent_coef=0.003,
        learning_rate=lambda remaining: 5e-3 * max(remaining, 0.02),
        policy_kwargs={"lstm_hidden_size": 64, "net_arch": [64]},
        seed=seed,
        device="cpu",
    )
    return model.learn(steps)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Train an agent with memory, and compare it.")
    parser.add_argument("problems", nargs="+", help="built-in names or files; several are a pool")
    parser.add_argument("--task", choices=["verification", "testing"], default="verification")
    parser.add_argument("--steps", type=int, default=640_000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()

    torch.set_num_threads(1)  # A seed then fixes the result on one kind of machine.
    problem = args.problems if len(args.problems) > 1 else args.problems[0]
    model = train(problem, args.task, args.steps, args.seed)
    policies: dict[str, Any] = {
        "recurrent-ppo": model,
        "uniform": "uniform",
        "klz, told the table": "klz",
    }
    print(hv_gym.compare(problem, policies, task=args.task))
