"""What several test files share: problems, a slow reference version, and subprocesses."""

import subprocess
import sys
import time
from pathlib import Path

import mpmath
import numpy as np
from hypothesis import strategies as st

from hv_gym import Problem
from hv_gym.evaluation.config import EvalConfig
from hv_gym.policies.registry import POLICIES
from hv_gym.problems.catalogue import CATALOGUE
from hv_gym.tasks.scenario import make_task
from hv_gym.tasks.task import TaskArguments

ROOT = Path(__file__).parents[1]
VERIFICATION, TESTING = "HypothesisVerification-v0", "HypothesisTesting-v0"
DECISION = "HypothesisDecision-v0"
FIXED_BUDGET = "HypothesisFixedBudget-v0"
OBSERVATIONS = ["belief", "log_belief", "features"]
QUERY_POLICIES = [name for name in POLICIES if name != "point-based"]  # It serves decisions alone.
WITH_CLASSES = ["parity", "context", "best-arm", "circuit", "crowd"]
WITHOUT_CLASSES = [name for name in CATALOGUE if name not in WITH_CLASSES]
WALD = Problem([[[0.8, 0.2]], [[0.2, 0.8]]])
HOSTILE = ["[bold]x[/]", "\x1b[31mred", r"$\nope{$", "=1+1", "_hidden"]

mpmath.mp.dps = 60


def binary(ones, **options):
    """A problem from each yes/no query's chance of a yes."""
    ones = np.array(ones, float)
    return Problem(np.stack([1 - ones, ones], axis=2), **options)


def returns(envs, choose):
    """The return and the last info of each row's first episode. `choose` takes obs and info."""
    obs, info = envs.reset(seed=0)
    totals = np.zeros(envs.num_envs)
    live = np.ones(envs.num_envs, bool)
    last = {}
    while live.any():
        obs, rewards, terminated, truncated, info = envs.step(choose(obs, info))
        totals += rewards * live
        ended = live & (terminated | truncated)
        for key in {"verdict", "true_hypothesis"} & info.keys():
            last.setdefault(key, np.full(envs.num_envs, -1))[ended] = info[key][ended]
        live &= ~ended
    return totals, last


def random_problem(seed, hypotheses=None, queries=None, most_outcomes=4, sharpness=None):
    """Ragged queries, an uneven prior, and sometimes very small probabilities."""
    random = np.random.default_rng(seed)
    hypotheses = hypotheses or random.integers(2, 7)
    widths = random.integers(2, most_outcomes + 1, queries or random.integers(1, 6))
    sharpness = sharpness or random.choice([1, 1, 4, 30])

    def row(width):
        weights = random.uniform(0.02, 1, width) ** sharpness
        return weights / weights.sum()

    table = [[row(width) for width in widths] for _ in range(hypotheses)]
    return Problem(table, random.dirichlet(np.full(hypotheses, 3.0)))


def with_random_classes(problem, seed):
    """The problem with at least two classes, of which one has several hypotheses."""
    random = np.random.default_rng(seed)
    count = len(problem.hypotheses)
    labels = [0, 1, *random.integers(random.integers(2, count), size=count - 2)]
    return problem.replace(classes=[f"class {label}" for label in random.permutation(labels)])


seeds = st.integers(0, 2**32)
problems = seeds.map(random_problem)
problems_with_classes = seeds.map(
    lambda seed: with_random_classes(random_problem(seed, hypotheses=3 + seed % 5), seed)
)


class SlowBelief:
    """The paper's formulas as written, with 60 digits and no limit on exponents."""

    def __init__(self, problem):
        self.p = [[self._row(row) for row in rows] for rows in problem.likelihoods]
        self.rho = self._row(problem.prior)

    @staticmethod
    def _row(values):
        row = [mpmath.mpf(value) for value in values]
        total = sum(row)
        return [value / total for value in row]

    def update(self, u, y, times=1):
        self.rho = self._row(
            [rho * p[u][y] ** times for rho, p in zip(self.rho, self.p, strict=True)]
        )

    def rest(self, h):
        return sum(rho for j, rho in enumerate(self.rho) if j != h)

    def confidence(self, h):
        return float(mpmath.log(self.rho[h] / self.rest(h)))

    def log_belief(self):
        return [float(mpmath.log(rho)) for rho in self.rho]

    def reward(self, h, u):
        def mixture(y):
            others = (j for j in range(len(self.rho)) if j != h)
            return sum(self.rho[j] * self.p[j][u][y] for j in others) / self.rest(h)

        return float(sum(p * mpmath.log(p / mixture(y)) for y, p in enumerate(self.p[h][u]) if p))

    def ejs(self, u):
        return float(sum(rho * self.reward(h, u) for h, rho in enumerate(self.rho)))

    def information(self, u):
        def mean(y):
            return sum(rho * p[u][y] for rho, p in zip(self.rho, self.p, strict=True))

        return sum(
            rho * p * mpmath.log(p / mean(y))
            for rho, rows in zip(self.rho, self.p, strict=True)
            for y, p in enumerate(rows[u])
            if p
        )


def python(code, **options):
    """Run `code` in a fresh interpreter, and return what it prints."""
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=240, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def start(*arguments, **options):
    """Start hv-gym as a process."""
    return subprocess.Popen([sys.executable, "-m", "hv_gym", *map(str, arguments)], **options)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)


def task_on(problem, **arguments):
    """The task that `evaluate` would play with these keywords."""
    return make_task(problem, TaskArguments(**arguments))


def config_on(problem, episodes=10_000, **arguments):
    return EvalConfig.from_arguments(problem, TaskArguments(**arguments), episodes)
