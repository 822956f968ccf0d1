"""The docstrings describe every public argument, and their examples print what they claim."""

import dataclasses
import doctest
import importlib
import inspect
import re
from unittest.mock import patch

import pytest

import hv_gym
from hv_gym.policies.registry import POLICIES
from hv_gym.problems.catalogue import CATALOGUE
from tests.support import ROOT

MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for path in sorted((ROOT / "hv_gym").rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.fixture(autouse=True)
def _forget_what_the_examples_register():
    with patch.dict(POLICIES), patch.dict(CATALOGUE):
        yield


@pytest.mark.parametrize("name", MODULES)
def test_the_examples_of_a_module_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = doctest.testmod(importlib.import_module(name), optionflags=doctest.ELLIPSIS)
    assert results.attempted > 0
    assert results.failed == 0


def described_names(docstring, heading):
    """Return the names that have an entry of their own under a heading such as ``Args``."""
    section = re.search(rf"(?m)^{heading}:\n((?:    .*\n?)+)", docstring or "")
    return set(re.findall(r"(?m)^    \**(\w+): \S", section[1])) if section else set()


def undescribed_arguments(value):
    described = described_names(inspect.getdoc(value), "Args")
    if inspect.isclass(value):
        if not inspect.isfunction(value.__init__):  # It has no constructor in Python.
            return []
        described |= described_names(inspect.getdoc(value.__init__), "Args")
        if dataclasses.is_dataclass(value):
            described |= described_names(inspect.getdoc(value), "Attributes")
    arguments = [name for name in inspect.signature(value).parameters if not name.startswith("_")]
    return [name for name in arguments if name not in {*described, "self"}]


def own_methods(cls):
    """Return the public methods that `cls` has from hv-gym, and not from another library."""
    methods = inspect.getmembers(cls, lambda m: inspect.isfunction(m) or inspect.ismethod(m))
    return [
        method
        for name, method in methods
        if method.__module__.startswith("hv_gym") and (name[0] != "_" or name == "__getitem__")
    ]


@pytest.mark.parametrize(
    "name", sorted({*hv_gym.__all__, "QueryPolicy", "model"} - {"__version__"})
)
def test_help_describes_every_argument(name):
    value = getattr(hv_gym, name)
    if inspect.ismodule(value):
        callables = [getattr(value, member) for member in value.__all__]
    elif inspect.isclass(value):
        callables = [value, *own_methods(value)]
    else:
        callables = [value]
    undescribed = [
        f"{each.__qualname__}: {argument}"
        for each in callables
        for argument in undescribed_arguments(each)
    ]
    assert undescribed == []


def test_an_argument_that_is_only_mentioned_or_grouped_is_not_described():
    def measure(problem, policy, horizon, seed, **options):
        """Measure `policy`.

        Args:
            problem: A problem.
            horizon, seed: As for `evaluate`.
            **options: The policy's options.

        Returns:
            policy: This is no argument.
        """

    assert undescribed_arguments(measure) == ["policy", "horizon", "seed"]
