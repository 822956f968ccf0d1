"""The argument `classes` of a problem: its checks, its files and its fingerprint."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

from hv_gym import InputError, Notice, Problem
from tests.support import problems_with_classes

PLAIN = Problem.load("setup1")
CLASSES = ("faulty", "ok", "faulty")


@pytest.mark.parametrize(
    "classes",
    [
        list(CLASSES),
        np.array(CLASSES),
        iter(CLASSES),
        {"h1": "ok", "h2": "faulty", "h0": "faulty"},
        pd.Series(CLASSES),
        pd.Series(["ok", "faulty", "faulty"], ["h1", "h0", "h2"]),
    ],
)
def test_classes_are_given_in_order_or_by_hypothesis(classes):
    problem = Problem(PLAIN.likelihoods, classes=classes)
    assert problem.classes == CLASSES
    assert problem.partition.names == ("faulty", "ok")
    assert problem.partition.class_of.tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("classes", "message"),
    [
        (["a", "b"], "wrong length: it needs a class for each of the 3 hypotheses, and has 2"),
        (["a", "b", "a", "b"], "wrong length"),
        ([], "wrong length"),
        (["a", "a", "a"], "only one class, 'a'"),
        ("abc", "must be a list"),
        ({"a", "b", "c"}, "must be a list"),
        (np.array("a"), "must be a list"),
        (2, "must be a list"),
        ([0, 1, 1], "non-empty strings, but the class of 'h0' is 0"),
        (["a", " ", "b"], "the class of 'h1' is ' '"),
        ({"h0": "a", "h1": "b"}, "no class for 'h2'"),
        ({"a": ["h0"], "b": ["h1", "h2"]}, "classes names 'a', 'b', not one of 'h0'"),
    ],
)
def test_bad_classes_are_refused_with_the_cause(classes, message):
    with pytest.raises(InputError, match=message):
        PLAIN.replace(classes=classes)


@pytest.mark.parametrize("slip", ["Café", "café ", "café.", "cafe\u0301"])
def test_two_spellings_of_one_class_draw_a_notice(slip):
    with pytest.warns(Notice, match="are two classes; if they are meant as one"):
        PLAIN.replace(classes=["tea", "café", slip])


def test_replace_keeps_and_removes_classes():
    problem = PLAIN.replace(classes=CLASSES)
    assert problem.replace(costs=2).classes == CLASSES
    assert problem.replace(classes=None) == PLAIN != problem
    assert problem.replace(classes=None).to_dict() == PLAIN.to_dict()
    assert PLAIN.to_dict()["version"] == 1


@given(problems_with_classes)
def test_classes_survive_a_file_a_dictionary_and_a_pickle(tmp_path, problem):
    problem.save(tmp_path / "p.json")
    assert problem.to_dict()["version"] == 3
    assert Problem.load(tmp_path / "p.json") == Problem.load(problem.to_dict()) == problem
    assert problem.partition.is_composite
    assert b"Partition" not in pickle.dumps(problem)
    assert pickle.loads(pickle.dumps(problem)) == problem


def test_an_older_version_cannot_hold_classes_and_an_array_loses_them(tmp_path):
    problem = PLAIN.replace(classes=CLASSES)
    with pytest.raises(InputError, match="'classes' needs \"version\": 3"):
        Problem.load(PLAIN.to_dict() | {"classes": list(CLASSES)})
    with pytest.warns(Notice, match="to keep the classes"):
        problem.save(tmp_path / "p.npy")


def test_the_fingerprint_counts_the_grouping_and_not_the_names():
    def fingerprint(classes):
        return PLAIN.replace(classes=classes and list(classes)).fingerprint

    assert fingerprint("aba") == fingerprint("xyx")
    assert fingerprint("abc") == fingerprint(None)
    assert len({fingerprint(classes) for classes in ("aba", "abb", "aab", None)}) == 4


@pytest.mark.parametrize("text", ["ok,faulty,faulty", "h2=faulty, h0 = ok, h1=faulty"])
def test_convert_takes_classes_in_order_or_by_hypothesis_and_can_drop_them(command, text):
    command("convert", "setup1", "--classes", text, "--out", "with.json")
    assert Problem.load("with.json").classes == ("ok", "faulty", "faulty")
    command("convert", "with.json", "--classes", "none", "--out", "without.json")
    assert Problem.load("without.json") == Problem.load("setup1")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("h0=ok,faulty,faulty", "'faulty' names no hypothesis"),
        ("h0=ok,h0=faulty,h2=faulty", "names 'h0' twice"),
        ("h0=ok,h1=faulty", "no class for 'h2'"),
        ("h0=ok,h1=faulty,h3=faulty", "'h3'"),
        ("h0=ok,h1=faulty,h2=", "non-empty"),
    ],
)
def test_convert_refuses_classes_that_leave_a_hypothesis_in_doubt(command, text, message):
    assert message in command("convert", "setup1", "--classes", text, "--out", "m.json").stderr


def test_a_prior_may_name_classes_that_have_one_member_each():
    problem = Problem.load("setup1").replace(classes=["x", "y", "z"])
    for prior in ({"z": 0.7, "x": 0.1, "y": 0.2}, {"h2": 0.7, "h0": 0.1, "h1": 0.2}):
        assert problem.replace(prior=prior).prior == pytest.approx([0.1, 0.2, 0.7])
    with pytest.raises(InputError, match="no probability for 'z'"):
        problem.replace(prior={"x": 0.5, "y": 0.5})
