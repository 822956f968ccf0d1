"""A user's own policy on the command line, as ``FILE.py:NAME``."""

import inspect
import runpy
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hv_gym.base.errors import InputError
from hv_gym.base.text import quote

if TYPE_CHECKING:
    from hv_gym.problems.problem import Problem


def load_policy(spec: str, problem: "Problem", target: int | str) -> Any:
    """`spec` itself, unless it names an object in a Python file, which is then run.

    The object is a policy, or a class or function that makes one. That is given the
    problem and the target's index, if it has parameters called `problem` and `target`.
    """
    from hv_gym.problems.names import index_of

    file, _, name = spec.rpartition(":")
    if spec.endswith(".py"):
        raise InputError(f"name the policy in the file too, as in {spec}:MyPolicy")
    if not file.endswith(".py"):
        return spec
    if not Path(file).is_file():
        raise InputError(f"{file}: no such file")
    sys.path.insert(0, str(Path(file).resolve().parent))  # As Python does for a script.
    found: Any = runpy.run_path(file).get(name)
    if found is None:
        raise InputError(f"{file} defines nothing called {quote(name)}")
    is_policy = hasattr(found, "predict") and not isinstance(found, type)
    if is_policy or not callable(found):
        return found
    signature = inspect.signature(found)
    offered = {"problem": problem, "target": index_of("target", target, problem.hypotheses)}
    arguments = {key: value for key, value in offered.items() if key in signature.parameters}
    try:
        signature.bind(**arguments)
    except TypeError as error:
        raise InputError(f"{spec} is given only 'problem' and 'target', by name: {error}") from None
    return found(**arguments)
