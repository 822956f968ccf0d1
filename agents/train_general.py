"""Train one agent for every problem: PPO on a pool of generated tables. This made `general`.

python agents/train_general.py --out hv_gym/policies/general
"""

import argparse

import numpy as np
import torch
from stable_baselines3 import PPO

import hv_gym


def generated(random: np.random.Generator) -> hv_gym.Problem:
    """A table of random size, whose evidence is anything from faint to sharp."""
    hypotheses, queries = random.integers(3, 17), random.integers(3, 17)
    shape = (hypotheses, queries, random.integers(2, 6))
    table = random.dirichlet(np.full(shape[2], random.choice([0.3, 1, 1, 3])), shape[:2])
    if random.random() < 0.4:  # As in real data, most queries leave most rivals much alike.
        alike = random.random((*shape[:2], 1)) < random.uniform(0.3, 0.8)
        table = np.where(alike, table[0] + random.uniform(0, 0.2) * (table - table[0]), table)
    if random.random() < 0.2:
        table = table[0] + random.uniform(0.2, 0.7) * (table - table[0])
    return hv_gym.Problem(table, smoothing=10 ** random.uniform(-6, -2))


def train(steps: int, seed: int = 0, tables: int = 4000) -> PPO:
    """The last weights are kept, so no other problem has a say in them."""
    random = np.random.default_rng(seed)
    pool = [generated(random) for _ in range(tables)]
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
    # Early queries hardly move the return, so they are learnt slowly. One path through the network
    # therefore starts as a fair rule: the fifth tempered gain, less a price on the gap.
    first, second, last = model.policy.mlp_extractor.scorer[::2]  # type: ignore[index]
    with torch.no_grad():
        first.weight[0], second.weight[0] = 0, 0
        first.weight[0, 5], first.weight[0, 11] = -1, 0.3
        second.weight[0, 0], last.weight[0, 0] = 1, -5
    return model.learn(steps)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Train an agent that is tied to no problem.")
    parser.add_argument("--out", required=True, help="a folder for the agent, which is replaced")
    parser.add_argument("--steps", type=int, default=10_000_000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()

    torch.set_num_threads(1)  # A seed then fixes the result on one kind of machine.
    hv_gym.save_agent(train(args.steps, args.seed), args.out, overwrite=True)
