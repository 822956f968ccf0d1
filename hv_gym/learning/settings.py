"""Hyperparameters, as data. One set serves every problem."""

from dataclasses import dataclass
from typing import Any

from hv_gym.problems.task import Task

CHECKPOINTS = 20
SELECTION_EPISODES = 4_000
HIDDEN_LAYERS = (64, 64)


@dataclass(frozen=True)
class Algorithm:
    """How to run one of Stable-Baselines3's algorithms."""

    num_envs: int
    steps: int
    learning_rate: float  # It falls linearly to zero.
    arguments: dict[str, Any]


ALGORITHMS = {
    "ppo": Algorithm(
        num_envs=256,
        steps=1_000_000,
        learning_rate=3e-3,
        arguments={
            "n_steps": 32,
            "batch_size": 1024,
            "n_epochs": 4,
            "gamma": 0.99,
            "gae_lambda": 0.95,
        },
    ),
    "dqn": Algorithm(
        num_envs=64,
        steps=300_000,
        learning_rate=1e-3,
        arguments={
            "batch_size": 256,
            "gamma": 0.97,
            "train_freq": 1,
            "target_update_interval": 3200,
            "buffer_size": 200_000,
            "learning_starts": 5000,
            "exploration_fraction": 0.3,
        },
    ),
}


@dataclass(frozen=True)
class Run:
    """What a user chooses about one training run."""

    algo: str
    steps: int
    seed: int
    observation: str
    reward: str


def default_steps(task: Task, algo: str) -> int:
    """The length of a default run."""
    return ALGORITHMS[algo].steps
