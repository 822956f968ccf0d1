"""The manual's examples run, its links lead somewhere, and it covers the public interface."""

import dataclasses
import inspect
import re
import shlex
import shutil
from operator import attrgetter

import gymnasium as gym
import pytest

import hv_gym
from hv_gym.policies.registry import POLICIES
from hv_gym.problems.catalogue import CATALOGUE
from tests.support import ROOT, python

PAGES = [
    *sorted(ROOT.glob("*.md")),  # The README, the changelog and CONTRIBUTING.md.
    ROOT / "agents" / "README.md",
    ROOT / "examples" / "README.md",
    *sorted((ROOT / "docs").glob("*.md")),
]
PUBLIC_CLASSES = [name for name in hv_gym.__all__ if isinstance(getattr(hv_gym, name), type)]


def code_blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())


def commands(page):
    return re.findall(r"(?m)^hv-gym (.*)", "".join(code_blocks(page, "sh")))


def interface_rows():
    """Return what the table in docs/interface.md says of each name."""
    return dict(re.findall(r"(?m)^\| `(\w+)` \| (.*)", (ROOT / "docs/interface.md").read_text()))


def for_each_page(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


# These pages have tests of their own, which check what their code prints.
TESTED_ELSEWHERE = ("studies", "tutorial", "rules")


@for_each_page([p for p in PAGES if code_blocks(p, "python") and p.stem not in TESTED_ELSEWHERE])
def test_the_python_examples_run(page, tmp_path):
    assert python("\n".join(code_blocks(page, "python")), cwd=tmp_path)


@for_each_page([page for page in PAGES if commands(page)])
def test_the_commands_run(page, command):
    for folder in ("examples", "agents"):
        shutil.copytree(ROOT / folder, folder)
    for line in commands(page):
        arguments = shlex.split(line, comments=True)
        if arguments[0] == "train":
            arguments += ["--steps", "1"]
        done = command(*arguments)
        assert done.returncode == 0, done.stderr


def test_the_example_files_open(tmp_path):
    (tmp_path / "p.json").write_text(*code_blocks(ROOT / "docs" / "interface.md", "json"))
    assert hv_gym.Problem.load(tmp_path / "p.json").likelihoods.shape == (2, 1, 2)
    (side_by_side,) = code_blocks(ROOT / "docs" / "files.md", "text")
    # The block shows several CSV files side by side, so each of its columns is a file.
    rows = [line.split() for line in side_by_side.splitlines()]
    for lines in zip(*rows, strict=True):
        (tmp_path / "p.csv").write_text("\n".join(lines))
        assert hv_gym.Problem.load(tmp_path / "p.csv").likelihoods[1, 0].tolist() == [0.3, 0.7]


# `make docs` checks the #anchors of the links too.
@for_each_page(PAGES)
def test_links_lead_somewhere_and_measured_sections_are_filled(page):
    text = page.read_text()
    for link in re.findall(r'(?:\]\(|src=")(?!http)([^)#"]+)', text):
        assert (page.parent / link).exists()
    assert "-->\n<!-- /" not in text


def test_every_public_name_is_documented():
    assert {*hv_gym.__all__, "QueryPolicy"} <= set(interface_rows())


def test_the_reference_links_every_public_name_to_the_file_that_defines_it():
    text = (ROOT / "docs/reference.md").read_text()
    links = dict(re.findall(r"(?m)^\| \[`([\w.]+)`\]\(\.\./([^)]+)\)", text))
    names = {*hv_gym.__all__, "QueryPolicy", "model"} - {"__version__"}
    names |= {f"model.{name}" for name in hv_gym.model.__all__}
    assert set(links) == names
    for name, file in links.items():
        assert (ROOT / file).samefile(inspect.getfile(attrgetter(name)(hv_gym))), name


@pytest.mark.parametrize("name", PUBLIC_CLASSES)
def test_every_public_member_of_a_class_is_documented(name):
    value = getattr(hv_gym, name)
    row = interface_rows()[name]
    if issubclass(value, gym.Env):
        members = set(dir(value)) - set(dir(gym.Env)) - set(inspect.signature(value).parameters)
        row = interface_rows()["HypothesisVerificationEnv"]
    elif issubclass(value, Exception):
        members = set()
    else:
        members = set(dir(value))
        if dataclasses.is_dataclass(value):
            members |= {field.name for field in dataclasses.fields(value)}
    public_members = [member for member in members if not member.startswith("_")]
    assert [member for member in public_members if f"`{member}`" not in row] == []


def test_every_built_in_policy_and_problem_is_documented():
    assert all(f"`{name}`" in (ROOT / "docs/policies.md").read_text() for name in POLICIES)
    assert all(f"`{name}`" in (ROOT / "docs/problems.md").read_text() for name in CATALOGUE)
