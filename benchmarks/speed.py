"""Measure our speed and CartPole's in turn, and write docs/speed.md. About five minutes."""

import json
import re
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import gymnasium as gym
import llvmlite.binding
import numpy as np

if not __package__:  # Run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks import datasets, training_speed
from benchmarks.pages import DOCS, ROOT, machine, publish, table
from benchmarks.processes import run_python

PAGE, OURS, PEER = DOCS / "speed.md", "HypothesisVerification-v0", "CartPole-v1"
LARGE = "random:hypotheses=19:queries=35:outcomes=7"

Workload = Callable[[], int]  # Does some work, and returns how many steps that was.


def single(env_id: str, **arguments: Any) -> Workload:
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


def vector(env_id: str, count: int, **arguments: Any) -> Workload:
    envs: Any = gym.make_vec(env_id, count, "vector_entry_point", **arguments)
    envs.reset(seed=0)
    actions = np.random.default_rng(0).integers(envs.single_action_space.n, size=(505, count))

    def run() -> int:
        for row in actions:
            envs.step(row)
        return actions.size

    return run


def evaluation(problem: Any, policy: str, horizon: int = 100, episodes: int = 10_000) -> Workload:
    def run() -> int:
        hv_gym.evaluate(problem, policy, horizon=horizon, episodes=episodes)
        return horizon * episodes

    return run


def in_turn(first: Workload, second: Workload, rounds: int) -> tuple[float, float, float]:
    """The median steps a second of each, and the median ratio of the first to the second."""

    def speed(workload: Workload) -> float:
        began = time.perf_counter()
        return workload() / (time.perf_counter() - began)

    first(), second()  # Compile and warm up.
    pairs = np.array([(speed(first), speed(second)) for _ in range(rounds)])
    return median(pairs[:, 0]), median(pairs[:, 1]), median(pairs[:, 0] / pairs[:, 1])


def ratios(rounds: int = 21) -> dict[str, tuple[float, float, float]]:
    """Each path that people train on, against CartPole."""
    seen: dict[str, Any] = {"problem": "setup2", "observation": "features"}

    def many(env_id: str, count: int = 4096, **arguments: Any) -> Workload:
        return vector(env_id, count, **seen | arguments)

    cases: dict[str, Callable[[], tuple[Workload, Workload]]] = {
        "One environment": lambda: (single(OURS, **seen), single(PEER)),
        "256": lambda: (vector(OURS, 256, **seen), vector(PEER, 256)),
        "4,096": lambda: (many(OURS), vector(PEER, 4096)),
        "4,096 with `stop_at=100`": lambda: (many(OURS, stop_at=100), vector(PEER, 4096)),
        "4,096, testing": lambda: (many("HypothesisTesting-v0"), vector(PEER, 4096)),
        "4,096, decision": lambda: (many("HypothesisDecision-v0"), vector(PEER, 4096)),
        "4,096, `belief`": lambda: (many(OURS, observation="belief"), vector(PEER, 4096)),
        "256, a 19 × 35 × 7 table": lambda: (
            many(OURS, count=256, problem=LARGE),
            vector(PEER, 256),
        ),
        "`evaluate` of KLZ, against 4,096": lambda: (
            evaluation("setup2", "klz"),
            vector(PEER, 4096),
        ),
    }
    return {name: in_turn(*workloads(), rounds) for name, workloads in cases.items()}


def against_cartpole() -> str:
    features = llvmlite.binding.get_host_cpu_features().flatten()
    plain = {
        "NUMBA_CPU_FEATURES": re.sub(r"\+(avx512|avx10|evex)", r"-\1", features),
        "NPY_DISABLE_CPU_FEATURES": " ".join(
            name
            for name in np.show_config("dicts")["SIMD Extensions"]["found"]
            if "512" in name or "V4" in name
        ),
    }
    code = "import json, benchmarks.speed as s; print(json.dumps(s.ratios()))"
    wide, narrow = (
        json.loads(run_python(code, PYTHONPATH=str(ROOT), **each).lines[0]) for each in ({}, plain)
    )
    rows = [
        [
            name,
            f"{ours / 1e6:.3g}",
            f"{theirs / 1e6:.3g}",
            f"{ratio:.1f}×",
            f"{narrow[name][0] / 1e6:.3g}",
            f"{narrow[name][2]:.1f}×",
        ]
        for name, (ours, theirs, ratio) in wide.items()
    ]
    return table(
        [
            "Million steps a second",
            "hv-gym",
            "CartPole",
            "Ratio",
            "hv-gym without AVX-512",
            "Ratio",
        ],
        rows,
    )


def evaluations(large: Any, target: int | str) -> str:
    def seconds(problem: Any, policy: str, **options: Any) -> float:
        began = time.perf_counter()
        hv_gym.evaluate(problem, policy, **options)
        return time.perf_counter() - began

    names, rows = ("klz", "mutual-information", "ejs"), []
    rates = np.median(
        [[seconds(large, name, target=target) for name in names] for _ in range(7)], 0
    )
    for index, name in enumerate(names):
        fresh = hv_gym.Problem.load("random", hypotheses=300, queries=100, outcomes=2, seed=index)
        stopping = seconds(fresh, name, task="testing", stop_at=100, episodes=100)
        rows.append(
            [
                f"`{name}`",
                f"{rates[index]:.2f}",
                f"{rates[index] / rates[0]:.1f}×",
                f"{stopping:.2f}",
            ]
        )
    return table(
        [
            "Seconds",
            "J_100 on soybean",
            "Against KLZ",
            "100 stopping episodes of testing, 300 × 100 × 2",
        ],
        rows,
    )


def growth() -> str:
    def problem(hypotheses: int = 10, queries: int = 10) -> hv_gym.Problem:
        return hv_gym.Problem.load("random", hypotheses=hypotheses, queries=queries, outcomes=4)

    def ejs(table: hv_gym.Problem) -> Workload:
        policy = hv_gym.make_policy("ejs", table)
        beliefs = np.random.default_rng(0).dirichlet(np.ones(len(table.prior)), 1024)
        return lambda: len(policy.predict(beliefs)[0])

    def cost(small: Workload, large: Workload, factor: int = 1) -> str:
        return f"{factor * in_turn(small, large, rounds=7)[2]:.1f}×"

    kinds: dict[str, Callable[[hv_gym.Problem], Workload]] = {
        "A step of 256 environments": lambda each: vector(OURS, 256, problem=each),
        "An EJS decision": ejs,
        "`evaluate` of KLZ": lambda each: evaluation(each, "klz"),
    }
    rows = [
        [
            name,
            *(cost(kind(problem()), kind(larger)) for larger in (problem(100), problem(10, 100))),
            "",
            "",
        ]
        for name, kind in kinds.items()
    ]
    base = partial(evaluation, problem(), "klz")
    rows[-1][-2:] = cost(base(), base(1000), 10), cost(base(), base(100, 100_000), 10)
    return table(["Time at ten times the", "hypotheses", "queries", "horizon", "episodes"], rows)


def processes() -> str:
    usage = run_python(
        "import sys, hv_gym.cli; hv_gym.cli.app(['--help'], standalone_mode=False)\n"
        "print({'numba', 'torch'} & set(sys.modules) or 'neither')"
    )
    rows = [
        [
            "`hv-gym --help`",
            f"{usage.seconds:.1f}",
            f"Of Numba and torch, imports {usage.lines[-1]}",
        ]
    ]
    with tempfile.TemporaryDirectory() as cache:
        for ordinal in ("first", "second"):
            code = "import hv_gym; hv_gym.compare('setup2')"
            run = run_python(code, NUMBA_CACHE_DIR=cache, NUMBA_DEBUG_CACHE="1")
            compiled = f"Compiles {sum('data saved' in line for line in run.lines)} functions"
            rows.append([f"`compare` on setup 2, {ordinal} run", f"{run.seconds:.1f}", compiled])
    run = run_python("import hv_gym; hv_gym.evaluate('setup2', 'klz', episodes=10**6)")
    rows.append(
        [
            "`evaluate` of a million episodes",
            f"{run.seconds:.1f}",
            f"Peak memory {run.megabytes:.0f} MB",
        ]
    )
    return table(["A whole process", "Seconds", ""], rows)


if __name__ == "__main__":
    parser = datasets.parser(__doc__)
    parser.add_argument("--quick", action="store_true", help="leave out training")
    args = parser.parse_args()
    publish(PAGE, "machine", machine())
    publish(PAGE, "cartpole", against_cartpole())
    if args.data:
        publish(PAGE, "evaluation", evaluations(*datasets.fitted(args.data)["soybean"]))
    publish(PAGE, "growth", growth())
    publish(PAGE, "processes", processes())
    if not args.quick:
        publish(PAGE, "training", training_speed.report())
