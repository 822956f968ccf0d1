"""One run of a sweep. A job carries all that it needs, since a worker has none of our files."""

import hashlib
import json
from dataclasses import dataclass
from typing import Any

from hv_gym.base.errors import InputError
from hv_gym.base.version import __version__
from hv_gym.evaluation.evaluate import evaluate
from hv_gym.learning.entry import train
from hv_gym.learning.settings import ALGORITHMS
from hv_gym.policies.network import Network
from hv_gym.policies.policy import Policy
from hv_gym.tasks.task import Task

_KEY = ("problem", "target", "policy", "seed")
_FROM_RESULT = (
    "rate",
    "stderr",
    "optimal_rate",
    "ceiling",
    "query_loss",
    "instability_loss",
    "horizon",
    "episodes",
)
COLUMNS = (*_KEY, *_FROM_RESULT)


@dataclass(frozen=True)
class Job:
    """A policy's name, an algorithm to train or a loaded agent, on one task with one seed."""

    problem_name: str
    task: Task
    policy_name: str
    policy: str | Policy
    seed: int
    horizon: int
    episodes: int
    steps: int | None
    version: str = __version__

    @property
    def key(self) -> dict[str, Any]:
        """The columns that tell this run from the others."""
        target = self.task.problem.hypotheses[self.task.known_target]
        values = (self.problem_name, target, self.policy_name, self.seed)
        return dict(zip(_KEY, values, strict=True))

    @property
    def name(self) -> str:
        """A file name that is safe whatever the user's names are."""
        return hashlib.sha256(json.dumps(self.key).encode()).hexdigest()[:20]

    def __str__(self) -> str:
        return "{problem}@{target}, {policy}, seed {seed}".format(**self.key)


@dataclass(frozen=True)
class Finished:
    """A run's row, and the agent if it trained one."""

    row: dict[str, Any]
    agent: Network | None


def run_job(job: Job) -> Finished | str:
    """The result, or the reason for a failure. A plain string crosses any boundary intact."""
    try:
        if job.version != __version__:
            raise InputError(f"a worker has hv-gym {__version__}, but the sweep has {job.version}")
        problem, target, policy, agent = job.task.problem, job.task.known_target, job.policy, None
        if policy in ALGORITHMS:
            policy = train(problem, None, target, algo=str(policy), steps=job.steps, seed=job.seed)
            agent = policy if isinstance(policy, Network) else None
        result = evaluate(problem, policy, target, job.horizon, job.episodes, job.seed, threads=1)
    except Exception as error:
        return describe(error)
    return Finished(job.key | {key: getattr(result, key) for key in _FROM_RESULT}, agent)


def describe(error: BaseException) -> str:
    """A failure in one line."""
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
