"""The work that the speed benchmarks time.

This file uses public names alone, so it also runs on an earlier release. Run as a script, it reads
the name of a workload from each line of its input, and prints the steps a second of one run.
"""

import os
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import gymnasium as gym
import numpy as np

import hv_gym

# A workload does some work, and returns how many steps that was.
Workload: TypeAlias = Callable[[], int]

VERIFICATION = "HypothesisVerification-v0"
CARTPOLE = "CartPole-v1"
LARGE_PROBLEM = "random:hypotheses=19:queries=35:outcomes=7"


def single_env(env_id: str, **arguments: Any) -> Workload:
    """Return a workload that steps one environment at random, with its wrappers and resets."""
    env: Any = gym.make(env_id, **arguments)
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(env.action_space.n, size=10_000).tolist()

    def run() -> int:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return len(actions)

    return run


def vector_env(env_id: str, num_envs: int, **arguments: Any) -> Workload:
    """Return a workload that steps a native vector environment at random."""
    envs: Any = gym.make_vec(env_id, num_envs, "vector_entry_point", **arguments)
    envs.reset(seed=0)
    # Five whole episodes of 100 steps, each followed by the step that resets it.
    actions = np.random.default_rng(0).integers(envs.single_action_space.n, size=(505, num_envs))

    def run() -> int:
        for batch in actions:
            envs.step(batch)
        return actions.size

    return run


def evaluation(problem: Any, policy: str, horizon: int = 100, episodes: int = 10_000) -> Workload:
    """Return a workload that evaluates the rate of a built-in policy."""

    def run() -> int:
        hv_gym.evaluate(problem, policy, horizon=horizon, episodes=episodes)
        return horizon * episodes

    return run


def ejs_decisions(problem: Any) -> Workload:
    """Return a workload in which EJS chooses the queries for a batch of random beliefs."""
    policy = hv_gym.make_policy("ejs", problem)
    hypothesis_count = len(hv_gym.Problem.load(problem).hypotheses)
    beliefs = np.random.default_rng(0).dirichlet(np.ones(hypothesis_count), 1024)
    return lambda: len(policy.predict(beliefs)[0])


def steps_per_second(workload: Workload) -> float:
    """Run `workload` once, and return its speed."""
    start = time.perf_counter()
    steps = workload()
    return steps / (time.perf_counter() - start)


def _random_problem(hypotheses: int, queries: int) -> str:
    return f"random:hypotheses={hypotheses}:queries={queries}:outcomes=4"


_ours = partial(vector_env, problem="setup2", observation="features")
_cartpole_4096 = partial(vector_env, CARTPOLE, 4096)

# Each row of the comparison with CartPole, as the makers of our workload and of CartPole's.
AGAINST_CARTPOLE: dict[str, tuple[Callable[[], Workload], Callable[[], Workload]]] = {
    "One environment": (
        partial(single_env, VERIFICATION, problem="setup2", observation="features"),
        partial(single_env, CARTPOLE),
    ),
    "256": (partial(_ours, VERIFICATION, 256), partial(vector_env, CARTPOLE, 256)),
    "4,096": (partial(_ours, VERIFICATION, 4096), _cartpole_4096),
    "4,096 with `stop_at=100`": (partial(_ours, VERIFICATION, 4096, stop_at=100), _cartpole_4096),
    "4,096, testing": (partial(_ours, "HypothesisTesting-v0", 4096), _cartpole_4096),
    "4,096, decision": (partial(_ours, "HypothesisDecision-v0", 4096), _cartpole_4096),
    "4,096, `belief`": (partial(_ours, VERIFICATION, 4096, observation="belief"), _cartpole_4096),
    "256, a 19 × 35 × 7 table": (
        partial(_ours, VERIFICATION, 256, problem=LARGE_PROBLEM),
        partial(vector_env, CARTPOLE, 256),
    ),
    "`evaluate` of KLZ, against 4,096": (partial(evaluation, "setup2", "klz"), _cartpole_4096),
}

# The table of growth runs each of these workloads on each of these problems.
GROWTH_WORKLOADS: dict[str, Callable[[str], Workload]] = {
    "A step of 256 environments": lambda problem: vector_env(VERIFICATION, 256, problem=problem),
    "An EJS decision": ejs_decisions,
    "`evaluate` of KLZ": lambda problem: evaluation(problem, "klz"),
}
GROWTH_PROBLEMS = {
    "base": _random_problem(10, 10),
    "hypotheses": _random_problem(100, 10),
    "queries": _random_problem(10, 100),
}


def our_workloads() -> dict[str, Callable[[], Workload]]:
    """Return the maker of each of hv-gym's workloads, by name."""
    makers = {name: ours for name, (ours, _) in AGAINST_CARTPOLE.items()}
    for policy in ("klz", "mutual-information", "ejs"):
        makers[f"`evaluate` of `{policy}`, on a 19 × 35 × 7 table"] = partial(
            evaluation, LARGE_PROBLEM, policy, episodes=2000
        )
    for name, maker in GROWTH_WORKLOADS.items():
        for size, problem in GROWTH_PROBLEMS.items():
            makers[f"{name}, {size}"] = partial(maker, problem)
    return makers


def serve() -> None:
    """Time the workload that each line of the input names."""
    all_cores = os.sched_getaffinity(0)
    makers = our_workloads()
    workloads: dict[str, Workload] = {}
    for line in sys.stdin:
        name = line.strip()
        # The cores of a shared machine differ in speed, so all serial work is done on the same one.
        os.sched_setaffinity(0, all_cores if "evaluate" in name else {min(all_cores)})
        if name not in workloads:
            workloads[name] = makers[name]()
            workloads[name]()  # The first run compiles, and warms the caches.
        print(steps_per_second(workloads[name]), flush=True)


if __name__ == "__main__":
    serve()
