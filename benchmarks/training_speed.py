"""How soon PPO is good on setup 2, and how much of that time is the environment's."""

import time
from statistics import median
from typing import Any

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import hv_gym
from benchmarks.pages import table
from hv_gym.evaluation.config import EvalConfig
from hv_gym.training.settings import Run, default_steps
from hv_gym.training.training import build_model

GOAL, PATIENCE, SEEDS = 1.32, 120.0, 3


def _race(model: Any, steps: int) -> tuple[float, int, float]:
    """Seconds and steps until the goal, checked after every update, and the environment's share."""
    venv, stepping, checking = model.get_env(), 0.0, 0.0
    step = venv.step

    def timed_step(actions: Any) -> Any:
        nonlocal stepping
        before = time.perf_counter()
        result = step(actions)
        stepping += time.perf_counter() - before
        return result

    def keep_going(*_: object) -> bool:
        nonlocal checking
        if model.num_timesteps % (model.n_steps * model.n_envs) != model.n_envs:
            return True
        before = time.perf_counter()
        result = hv_gym.evaluate("setup2", model, episodes=500, observation="features")
        checking += time.perf_counter() - before
        return result.interval[0] < GOAL and before - began - checking < PATIENCE

    venv.step, began = timed_step, time.perf_counter()
    model.learn(steps, callback=keep_going)
    seconds = time.perf_counter() - began - checking
    return seconds, model.num_timesteps, stepping / seconds


def report() -> str:
    """The medians over a few seeds."""
    torch.set_num_threads(1)
    terms = EvalConfig.from_arguments("setup2")
    steps, arguments = default_steps(terms, "ppo"), {"problem": "setup2", "observation": "features"}

    def stock(seed: int) -> PPO:
        venv = make_vec_env("HypothesisVerification-v0", 4, seed, env_kwargs=arguments)
        return PPO("MlpPolicy", venv, seed=seed, device="cpu")

    rows = []
    for name, build in {
        "Our defaults, 256 environments": lambda seed: build_model(
            terms, None, Run("ppo", steps, seed)
        ),
        "Stock settings, `make_vec_env` with 4": stock,
    }.items():
        seconds, used, shares = zip(
            *(_race(build(seed), steps) for seed in range(SEEDS)), strict=True
        )
        times = ", ".join(
            f"{each:.1f}" if each < PATIENCE else f"over {PATIENCE:.0f}" for each in seconds
        )
        rows.append([name, times, f"{median(used):,}", f"{median(shares):.1%}"])
    header = [
        f"PPO until J_100 ≥ {GOAL}",
        "Seconds, by seed",
        "Median steps",
        "Time in the environment",
    ]
    return table(header, rows)
