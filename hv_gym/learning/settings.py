"""Hyperparameters, as data. One set serves every problem."""

from dataclasses import dataclass
from typing import Any

from hv_gym.problems.task import Task

CHECKPOINTS = 16
SELECTION_EPISODES = 3_000
HIDDEN_LAYERS = (64, 64)
# Keeps returns near 1. DQN needs that: outside it the Huber loss ignores rare, large payoffs.
REWARD_SCALE = 0.1


@dataclass(frozen=True)
class Algorithm:
    """How to run one of Stable-Baselines3's algorithms."""

    num_envs: int
    steps_per_size: int  # See `default_steps`.
    learning_rate: float  # It falls linearly.
    arguments: dict[str, Any]


ALGORITHMS = {
    # Whole undiscounted episodes, so the objective is J_100 itself. A discount favours queries
    # that pay at once, and loses to KLZ where evidence comes slowly.
    "ppo": Algorithm(
        num_envs=256,
        steps_per_size=102_400,
        learning_rate=3e-3,
        arguments={
            "n_steps": 100,
            "batch_size": 1600,
            "n_epochs": 4,
            "gamma": 1.0,
            "gae_lambda": 0.9,
        },
    ),
    "dqn": Algorithm(
        num_envs=64,
        steps_per_size=32_000,
        learning_rate=1e-3,
        arguments={
            "batch_size": 256,
            "gamma": 0.98,
            "train_freq": 1,
            "target_update_interval": 3200,
            "buffer_size": 200_000,
            "learning_starts": 5000,
            "exploration_fraction": 0.3,
        },
    ),
}


def default_steps(task: Task, algo: str) -> int:
    """In proportion to hypotheses plus queries, within bounds that keep a run to minutes."""
    size = len(task.problem.hypotheses) + len(task.problem.queries)
    return ALGORITHMS[algo].steps_per_size * min(max(size, 8), 20)


@dataclass(frozen=True)
class Run:
    """What a user chooses about one training run."""

    algo: str
    steps: int
    seed: int
