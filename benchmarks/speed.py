"""Measure our speed and CartPole's in turn, and write docs/speed.md. About three minutes."""

import json
import re
import sys
import tempfile
import time
from functools import partial
from statistics import median
from typing import Any

import gymnasium
import llvmlite.binding
import numpy as np

if not __package__:  # The script was run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks import datasets, training_speed, workloads
from benchmarks.pages import DOCS, ROOT, machine, publish, table
from benchmarks.processes import run_python
from benchmarks.workloads import Workload, steps_per_second

PAGE = DOCS / "speed.md"
_DECISION = "HypothesisDecision-v0"


def measure_in_turn(first: Workload, second: Workload, rounds: int) -> dict[str, float]:
    """Return the median steps a second of the first workload, and the median ratio of the two."""
    first()  # The first runs compile, and warm the caches.
    second()
    speeds = np.array([(steps_per_second(first), steps_per_second(second)) for _ in range(rounds)])
    return {
        "first": median(speeds[:, 0]),
        "ratio": median(speeds[:, 0] / speeds[:, 1]),
    }


def measure_against_cartpole() -> dict[str, dict[str, float]]:
    """Measure each path that people train on, in turn with CartPole."""
    return {
        name: measure_in_turn(make_ours(), make_cartpole(), rounds=21)
        for name, (make_ours, make_cartpole) in workloads.AGAINST_CARTPOLE.items()
    }


def without_avx512() -> dict[str, str]:
    """Return the environment variables that turn AVX-512 off in both Numba and NumPy."""
    numba_features = llvmlite.binding.get_host_cpu_features().flatten()
    numpy_features = np.show_config("dicts")["SIMD Extensions"]["found"]
    return {
        "NUMBA_CPU_FEATURES": re.sub(r"\+(avx512|avx10|evex)", r"-\1", numba_features),
        "NPY_DISABLE_CPU_FEATURES": " ".join(
            name for name in numpy_features if "512" in name or "V4" in name
        ),
    }


def cartpole_table() -> str:
    """Return the table against CartPole. Each setting of AVX-512 needs a process of its own."""
    code = "import json, benchmarks.speed as s; print(json.dumps(s.measure_against_cartpole()))"
    with_avx512 = json.loads(run_python(code, PYTHONPATH=str(ROOT)).lines[0])
    without = json.loads(run_python(code, PYTHONPATH=str(ROOT), **without_avx512()).lines[0])
    rows = [
        [
            name,
            f"{speeds['first'] / 1e6:.3g}",
            f"{speeds['ratio']:.1f}×",
            f"{without[name]['first'] / 1e6:.3g}",
            f"{without[name]['ratio']:.1f}×",
        ]
        for name, speeds in with_avx512.items()
    ]
    header = ["Million steps a second", "hv-gym", "Ratio to CartPole"]
    return table([*header, "hv-gym without AVX-512", "Ratio to CartPole"], rows)


def seconds_to_evaluate(problem: Any, policy: str, **options: Any) -> float:
    start = time.perf_counter()
    hv_gym.evaluate(problem, policy, **options)
    return time.perf_counter() - start


def evaluation_table(soybean: hv_gym.Problem, target: int | str) -> str:
    """Return the table of how long three baselines take to evaluate on large problems."""
    policies = ("klz", "mutual-information", "ejs")
    rounds = [
        [seconds_to_evaluate(soybean, policy, target=target) for policy in policies]
        for _ in range(7)
    ]
    rate_seconds = np.median(rounds, axis=0)
    rows = []
    for index, policy in enumerate(policies):
        # Each policy gets a new problem, so that nothing about it is cached.
        problem = hv_gym.Problem.load("random", hypotheses=300, queries=100, outcomes=2, seed=index)
        stopping = seconds_to_evaluate(problem, policy, task="testing", stop_at=100, episodes=100)
        against_klz = rate_seconds[index] / rate_seconds[0]
        rows.append(
            [f"`{policy}`", f"{rate_seconds[index]:.2f}", f"{against_klz:.1f}×", f"{stopping:.2f}"]
        )
    header = ["Seconds", "J_100 on soybean", "Against KLZ"]
    return table([*header, "100 stopping episodes of testing, 300 × 100 × 2"], rows)


def growth_table() -> str:
    """Return the table of how the time grows when one size is multiplied by ten."""

    def time_ratio(small: Workload, large: Workload, times_the_steps: int = 1) -> str:
        ratio = measure_in_turn(small, large, rounds=7)["ratio"]
        return f"{times_the_steps * ratio:.1f}×"

    problems = workloads.GROWTH_PROBLEMS
    rows = []
    for name, make_workload in workloads.GROWTH_WORKLOADS.items():
        base = make_workload(problems["base"])
        more_hypotheses = time_ratio(base, make_workload(problems["hypotheses"]))
        more_queries = time_ratio(base, make_workload(problems["queries"]))
        rows.append([name, more_hypotheses, more_queries, "", ""])

    # Only the last row, the evaluation, has a horizon and a number of episodes.
    base = workloads.evaluation(problems["base"], "klz")
    longer = workloads.evaluation(problems["base"], "klz", horizon=1000)
    more_episodes = workloads.evaluation(problems["base"], "klz", episodes=100_000)
    rows[-1][-2] = time_ratio(base, longer, times_the_steps=10)
    rows[-1][-1] = time_ratio(base, more_episodes, times_the_steps=10)
    return table(["Time at ten times the", "hypotheses", "queries", "horizon", "episodes"], rows)


class _SwitchingCost(hv_gym.Rules):
    """A simple rule, as docs/rules.md has it."""

    def cost(self, step: Any) -> Any:
        switched = (step.previous_query >= 0) & (step.query != step.previous_query)
        return step.cost + 5 * switched


def rules_table() -> str:
    """Return the table of what a simple rule costs in a decision."""
    arguments = {"problem": "setup2", "observation": "features"}
    makers = {
        "One environment": partial(workloads.single_env, _DECISION, **arguments),
        "256": partial(workloads.vector_env, _DECISION, 256, **arguments),
        "4,096": partial(workloads.vector_env, _DECISION, 4096, **arguments),
    }
    rows = []
    for name, make in makers.items():
        speeds = measure_in_turn(make(rules=_SwitchingCost()), make(), rounds=21)
        rows.append([name, f"{speeds['first'] / 1e6:.2g}", f"{1 / speeds['ratio']:.1f}×"])
    header = ["Under a price for switching", "Million steps a second", "Time beside no rules"]
    return table(header, rows)


def queries_table() -> str:
    """Return the table of the observation ``queries`` in a decision, beside ``features``."""
    problems = {
        "`setup2`, 3 × 4 × 2": "setup2",
        "`crowd:workers=7`, 256 × 15 × 2": "crowd:workers=7",
        "30 × 20 × 3": "random:hypotheses=30:queries=20:outcomes=3",
        "150 × 50 × 3": "random:hypotheses=150:queries=50:outcomes=3",
        "1,000 × 30 × 3": "random:hypotheses=1000:queries=30:outcomes=3",
    }
    rows = []
    for title, problem in problems.items():
        cells = []
        for observation in ("queries", "features"):
            envs = gymnasium.make_vec(_DECISION, 256, problem=problem, observation=observation)
            cells.append(f"{median(_asking_speed(envs) for _ in range(5)) / 1e3:,.0f}")
        rows.append([title, *cells])
    return table(["Thousand steps a second", "`queries`", "`features`"], rows)


def _asking_speed(envs: Any) -> float:
    """Return the steps a second over the first 20 queries of new episodes."""
    envs.reset(seed=0)
    query_count = len(envs.problem.queries)
    actions = np.random.default_rng(0).integers(query_count, size=(20, envs.num_envs))
    start = time.perf_counter()
    for batch in actions:
        envs.step(batch)
    return actions.size / (time.perf_counter() - start)


def process_table() -> str:
    """Return the table of start-up times and memory, which are measured on whole processes."""
    run = run_python(
        "import sys, hv_gym.cli; hv_gym.cli.app(['--help'], standalone_mode=False)\n"
        "print({'numba', 'torch'} & set(sys.modules) or 'neither')"
    )
    remark = f"Of Numba and torch, imports {run.lines[-1]}"
    rows = [["`hv-gym --help`", f"{run.seconds:.1f}", remark]]

    with tempfile.TemporaryDirectory() as cache:
        for ordinal in ("first", "second"):
            code = "import hv_gym; hv_gym.compare('setup2')"
            run = run_python(code, NUMBA_CACHE_DIR=cache, NUMBA_DEBUG_CACHE="1")
            remark = f"Compiles {sum('data saved' in line for line in run.lines)} functions"
            rows.append([f"`compare` on setup 2, {ordinal} run", f"{run.seconds:.1f}", remark])

    run = run_python("import hv_gym; hv_gym.evaluate('setup2', 'klz', episodes=10**6)")
    remark = f"Peak memory {run.megabytes:.0f} MB"
    rows.append(["`evaluate` of a million episodes", f"{run.seconds:.1f}", remark])
    return table(["A whole process", "Seconds", ""], rows)


if __name__ == "__main__":
    parser = datasets.parser(__doc__)
    parser.add_argument("--quick", action="store_true", help="leave out training")
    args = parser.parse_args()
    publish(PAGE, "machine", machine())
    publish(PAGE, "cartpole", cartpole_table())
    if args.data:
        publish(PAGE, "evaluation", evaluation_table(*datasets.fitted(args.data)["soybean"]))
    publish(PAGE, "rules", rules_table())
    publish(PAGE, "queries", queries_table())
    publish(PAGE, "growth", growth_table())
    publish(PAGE, "processes", process_table())
    if not args.quick:
        publish(PAGE, "training", training_speed.report())
