"""The table of tasks, from which the Gymnasium environments are registered.

A task's class is named by a string, so that ``import hv_gym`` does not have to import Numba.
"""

import pkgutil
from dataclasses import dataclass
from typing import TYPE_CHECKING

import gymnasium

from hv_gym.base.arguments import one_of
from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import quote

if TYPE_CHECKING:
    from hv_gym.tasks.task import Task


@dataclass(frozen=True)
class TaskSpec:
    """The id of a task's environment, its class as ``"module:Class"``, and its time limit."""

    env_id: str
    entry_point: str
    max_episode_steps: int | None


TASKS: dict[str, TaskSpec] = {}


def register_task(
    name: str,
    env_id: str,
    entry_point: str,
    max_episode_steps: int | None = None,
    env_class: str | None = None,
) -> None:
    """Make a task available to `gym.make`, `gym.make_vec`, `evaluate`, `train` and the rest.

    Args:
        name: What users pass as ``task=``. It equals the `name` of the class.
        env_id: What users pass to `gym.make`.
        entry_point: The `Task` subclass, as ``"module:Class"``.
        max_episode_steps: The default time limit, for a task whose episodes do not end themselves.
        env_class: For a task with environment classes of its own, their names without ``Env`` and
            ``VectorEnv``. Other tasks are served by the general classes.

    Raises:
        InputError: If `entry_point` is not a string, or another class has the name or the id.
    """
    if not isinstance(entry_point, str):
        raise InputError(f'entry_point must be a string "module:Class", not {quote(entry_point)}')
    for other_name, spec in TASKS.items():
        is_taken = name == other_name or env_id == spec.env_id
        if is_taken and spec.entry_point != entry_point:
            raise InputError(f"{spec.entry_point} is registered as {other_name!r}, {spec.env_id}")
    TASKS[name] = TaskSpec(env_id, entry_point, max_episode_steps)
    earlier = gymnasium.registry.get(env_id)
    if earlier is not None and not str(earlier.entry_point).startswith("hv_gym."):
        notify(f"{env_id} stays the environment that you registered, and is not hv-gym's")
        return
    gymnasium.register(
        id=env_id,
        entry_point=f"hv_gym.envs.single:{env_class or 'RegisteredTask'}Env",
        vector_entry_point=f"hv_gym.envs.vector:{env_class or 'RegisteredTask'}VectorEnv",
        max_episode_steps=max_episode_steps,
        kwargs={} if env_class else {"task": name},
    )


def task_class(name: str) -> "type[Task]":
    """Return the class of the task that a user named."""
    task = pkgutil.resolve_name(TASKS[one_of("task", name, TASKS)].entry_point)
    if task.name != name:
        raise InputError(f"the task that is registered as {name!r} calls itself {task.name!r}")
    return task


register_task(
    "verification",
    "HypothesisVerification-v0",
    "hv_gym.tasks.verification:Verification",
    max_episode_steps=100,
    env_class="HypothesisVerification",
)
register_task(
    "testing",
    "HypothesisTesting-v0",
    "hv_gym.tasks.testing:Testing",
    max_episode_steps=100,
    env_class="HypothesisTesting",
)
register_task(
    "decision",
    "HypothesisDecision-v0",
    "hv_gym.tasks.decision:Decision",
    env_class="HypothesisDecision",
)
register_task(
    "fixed-budget",
    "HypothesisFixedBudget-v0",
    "hv_gym.tasks.fixed_budget:FixedBudget",
    env_class="HypothesisFixedBudget",
)
