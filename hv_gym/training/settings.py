"""Hyperparameters, as data. They follow the score, a problem's size and its R*."""

from dataclasses import dataclass, replace
from typing import Any

from hv_gym.evaluation.config import EvalConfig

CHECKPOINTS = 16
SELECTION_EPISODES = 3_000
LONGEST_EPISODE = 1_000  # Under `stop_at`.
HIDDEN_LAYERS = (64, 64)


@dataclass(frozen=True)
class Algorithm:
    """How to run one of Stable-Baselines3's algorithms."""

    num_envs: int
    steps_per_size: int  # See `default_steps`.
    learning_rate: float  # It falls linearly.
    reward_scale: float  # In units of 1 / R*, or of 1 / a baseline's cost or risk.
    arguments: dict[str, Any]
    least_size: int = 8


ALGORITHMS = {
    "ppo": Algorithm(
        num_envs=256,
        steps_per_size=81_920,
        learning_rate=3e-3,
        reward_scale=1.0,
        arguments={
            "n_steps": 32,
            "batch_size": 1024,
            "n_epochs": 4,
            "gamma": 0.97,
            "gae_lambda": 0.9,
        },
    ),
    "dqn": Algorithm(
        num_envs=64,
        steps_per_size=32_000,
        learning_rate=1e-3,
        reward_scale=0.1,  # The Huber loss ignores rare, large payoffs once errors pass 1.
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

# A discount favours queries that pay at once, and so loses to KLZ where evidence comes slowly.
# There PPO takes whole undiscounted episodes, which is noisier but aims at J_100 itself.
_SLOW_RATE = 0.5
_PATIENT_PPO = replace(
    ALGORITHMS["ppo"],
    steps_per_size=102_400,
    reward_scale=0.1,
    arguments=ALGORITHMS["ppo"].arguments | {"n_steps": 100, "batch_size": 1600, "gamma": 1.0},
)

# Episodes that end by themselves are not discounted.
_EPISODIC = {
    "ppo": replace(
        ALGORITHMS["ppo"],
        steps_per_size=102_400,
        least_size=20,
        arguments=ALGORITHMS["ppo"].arguments | {"gamma": 1.0, "ent_coef": 0.01},
    ),
    "dqn": replace(
        ALGORITHMS["dqn"], reward_scale=1.0, arguments=ALGORITHMS["dqn"].arguments | {"gamma": 1.0}
    ),
}


def settings_for(terms: EvalConfig, algo: str) -> Algorithm:
    """The defaults of `algo` on these terms."""
    if terms.task.metric != "rate":
        return _EPISODIC[algo]
    return _PATIENT_PPO if algo == "ppo" and terms.optimal_rate() < _SLOW_RATE else ALGORITHMS[algo]


def default_steps(terms: EvalConfig, algo: str) -> int:
    """In proportion to hypotheses plus queries, within bounds that keep a run to minutes."""
    size = sum(terms.task.problem.likelihoods.shape[:2])
    settings = settings_for(terms, algo)
    return settings.steps_per_size * min(max(size, settings.least_size), 20)


@dataclass(frozen=True)
class Run:
    """What a user chooses about one training run."""

    algo: str
    steps: int
    seed: int
