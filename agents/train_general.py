"""Train one agent for every problem, with PPO on a pool of generated tables.

This command made the built-in policy `general`:

python agents/train_general.py --out hv_gym/policies/saved_agents/general
"""

import argparse
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO

import hv_gym

STEPS = 10_000_000

# Two columns of the "queries" observation. docs/observations.md lists them all.
FIFTH_TEMPERED_GAIN = 5
GAP = 11


def generate_problem(random: np.random.Generator) -> hv_gym.Problem:
    """Return a problem of random size, whose evidence is anything from faint to sharp."""
    hypothesis_count = random.integers(3, 17)
    query_count = random.integers(3, 17)
    outcome_count = random.integers(2, 6)
    concentration = random.choice([0.3, 1, 1, 3])  # The lower it is, the sharper the evidence.
    table = random.dirichlet(np.full(outcome_count, concentration), (hypothesis_count, query_count))

    # In real data, most queries hardly tell most alternates from the target, which is hypothesis 0.
    if random.random() < 0.4:
        draws = random.random((hypothesis_count, query_count, 1))
        is_like_target = draws < random.uniform(0.3, 0.8)
        table = np.where(is_like_target, shrink_to_target(table, random.uniform(0, 0.2)), table)

    # In some problems, all the evidence is faint.
    if random.random() < 0.2:
        table = shrink_to_target(table, random.uniform(0.2, 0.7))

    return hv_gym.Problem(table, smoothing=10 ** random.uniform(-6, -2))


def shrink_to_target(table: Any, share: float) -> Any:
    """Return the table with only `share` of each hypothesis's difference from the target."""
    return table[0] + share * (table - table[0])


def start_from_a_formula(policy: Any) -> None:
    """Make one path through the network score a query by a tempered gain, less a price on its gap.

    Early queries hardly move the return, so a network that starts from nothing learns them slowly.
    """
    first, _, second, _, last = policy.mlp_extractor.scorer  # There are ReLUs between the layers.
    with torch.no_grad():
        # The first unit computes a penalty, since a ReLU passes only positive numbers.
        first.weight[0] = 0
        first.weight[0, FIFTH_TEMPERED_GAIN] = -1
        first.weight[0, GAP] = 0.3
        # The second layer passes the penalty on, and the last subtracts it from the score.
        second.weight[0] = 0
        second.weight[0, 0] = 1
        last.weight[0, 0] = -5


def train(steps: int = STEPS, seed: int = 0, tables: int = 4000) -> PPO:
    """Train on `tables` generated problems, and return the model with its last weights.

    No checkpoint is chosen, so no other problem has a say in the weights.
    """
    random = np.random.default_rng(seed)
    pool = [generate_problem(random) for _ in range(tables)]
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
    start_from_a_formula(model.policy)
    return model.learn(steps)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Train an agent that is tied to no problem.")
    parser.add_argument("--out", required=True, help="a folder for the agent, which is replaced")
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()

    torch.set_num_threads(1)  # A seed then fixes the result on one kind of machine.
    model = train(args.steps, args.seed)
    hv_gym.save_agent(model, args.out, overwrite=True)
