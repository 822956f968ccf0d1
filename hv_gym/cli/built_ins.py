"""The list command."""

import inspect
import json
from collections.abc import Callable, Mapping

from hv_gym.base.arguments import options_of
from hv_gym.base.text import aligned
from hv_gym.cli.options import JsonOption


def list_built_ins(as_json: JsonOption = False) -> None:
    """Show the built-in problems and policies."""
    from hv_gym.policies.registry import POLICIES
    from hv_gym.problems.catalogue import CATALOGUE

    policy_factories = {name: entry.main_factory for name, entry in POLICIES.items()}
    if as_json:
        problems = {name: options_of(factory) for name, factory in CATALOGUE.items()}
        policies = {name: options_of(factory) for name, factory in policy_factories.items()}
        print(json.dumps({"problems": problems, "policies": policies}))
        return

    print(f"Problems\n{_describe(CATALOGUE)}\n")
    print(f"Policies\n{_describe(policy_factories)}\n")
    print("A saved agent's folder is a policy too, and a sweep can train ppo and dqn.")
    print("Options follow a name after colons, as in random:hypotheses=12:seed=3.")


def _describe(factories: Mapping[str, Callable[..., object]]) -> str:
    """Return a table of each name, the first line of its docstring, and its options' defaults."""
    rows = []
    for name, factory in factories.items():
        docstring = inspect.getdoc(factory)
        summary = docstring.partition("\n")[0] if docstring else ""
        rows.append([f"  {name}", summary])
        defaults = [f"{option}={default}" for option, default in options_of(factory).items()]
        if defaults:
            rows.append(["", "  " + " ".join(defaults)])
    return aligned(rows, text_columns=2)
