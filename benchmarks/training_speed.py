"""Measure how soon PPO is good on setup 2, and how much of that time is the environment's.

benchmarks.speed publishes the result, as the table "training" in docs/speed.md.
"""

import time
from collections.abc import Callable
from statistics import median
from typing import Any

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import hv_gym
from benchmarks.pages import table
from hv_gym.evaluation.config import EvalConfig
from hv_gym.tasks.task import TaskArguments
from hv_gym.training.best_formula import measure_formulas
from hv_gym.training.settings import Run, default_steps
from hv_gym.training.training import build_model

REQUIRED_RATE = 1.32
MAX_SECONDS = 120.0
SEEDS = range(3)


def train_until_good(model: Any, max_steps: int) -> tuple[float, int, float]:
    """Train `model` until its rate is surely past `REQUIRED_RATE`, or the time is up.

    Returns:
        The seconds and the steps of training, and the environment's share of those seconds. The
        time that it takes to check the rate is left out.
    """
    venv = model.get_env()
    untimed_step = venv.step
    stepping_seconds = 0.0
    checking_seconds = 0.0

    def timed_step(actions: Any) -> Any:
        nonlocal stepping_seconds
        step_start = time.perf_counter()
        transition = untimed_step(actions)
        stepping_seconds += time.perf_counter() - step_start
        return transition

    def should_continue(*_: object) -> bool:
        nonlocal checking_seconds
        # The policy changes only between rollouts, so it is checked at the first step of each.
        steps_into_rollout = model.num_timesteps % (model.n_steps * model.n_envs)
        if steps_into_rollout != model.n_envs:
            return True
        check_start = time.perf_counter()
        result = hv_gym.evaluate("setup2", model, episodes=500, observation="features")
        checking_seconds += time.perf_counter() - check_start
        training_seconds = check_start - start - checking_seconds
        return min(result.interval) < REQUIRED_RATE and training_seconds < MAX_SECONDS

    venv.step = timed_step
    start = time.perf_counter()
    model.learn(max_steps, callback=should_continue)
    seconds = time.perf_counter() - start - checking_seconds
    return seconds, model.num_timesteps, stepping_seconds / seconds


def measure_row(title: str, make_model: Callable[[int], Any], max_steps: int) -> list[str]:
    """Train the model that `make_model` gives for each seed, and return a row of the table."""
    runs = [train_until_good(make_model(seed), max_steps) for seed in SEEDS]
    all_seconds, step_counts, environment_shares = zip(*runs, strict=True)
    times = [
        f"{seconds:.1f}" if seconds < MAX_SECONDS else f"over {MAX_SECONDS:.0f}"
        for seconds in all_seconds
    ]
    return [
        title,
        ", ".join(times),
        f"{median(step_counts):,}",
        f"{median(environment_shares):.1%}",
    ]


def report() -> str:
    """Return a table of PPO with our defaults, and with those of Stable-Baselines3."""
    torch.set_num_threads(1)
    config = EvalConfig.from_arguments("setup2", TaskArguments())
    max_steps = default_steps(config, "ppo")

    def make_our_model(seed: int) -> Any:
        return build_model(config, Run("ppo", max_steps, seed), measure_formulas(config))

    def make_stock_model(seed: int) -> PPO:
        env_kwargs = {"problem": "setup2", "observation": "features"}
        venv = make_vec_env("HypothesisVerification-v0", n_envs=4, seed=seed, env_kwargs=env_kwargs)
        return PPO("MlpPolicy", venv, seed=seed, device="cpu")

    rows = [
        measure_row("Our defaults, 256 environments", make_our_model, max_steps),
        measure_row("Stock settings, `make_vec_env` with 4", make_stock_model, max_steps),
    ]
    header = [
        f"PPO until J_100 ≥ {REQUIRED_RATE}",
        "Seconds, by seed",
        "Median steps",
        "Time in the environment",
    ]
    return table(header, rows)
