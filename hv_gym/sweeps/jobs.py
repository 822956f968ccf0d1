"""One run of a sweep. A job carries all that it needs, since a worker has none of our files."""

import hashlib
import json
import pickle
from dataclasses import dataclass, replace
from typing import Any

from hv_gym.base.errors import InputError
from hv_gym.base.seeds import Stream, generator
from hv_gym.data.cases import Cases
from hv_gym.evaluation.config import EvalConfig
from hv_gym.evaluation.evaluate import metric_of
from hv_gym.policies.agent import Agent
from hv_gym.policies.policy import BuiltPolicy
from hv_gym.policies.registry import PolicySpec
from hv_gym.training.entry import train

KEY = ("problem", "target", "policy", "seed")
_HOW = ("horizon", "episodes", "observation", "deterministic")


@dataclass(frozen=True)
class Job:
    """One policy on one task with one seed.

    `policy` is pickled, so that each run starts from the same state. It is the name of an
    algorithm to train, a recipe, or a policy.
    """

    problem_name: str
    terms: EvalConfig
    world: Any
    policy_name: str
    policy: bytes
    trains: bool
    seed: int
    steps: int | None

    @property
    def key(self) -> dict[str, Any]:
        """The columns that tell this run from the others."""
        task = self.terms.task
        target = None if task.target is None else task.problem.hypotheses[task.target]
        return dict(zip(KEY, (self.problem_name, target, self.policy_name, self.seed), strict=True))

    @property
    def trains_on_scored_cases(self) -> bool:
        """Whether the agent would learn from the very individuals that then score it."""
        return self.trains and isinstance(self.world, Cases)

    @property
    def columns(self) -> tuple[str, ...]:
        """What a row takes from a result."""
        return (*metric_of(self.terms).columns, *_HOW)

    @property
    def name(self) -> str:
        """A file name that is safe whatever the user's names are."""
        return hashlib.sha256(json.dumps(self.key).encode()).hexdigest()[:20]

    def __str__(self) -> str:
        return f"{aimed(self.problem_name, self.terms)}, {self.policy_name}, seed {self.seed}"


def aimed(problem_name: str, terms: EvalConfig) -> str:
    """The problem's name, with its target if it has one."""
    task = terms.task
    return problem_name + (
        "" if task.target is None else f"@{task.problem.hypotheses[task.target]}"
    )


@dataclass(frozen=True)
class Finished:
    """A run's row, and the agent if it trained one."""

    row: dict[str, Any]
    agent: Agent | None


def run_job(job: Job) -> Finished | str:
    """The result, or the reason for a failure. A plain string crosses any boundary intact."""
    try:
        terms, policy, agent = job.terms, pickle.loads(job.policy), None
        task = terms.task
        if job.trains:
            arguments: dict[str, Any] = task.arguments | {"task": task.name, "world": job.world}
            policy = train(task.problem, algo=policy, steps=job.steps, seed=job.seed, **arguments)
            agent = policy.rule.agent  # type: ignore[attr-defined]
        elif isinstance(policy, PolicySpec):
            policy = BuiltPolicy(job.policy_name, policy, task, generator(None, Stream.POLICY))
        terms = replace(terms, sampling=terms.sampling and replace(terms.sampling, seed=job.seed))
        result = metric_of(terms).measure(terms.prepare(policy))
    except Exception as error:
        return describe(error)
    return Finished(job.key | {key: getattr(result, key) for key in job.columns}, agent)


def describe(error: BaseException) -> str:
    """A failure in one line."""
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
