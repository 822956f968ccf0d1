import dataclasses
import inspect
import re
import shlex
import shutil

import gymnasium as gym
import pytest

import hv_gym
from hv_gym.policies.registry import POLICIES
from hv_gym.problems.catalogue import CATALOGUE
from tests.support import ROOT, python

PAGES = [ROOT / "README.md", ROOT / "agents" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())


def commands(page):
    return re.findall(r"(?m)^hv-gym (.*)", "".join(blocks(page, "sh")))


def pages(test):
    return pytest.mark.parametrize("page", [*filter(test, PAGES)], ids=lambda page: page.name)


@pages(lambda page: blocks(page, "python"))
def test_the_python_examples_run(page, tmp_path):
    assert python("\n".join(blocks(page, "python")), cwd=tmp_path)


@pages(commands)
def test_the_commands_run(page, command):
    for folder in ("examples", "agents"):
        shutil.copytree(ROOT / folder, folder)
    for line in commands(page):
        arguments = shlex.split(line, comments=True)
        done = command(*arguments, *(["--steps", "1"] if arguments[0] == "train" else []))
        assert done.returncode == 0, done.stderr


def test_the_example_files_open(tmp_path):
    (tmp_path / "p.json").write_text(*blocks(ROOT / "docs" / "interface.md", "json"))
    assert hv_gym.Problem.load(tmp_path / "p.json").likelihoods.shape == (2, 1, 2)
    (side_by_side,) = blocks(ROOT / "docs" / "files.md", "text")
    for lines in zip(*map(str.split, side_by_side.splitlines()), strict=True):
        (tmp_path / "p.csv").write_text("\n".join(lines))
        assert hv_gym.Problem.load(tmp_path / "p.csv").likelihoods[1, 0].tolist() == [0.3, 0.7]


@pages(lambda page: True)
def test_links_lead_somewhere_and_measured_sections_are_filled(page):
    text = page.read_text()
    for link in re.findall(r'(?:\]\(|src=")(?!http)([^)#"]+)', text):
        assert (page.parent / link).exists()
    assert "-->\n<!-- /" not in text


def test_every_public_name_is_documented():
    rows = dict(re.findall(r"(?m)^\| `(\w+)` \| (.*)", (ROOT / "docs/interface.md").read_text()))
    assert "QueryPolicy" in rows
    for name in hv_gym.__all__:
        value = getattr(hv_gym, name)
        assert name in rows
        if isinstance(value, type) and issubclass(value, gym.Env):
            own = set(dir(value)) - set(dir(gym.Env)) - set(inspect.signature(value).parameters)
            described = rows["HypothesisVerificationEnv"]
            assert not [m for m in own if m[0] != "_" and f"`{m}`" not in described]
        elif isinstance(value, type) and not issubclass(value, Exception):
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else []
            members = {*dir(value), *(field.name for field in fields)}
            assert not [m for m in members if m[0] != "_" and f"`{m}`" not in rows[name]]
    assert all(f"`{name}`" in (ROOT / "docs/policies.md").read_text() for name in POLICIES)
    assert all(f"`{name}`" in (ROOT / "docs/problems.md").read_text() for name in CATALOGUE)
