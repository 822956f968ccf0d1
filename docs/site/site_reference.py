"""Fills docs/reference.md from the docstrings and from the command's help.

Each section of that page has a table of names. In the site, the entries of those names follow it.
"""

import inspect
import pkgutil
import re
from typing import Any

from sphinx.application import Sphinx
from typer.main import get_command

from hv_gym.base.arguments import ReadOnly
from hv_gym.cli import app as command_line

_PAGE = "docs/reference"
_NAME_IN_TABLE = re.compile(r"(?m)^\| \[`([\w.]+)`\]")
_COMMAND_HEADING = "## The command\n"
_HELP_WIDTH = 88


def _entry(name: str) -> str:
    """Return the directive that documents ``hv_gym.NAME``."""
    value = pkgutil.resolve_name(f"hv_gym.{name}")
    if inspect.ismodule(value):
        lines = [f".. automodule:: hv_gym.{name}"]
    elif inspect.isclass(value):
        lines = [f".. autoclass:: hv_gym.{name}", "   :members:", "   :inherited-members:"]
    else:
        lines = [f".. autofunction:: hv_gym.{name}"]
    return "\n".join(["```{eval-rst}", *lines, "```"])


def _command_help() -> list[str]:
    """Return a heading and the text of ``--help`` for each subcommand."""
    group: Any = get_command(command_line)
    parent = group.context_class(group, info_name="hv-gym", **group.context_settings)
    blocks = []
    for name, command in group.commands.items():
        context = command.context_class(command, parent, name, terminal_width=_HELP_WIDTH)
        blocks.append(f"### hv-gym {name}\n\n```text\n{command.get_help(context)}\n```")
    return blocks


def _add_entries(app: Sphinx, page: str, source: list[str]) -> None:
    if page != _PAGE:
        return
    blocks = []
    for section in re.split(r"(?m)^(?=## )", source[0]):
        blocks.append(section)
        blocks += [_entry(name) for name in _NAME_IN_TABLE.findall(section)]
        if section.startswith(_COMMAND_HEADING):
            blocks += _command_help()
    source[0] = "\n\n".join(blocks)


def _skip_member(app: Sphinx, kind: str, name: str, value: Any, skip: bool, options: Any) -> bool:
    """Leave out what other libraries define, and the attributes that only repeat an argument."""
    if isinstance(value, ReadOnly):
        return True
    function = value.fget if isinstance(value, property) else getattr(value, "func", value)
    return skip or not (getattr(function, "__module__", None) or "").startswith("hv_gym")


def _hide_constructor(
    app: Sphinx, kind: str, name: str, value: Any, options: Any, signature: str | None, result: str
) -> tuple[str, None] | None:
    """Show no signature for a class that users are given and never make, such as a result."""
    if signature and inspect.isclass(value) and "\nArgs:\n" not in (inspect.getdoc(value) or ""):
        return "", None
    return None


def _convert_markdown(
    app: Sphinx, kind: str, name: str, value: Any, options: Any, lines: list[str]
) -> None:
    """Rewrite the Markdown headings and lists of the environments' docstrings for Sphinx."""
    converted: list[str] = []
    is_in_list = False
    for line in lines:
        if line.startswith("## "):
            converted += [f".. rubric:: {line.removeprefix('## ')}", ""]
        elif line.startswith("- ") and not is_in_list:
            converted += ["", line]
        else:
            converted.append(line)
        is_in_list = line.startswith("- ") or (is_in_list and line.startswith(" "))
    lines[:] = converted


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_entries)
    app.connect("autodoc-skip-member", _skip_member)
    app.connect("autodoc-process-signature", _hide_constructor)
    app.connect("autodoc-process-docstring", _convert_markdown, priority=100)
