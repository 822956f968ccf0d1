"""A user's policy or rules on the command line, written as ``FILE.py:NAME``."""

import runpy
import sys
from typing import TYPE_CHECKING, Any

from hv_gym.base.arguments import signature_of
from hv_gym.base.errors import InputError
from hv_gym.base.storage import as_path
from hv_gym.base.text import quote
from hv_gym.cli import output
from hv_gym.cli.options import parse_list

if TYPE_CHECKING:
    from hv_gym.tasks.task import Task


def find_policies(text: str | None) -> list[Any] | None:
    """Return what `find_policy` makes of each entry of ``--policies``, or None without the flag."""
    if text is None:
        return None
    return [find_policy(spec) for spec in parse_list("--policies", text)]


def policies_for_task(found_policies: list[Any] | None, task: "Task") -> list[Any] | None:
    """Return those policies, with each class or factory of a user's called for `task`."""
    from hv_gym.policies.user_policies import policy_for_task

    if found_policies is None:
        return None
    return [policy_for_task(policy, task) for policy in found_policies]


def find_policy(spec: str) -> Any:
    """Run the file of a ``FILE.py:NAME``, and return the object of that name.

    Any other `spec` is a built-in name or a saved agent's folder, and is returned as it is.
    """
    if spec.endswith(".py"):
        raise InputError(f"name the policy in the file too, as in {spec}:MyPolicy")
    file_name, _, object_name = spec.rpartition(":")
    if not file_name.endswith(".py"):
        return spec
    return _object_in_file(file_name, object_name)


def find_rules(spec: str | None) -> Any:
    """Return the rules of ``--rules``, whose ``FILE.py:NAME`` names an instance or a class."""
    if spec is None:
        return None
    file_name, _, object_name = spec.rpartition(":")
    if not file_name.endswith(".py"):
        raise InputError(f"--rules must be FILE.py:NAME, not {quote(spec)}")
    with output.prints_sent_to_stderr():
        found = _object_in_file(file_name, object_name)
        if not isinstance(found, type):
            return found
        try:
            signature_of(found).bind()
        except TypeError:
            raise InputError(
                f"{object_name} needs arguments, so make an instance in the file, as in "
                f"rules = {object_name}(...), and pass --rules {file_name}:rules"
            ) from None
        return found()


def _object_in_file(file_name: str, object_name: str) -> Any:
    path = as_path("FILE.py", file_name)
    if not path.is_file():
        raise InputError(f"{file_name}: no such file")
    # Like any script, the file can import its neighbours.
    sys.path.insert(0, str(path.resolve().parent))
    found = runpy.run_path(str(path)).get(object_name)
    if found is None:
        raise InputError(f"{file_name} defines nothing called {quote(object_name)}")
    return found
