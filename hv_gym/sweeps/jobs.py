"""One run of a sweep: the job that describes it, and what a worker does with that."""

import hashlib
import io
import json
import pickle
from dataclasses import dataclass, replace
from types import FunctionType
from typing import Any

import cloudpickle

from hv_gym.base.errors import InputError
from hv_gym.base.seeds import Stream, generator
from hv_gym.evaluation.config import EvalConfig
from hv_gym.evaluation.evaluate import metric_of
from hv_gym.policies.policy import BuiltPolicy
from hv_gym.policies.registry import PolicySpec
from hv_gym.policies.saved_agents.agent import Agent
from hv_gym.sweeps.digests import Identity
from hv_gym.tasks.registry import task_class
from hv_gym.tasks.task import Task
from hv_gym.training.api import train

_METHOD_COLUMNS = ("horizon", "episodes", "observation", "deterministic")
_RUN_ID_DIGITS = 20


@dataclass(frozen=True)
class Job:
    """One policy on one problem with one seed. It names no file, since a worker may have none.

    Attributes:
        problem_name: What the results call the problem.
        policy_name: What the results call the policy.
        seed: Seeds the evaluation, and any training before it.
        config: The task, and how the policy is measured.
        pickled_policy: That of a `PackedPolicy`.
        identity: What tells the policy from other versions of itself.
        observation: What the policy is shown, or None if it reads the exact belief.
        trains: Whether the policy is the name of an algorithm, which must be trained first.
        steps: The ``steps=`` for that training.
    """

    problem_name: str
    policy_name: str
    seed: int
    config: EvalConfig
    pickled_policy: bytes
    identity: Identity
    observation: str | None
    trains: bool
    steps: int | None

    @property
    def problem_key(self) -> str:
        """What the settings call the problem together with its target."""
        return name_with_target(self.problem_name, self.config.task)

    @property
    def key_columns(self) -> dict[str, Any]:
        """The first columns of the run's row, which tell it from every other run of the sweep."""
        return {
            "problem": self.problem_name,
            "target": self.config.task.target_name,
            "policy": self.policy_name,
            "seed": self.seed,
        }

    @property
    def result_columns(self) -> tuple[str, ...]:
        """The names of the further columns, which are attributes of the run's result."""
        return (*metric_of(self.config).columns, *_METHOD_COLUMNS)

    @property
    def run_id(self) -> str:
        """A name for the run's files, which is safe whatever the user's names are.

        A stored sweep finds its runs by these names, so they must not change.
        """
        key = json.dumps(self.key_columns)
        return hashlib.sha256(key.encode()).hexdigest()[:_RUN_ID_DIGITS]

    @property
    def trains_on_scored_cases(self) -> bool:
        """Whether the agent would learn from the very individuals that then score it."""
        return self.trains and not self.config.scenario.world.has_table

    def __str__(self) -> str:
        return f"{self.problem_key}, {self.policy_name}, seed {self.seed}"


@dataclass(frozen=True)
class FinishedRun:
    """A run's row, and the agent if it trained one."""

    row: dict[str, Any]
    agent: Agent | None


def name_with_target(problem_name: str, task: Task) -> str:
    """Return ``PROBLEM@TARGET``, or the problem's name alone if the task names no target."""
    if task.target_name is None:
        return problem_name
    return f"{problem_name}@{task.target_name}"


def pickle_for_worker(value: object) -> bytes:
    """Return a pickle that also holds any code of the user's which a worker cannot import."""
    content = io.BytesIO()
    _Pickler(content).dump(value)
    return content.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Leaves out annotations that cannot be evaluated, which are valid from Python 3.14 on."""

    def reducer_override(self, value: Any) -> Any:
        try:
            return super().reducer_override(value)
        except NameError:
            if not isinstance(value, FunctionType):
                raise
        bare = FunctionType(
            value.__code__, value.__globals__, value.__name__, value.__defaults__, value.__closure__
        )
        bare.__kwdefaults__ = value.__kwdefaults__
        vars(bare).update(vars(value))
        return super().reducer_override(bare)


def run_job(pickled_job: bytes) -> FinishedRun | str:
    """Do a run in a worker, and return it or else the reason why it failed.

    The reason is a string, since not every exception survives the trip from a worker. The job
    comes pickled, since a worker dies if it cannot load the arguments of a call.

    A user's code can raise anything, such as the `SystemExit` of ``sys.exit()``, and that fails
    only this run. Even a `KeyboardInterrupt` is the code's own, since Ctrl-C reaches no run.
    """
    try:
        job = pickle.loads(pickled_job)  # This imports the file that defines the task.
        task_class(job.config.task.name)
        metric_of(job.config)
    except BaseException as error:
        return (
            f"a worker cannot load the task ({describe_error(error)}); define and register a new "
            "task and its metric at the top level of one file that workers can import"
        )
    try:
        return _run(job)
    except BaseException as error:
        return describe_error(error)


def _run(job: Job) -> FinishedRun:
    config = job.config
    task = config.task
    policy = pickle.loads(job.pickled_policy)
    agent = None
    if job.trains:
        policy = train(
            task.problem,
            algo=policy,
            steps=job.steps,
            seed=job.seed,
            task=task.name,
            world=config.scenario.world.argument,
            rules=task.rules,  # type: ignore[arg-type]  # These keep the digest of the sweep.
            **task.arguments,
        )
        agent = policy.belief_policy.agent  # type: ignore[attr-defined]
    elif isinstance(policy, PolicySpec):
        policy = BuiltPolicy(job.policy_name, policy, task, generator(None, Stream.POLICY))

    if config.sampling is not None:
        config = replace(config, sampling=replace(config.sampling, seed=job.seed))
    result = metric_of(config).measure(config.prepare(policy))
    row = job.key_columns | {column: getattr(result, column) for column in job.result_columns}
    return FinishedRun(row, agent)


def describe_error(error: BaseException) -> str:
    """Return the error's message, after the name of its type unless it is an `InputError`."""
    try:
        message = str(error)
    except Exception:  # A user's class of errors has a faulty __str__.
        message = ""
    if isinstance(error, InputError):
        return message
    if not message:
        return type(error).__name__
    return f"{type(error).__name__}: {message}"
