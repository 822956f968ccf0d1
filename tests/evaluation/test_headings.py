"""Tables and plots name their problem, and explain a policy that is below 1 / R*."""

import pickle

import pandas as pd
import pytest

from hv_gym import Problem, compare
from hv_gym.problems.catalogue import CATALOGUE
from hv_gym.sweeps.digests import digest_of
from tests.support import config_on

SETUP1 = Problem.load("setup1")


def subject(problem):
    heading = config_on(problem, task="decision").heading
    return heading.partition(", the decision task")[0]


def untitled(name):
    return Problem.load(Problem.load(name).to_dict())


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        ("setup2", "setup2"),
        (SETUP1, "setup1"),
        ([SETUP1], "setup1"),
        (Problem.load("random:queries=3", seed=2), "random:queries=3:seed=2"),
        (SETUP1.replace(costs=1), "setup1"),
        (SETUP1.replace(costs=2).replace(once=True), "setup1 (modified)"),
        (untitled("anomaly-search"), "5 hypotheses and 5 queries"),
        (untitled("parity"), "32 hypotheses (2 classes) and 6 queries"),
        (Problem([[[0.4, 0.6]], [[0.6, 0.4]]]), "2 hypotheses and 1 query"),
    ],
)
def test_a_heading_names_the_problem_or_says_its_size(problem, expected):
    assert subject(problem) == expected


def test_a_problem_from_a_file_is_named_after_it(tmp_path):
    SETUP1.save(tmp_path / "mine.json")
    assert subject(Problem.load(tmp_path / "mine.json")) == "mine.json"
    rows = pd.DataFrame({"y": list("aabb"), "x": list("ppqq")})
    rows.to_csv(tmp_path / "rows.csv", index=False)
    assert subject(Problem.fit(tmp_path / "rows.csv", "y")) == "rows.csv"
    assert subject(Problem.fit(rows, "y")) == "2 hypotheses and 1 query"


def test_a_registered_problem_has_its_own_name(monkeypatch):
    monkeypatch.setitem(CATALOGUE, "priced", lambda *, costs=2: SETUP1.replace(costs=costs))
    assert subject("priced:costs=3") == "priced:costs=3"
    assert subject(Problem.load("priced", costs=[1, 2])) == "3 hypotheses and 2 queries"


def test_the_name_is_no_part_of_a_problems_value():
    named = Problem.load("setup2")
    bare = Problem(named.likelihoods)
    assert pickle.dumps(named) == pickle.dumps(bare)
    assert digest_of(named) == digest_of(bare)
    assert named.to_dict() == bare.to_dict()
    assert named == bare


def test_the_learning_curve_of_the_command_names_the_problem(command, monkeypatch):
    pytest.importorskip("stable_baselines3")
    headings = []

    def interrupted_training(config, *_):
        headings.append(config.heading)
        raise KeyboardInterrupt

    monkeypatch.setattr("hv_gym.training.training.run_training", interrupted_training)
    command("train", "setup2", "--out", "agent")
    assert headings[0].startswith("setup2, target 'h0'")


def notes(problem, **options):
    """Return the text of the table and the note under the plot, each on one line."""
    comparison = compare(problem, ["ejs"], exact=True, **options)
    return " ".join(str(comparison).split()), " ".join(comparison.plot().get_supxlabel().split())


@pytest.mark.filterwarnings("ignore:.*reached the cap")
@pytest.mark.parametrize(
    ("changes", "options", "reason"),
    [
        ({"prior": [0.9, 0.05, 0.05]}, {"horizon": 60}, "an uneven prior can give a head start"),
        ({"costs": 3}, {"horizon": 3}, "the cap cuts some episodes short"),
        ({"once": True}, {}, "some episodes run out of queries"),
    ],
)
def test_a_policy_below_the_limit_is_explained(changes, options, reason):
    for text in notes(SETUP1.replace(**changes), stop_at=100, **options):
        assert "no lower bound" in text
        assert reason in text
        assert ("head start" in text) == ("prior" in changes)
        assert ("E[cost] / log L tends" in text) == ("costs" in changes)


@pytest.mark.filterwarnings("ignore:.*reached the cap")
def test_wrong_verdicts_are_named_as_a_reason():
    coin = Problem([[[0.6, 0.4]], [[0.4, 0.6]]])
    _, note = notes(coin, task="testing", stop_at=2, horizon=60)
    assert "mean 1 / R*" in note
    assert "some episodes end early with a wrong verdict" in note


@pytest.mark.filterwarnings("ignore:.*reached the cap")
def test_a_policy_above_the_limit_needs_no_note():
    table, note = notes(SETUP1, stop_at=100, horizon=60)
    assert "1 / R*" not in table
    assert note == ""
