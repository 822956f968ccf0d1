"""A user's own policy on the command line, as ``FILE.py:NAME``."""

import runpy
import sys
from typing import Any

from hv_gym.base.errors import InputError
from hv_gym.base.storage import as_path
from hv_gym.base.text import quote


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
