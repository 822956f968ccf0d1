"""The hyperparameters of `train`. They depend on the task's metric, the problem's size and R*."""

import math
from dataclasses import dataclass, replace
from typing import Any

from hv_gym.evaluation.config import EvalConfig
from hv_gym.tasks.scenario import Scenario
from hv_gym.tasks.task import Task

ALGORITHMS = ("ppo", "dqn")
MOST_CHECKPOINTS = 16
EPISODES_PER_CHECKPOINT = 3_000
CAP_UNDER_STOP_AT = 1_000  # The most steps in an episode, unless the user gives a horizon.

# Rewards are divided by the score of this policy. Those of a rate are divided by R*.
BASELINE = "mutual-information"

# Up to these sizes, a network that sees the whole belief learns the better policy.
_MOST_VERDICTS_FOR_FEATURES = 12
_MOST_HYPOTHESES_FOR_FEATURES = 48

_LARGE_TABLE_CELLS = 10_000  # With more, the rows of ``queries`` take longer than the network.
_SLOW_RATE = 0.5  # Where R* is below this many nats a step, evidence comes slowly.
_LARGEST_SIZE = 20  # A larger problem gets no more steps, which keeps a run to minutes.


@dataclass(frozen=True)
class Run:
    """What a user chooses about a training run. A saved agent records these fields by name."""

    algo: str
    steps: int
    seed: int


@dataclass(frozen=True)
class Hyperparameters:
    """How to run one of Stable-Baselines3's algorithms.

    Attributes:
        num_envs: How many episodes run side by side.
        steps_per_size: The default number of steps, for each hypothesis and each query.
        smallest_size: A problem with fewer hypotheses and queries is trained as long as this size.
        learning_rate: The first learning rate. It falls linearly.
        reward_scale: What a reward as large as R*, or as the baseline's score, is scaled to.
        arguments: Further arguments for the algorithm's class.
        observation: What the network sees.
    """

    num_envs: int
    steps_per_size: int
    smallest_size: int
    learning_rate: float
    reward_scale: float
    arguments: dict[str, Any]
    observation: str = "features"


_RATE_PPO = Hyperparameters(
    num_envs=256,
    steps_per_size=81_920,
    smallest_size=8,
    learning_rate=3e-3,
    reward_scale=1.0,
    arguments={
        "n_steps": 32,
        "batch_size": 1024,
        "n_epochs": 4,
        "gamma": 0.97,
        "gae_lambda": 0.9,
    },
)

_RATE_DQN = Hyperparameters(
    num_envs=64,
    steps_per_size=32_000,
    smallest_size=8,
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
)

# A discount favours queries that pay at once, and so loses to KLZ where evidence comes slowly.
# There PPO learns from whole undiscounted episodes, which is noisier but optimises J_100 itself.
_SLOW_RATE_PPO = replace(
    _RATE_PPO,
    steps_per_size=102_400,
    reward_scale=0.1,
    arguments=_RATE_PPO.arguments | {"n_steps": 100, "batch_size": 1600, "gamma": 1.0},
)

# Any other metric, such as a cost or a risk, scores a whole episode. So nothing is discounted.
_EPISODIC_PPO = replace(
    _RATE_PPO,
    steps_per_size=102_400,
    smallest_size=20,
    arguments=_RATE_PPO.arguments | {"gamma": 1.0, "ent_coef": 0.01},
)

_EPISODIC_DQN = replace(
    _RATE_DQN,
    reward_scale=1.0,
    arguments=_RATE_DQN.arguments | {"gamma": 1.0},
)


# On ``queries`` the policy starts as a formula, so it needs fewer steps, whatever the size is. The
# critic is accurate there, so a low λ removes much noise and adds little bias.
_EPISODIC_QUERIES = Hyperparameters(
    num_envs=256,
    steps_per_size=25_600,
    smallest_size=_LARGEST_SIZE,
    learning_rate=3e-3,
    reward_scale=1.0,
    arguments={"n_steps": 32, "batch_size": 512, "n_epochs": 2, "gamma": 1.0, "gae_lambda": 0.3},
    observation="queries",
)

# In a pool the critic cannot tell which problem it is in, so it must be trusted less.
_POOL_QUERIES = replace(
    _EPISODIC_QUERIES,
    steps_per_size=51_200,
    learning_rate=2e-3,
    arguments=_EPISODIC_QUERIES.arguments | {"batch_size": 1024, "gae_lambda": 0.8},
)

_RATE_QUERIES = replace(
    _EPISODIC_QUERIES,
    learning_rate=2e-3,
    reward_scale=0.05,
    arguments=_EPISODIC_QUERIES.arguments
    | {"n_steps": 100, "batch_size": 1600, "gamma": 0.99, "gae_lambda": 0.9},
)

# A pool of known targets is learnt from the reward ``regret``, over whole episodes.
_REGRET_QUERIES = replace(
    _RATE_QUERIES,
    steps_per_size=51_200,
    learning_rate=3e-3,
    reward_scale=1.0,
    arguments=_RATE_QUERIES.arguments | {"gamma": 1.0},
)


def observation_for(scenario: Scenario, algo: str) -> str:
    """Return the observation from which `algo` learns `scenario` best."""
    if scenario.is_pool:
        return "queries"
    task = scenario.task
    # Only ``features`` shows the belief, which a learner needs to correct a wrong table, and to
    # relate the features of a user's rules to it.
    needs_belief = not scenario.world.is_agent_model or "features" in task.rules.members
    if algo == "dqn" or needs_belief or not task.hides_truth:
        return "features"
    # Without the aids of a decision, a learner on ``features`` often misses the critical queries.
    if task.has_classes and not task.verdicts:
        return "queries"
    verdict_count = len(task.verdicts) or task.class_count
    has_few_verdicts = verdict_count <= _MOST_VERDICTS_FOR_FEATURES
    has_few_hypotheses = len(task.problem.hypotheses) <= _MOST_HYPOTHESES_FOR_FEATURES
    return "features" if has_few_verdicts and has_few_hypotheses else "queries"


def is_scored_by_rate(task: Task) -> bool:
    """Return whether the task is scored by its reward per step, whose limit is R*."""
    return task.metric == "rate"


def default_hyperparameters(config: EvalConfig, algo: str) -> Hyperparameters:
    """Return the hyperparameters with which `algo` learns the task of `config`."""
    if observation_for(config.scenario, algo) == "queries":
        if not is_scored_by_rate(config.task):
            return _POOL_QUERIES if config.scenario.is_pool else _EPISODIC_QUERIES
        return _RATE_QUERIES if config.task.hides_truth else _REGRET_QUERIES
    if not is_scored_by_rate(config.task):
        return _EPISODIC_PPO if algo == "ppo" else _EPISODIC_DQN
    if algo == "dqn":
        return _RATE_DQN
    if config.optimal_rate() < _SLOW_RATE:
        return _SLOW_RATE_PPO
    return _RATE_PPO


def default_steps(config: EvalConfig, algo: str) -> int:
    """Return how many steps to train for, in proportion to the hypotheses plus the queries."""
    hyperparameters = default_hyperparameters(config, algo)
    hypothesis_count, query_count, _ = config.scenario.shape
    size = min(max(hypothesis_count + query_count, hyperparameters.smallest_size), _LARGEST_SIZE)
    steps = hyperparameters.steps_per_size * size
    if hyperparameters.observation == "queries" and has_large_table(config.scenario):
        return steps // 2
    return steps


def has_large_table(scenario: Scenario) -> bool:
    """Return whether each step on ``queries`` takes so long that a run should make fewer."""
    return math.prod(scenario.shape) > _LARGE_TABLE_CELLS
