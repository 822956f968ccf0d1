"""A user's own policy on the command line, as ``FILE.py:NAME``."""

import runpy
import sys
from typing import TYPE_CHECKING, Any

from hv_gym.base.errors import InputError
from hv_gym.base.storage import as_path
from hv_gym.base.text import quote

if TYPE_CHECKING:
    from hv_gym.problems.problem import Problem


def find_policy(spec: str) -> Any:
    """`spec` itself, unless it names an object in a Python file, which is then run."""
    file, _, name = spec.rpartition(":")
    if spec.endswith(".py"):
        raise InputError(f"name the policy in the file too, as in {spec}:MyPolicy")
    if not file.endswith(".py"):
        return spec
    if not (path := as_path("policy", file)).is_file():
        raise InputError(f"{file}: no such file")
    sys.path.insert(0, str(path.resolve().parent))  # As Python does for a script.
    found = runpy.run_path(str(path)).get(name)
    if found is None:
        raise InputError(f"{file} defines nothing called {quote(name)}")
    return found


def policy_for(found: Any, problem: "Problem", target: int | str) -> Any:
    """A policy, or what a class or function makes of its parameters `problem` and `target`."""
    from hv_gym.policies.factories import made_for
    from hv_gym.problems.names import index_of

    index = index_of("target", target, problem.hypotheses)
    return made_for(found, {"problem": problem, "target": index})
