"""The ranges that docs/problems.md states are those that the built-in problems accept."""

import re

import pytest

from hv_gym import InputError, Problem
from hv_gym.base import storage
from hv_gym.base.arguments import options_of
from hv_gym.problems.built_ins import basic, subsets, with_classes
from hv_gym.problems.catalogue import CATALOGUE
from tests.support import ROOT

PAGE = (ROOT / "docs/problems.md").read_text()
STEP = 1e-6
# The page bounds the sum of noise and growth apart from their ranges.
COMPANIONS = {("noisy-search", "noise"): {"growth": 0.0}}
# It is far past every other range, and within that bound.
LARGE_VALUES = {("noisy-search", "growth"): 0.45}


def stated_options():
    """Return the default and the range that the page states, for each problem and option."""
    stated = {}
    problem = None
    row = r"(?m)^\|(?: `([\w-]+)`)? \| `(\w+)` \| ([\d.]+) \| ([^|]+) \|"
    for name, option, default, span in re.findall(row, PAGE):
        problem = name or problem
        stated[problem, option] = (float(default), span)
    return stated


STATED = stated_options()


def values_inside_and_outside(name, option):
    defaults = options_of(CATALOGUE[name])
    span = STATED[name, option][1].replace(",", "")
    large = LARGE_VALUES.get((name, option), 10**6)
    if match := re.fullmatch(r"(\d+) to (\d+)", span):
        low, high = map(int, match.groups())
        return [low, high], [low - 1, low + 0.5, high + 1, 10**400]
    if match := re.fullmatch(r"between (\S+) and (\S+)", span):
        low, high = map(float, match.groups())
        return [low + STEP, high - STEP], [low, high]
    if match := re.fullmatch(r"(\d+) or more", span):
        low = int(match[1])
        if isinstance(defaults[option], int):
            return [low, large], [low - 1, low + 0.5]
        return [low, large], [low - STEP]
    if span == "above 0":
        return [STEP, large], [0]
    assert span == "1 / `locations` up to 1"
    low = 1 / defaults["locations"]
    return [low, 1], [low - STEP, 1 + STEP]


class LargeTableAcceptedError(Exception):
    pass


@pytest.fixture
def is_accepted(monkeypatch):
    """Return a function that loads a problem, but stops short of building a very large one."""

    def check_and_stop(count, *texts):
        storage.check_cells(count, *texts)
        if count > 10**6:
            raise LargeTableAcceptedError

    for module in (basic, subsets, with_classes):
        monkeypatch.setattr(module, "check_cells", check_and_stop)

    def load(name, options):
        try:
            return isinstance(Problem.load(name, **options), Problem)
        except LargeTableAcceptedError:
            return True

    return load


def test_the_page_has_every_option_with_its_default():
    defaults = {}
    for name, factory in CATALOGUE.items():
        for option, default in options_of(factory).items():
            defaults[name, option] = default
    assert {key: default for key, (default, _) in STATED.items()} == defaults


def test_the_page_states_the_limit_of_cells():
    assert f"at most {storage.MAX_CELLS // 10**6} million cells" in PAGE


@pytest.mark.parametrize(("name", "option"), STATED)
def test_a_range_ends_where_the_page_says(name, option, is_accepted):
    inside, outside = values_inside_and_outside(name, option)
    companions = COMPANIONS.get((name, option), {})
    for value in inside:
        assert is_accepted(name, {option: value, **companions})
    for value in outside:
        # Each refusal names the option, and that of a size does so in its advice.
        with pytest.raises(InputError, match=rf"^{option} must|limit.*; lower.*\b{option}\b"):
            is_accepted(name, {option: value, **companions})
