import copy
import json
import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given

from hv_gym import InputError, Notice, Problem
from tests.support import VERIFICATION, problems

GOOD = [[[0.8, 0.2]], [[0.2, 0.8]]]


def test_queries_may_have_different_outcomes():
    problem = Problem([[[0.5, 0.5], [0.2, 0.3, 0.5]], [[0.1, 0.9], [0.6, 0.3, 0.1]]])
    assert problem.likelihoods[1].tolist() == [[0.1, 0.9, 0], [0.6, 0.3, 0.1]]
    assert problem.outcomes == (("0", "1"), ("0", "1", "2"))
    assert (problem.hypotheses, problem.queries) == (("h0", "h1"), ("u1", "u2"))


@pytest.mark.parametrize("clone", [lambda p: p, copy.copy, lambda p: pickle.loads(pickle.dumps(p))])
def test_a_problem_cannot_be_changed(clone):
    table = np.array(GOOD)
    problem = clone(Problem(table))
    table[:] = 0.5
    assert problem == Problem(GOOD)
    with pytest.raises(ValueError, match="read-only"):
        problem.likelihoods[0, 0, 0] = 0.5
    with pytest.raises(ValueError, match="WRITEABLE"):
        problem.prior.setflags(write=True)
    with pytest.raises(AttributeError):
        problem.prior = None


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ([[[0.8, 0.2]], [[np.nan, 0.8]]], {}, r"p\[1, 0, 0\].*'h1'.*nan"),
        ([[[0.8, 0.2]], [[-0.2, 1.2]]], {}, r"p\[1, 0, 0\].*-0.2"),
        ([[[0.8, 0.2]], [[0.2, 0.7]]], {}, r"p\[1, 0\].*'u1'.*sums to 0.9"),
        ([[[0.8, 0.2]], [[0, 0]]], {}, "sums to 0"),
        ([[[0.8, 0.2]], [[1, 0]]], {}, r"p\[1, 0, 1\].*smoothing"),
        ([[[0.8, 0.2]], [[1, 1e-320]]], {}, r"p\[1, 0, 1\].*smoothing"),
        ([[[0.8, 0.2]], [[0.2, 0.4, 0.4]]], {}, r"p\[1, 0\] has 3 outcomes"),
        ([[[0.8, 0.2]], []], {}, r"p\[1\] has 0 queries"),
        ([[0.8, 0.2], [0.2, 0.8]], {}, "three axes"),
        ([[[0.8, 0.2]]], {}, "two hypotheses"),
        ([[["a", "b"]], [["c", "d"]]], {}, "real numbers"),
        (np.array(GOOD) + 0j, {}, "real numbers"),
        (np.broadcast_to(0.5, (10**5, 10**5, 2)), {}, "over the limit"),
        (GOOD, {"prior": [1, 0]}, "prior of hypothesis 'h1'"),
        (GOOD, {"prior": [0.5, 0.6]}, "prior sums to 1.1"),
        (GOOD, {"prior": [1]}, "prior needs one entry"),
        (GOOD, {"hypotheses": ["a", "a"]}, "'a' twice"),
        (GOOD, {"hypotheses": "ab"}, "list of names"),
        (GOOD, {"hypotheses": [1, 2]}, "strings"),
        (GOOD, {"queries": ["a", "b"]}, "queries has 2 names"),
        (GOOD, {"outcomes": ["only"]}, "1 names for query 'u1'"),
        (GOOD, {"smoothing": -1}, "smoothing"),
    ],
)
def test_bad_input_is_refused_with_its_cause(table, options, message):
    with pytest.raises(InputError, match=message):
        Problem(table, **options)


def test_smoothing_removes_zeros_but_not_padding():
    problem = Problem([[[1, 0, 0]], [[0.5, 0.5, 0]]], smoothing=0.5)
    assert problem.likelihoods.tolist() == [[[0.75, 0.25, 0]], [[0.5, 0.5, 0]]]


def test_a_prior_by_name_follows_the_names():
    assert Problem(GOOD, {"h1": 0.9, "h0": 0.1}).prior.tolist() == [0.1, 0.9]
    with pytest.raises(InputError, match="prior names 'a', 'b'"):
        Problem(GOOD, {"a": 0.9, "b": 0.1})


def test_float32_tables_are_normalised():
    sums = Problem(np.array(GOOD, np.float32)).likelihoods.sum(axis=2)
    assert sums == pytest.approx(1, abs=1e-15)


@given(problems)
def test_saving_and_loading_changes_no_bit(tmp_path, problem):
    problem.save(tmp_path / "p.json")
    with pytest.warns(Notice, match="keep the prior"):
        problem.save(tmp_path / "p.npy")
    assert Problem.load(tmp_path / "p.json") == problem
    assert np.array_equal(Problem.load(tmp_path / "p.npy").likelihoods, problem.likelihoods)


def test_the_fingerprint_follows_the_numbers_and_not_the_names():
    plain = Problem(GOOD).fingerprint
    assert Problem(GOOD, hypotheses=["a", "b"]).fingerprint == plain
    assert Problem(np.nextafter(GOOD, 1)).fingerprint == plain
    assert Problem(GOOD, [0.4, 0.6]).fingerprint != plain
    assert Problem([[[0.8, 0.2]], [[0.2 + 1e-9, 0.8 - 1e-9]]]).fingerprint != plain


def test_a_spec_carries_the_table_through_json():
    problem = Problem(GOOD, [0.3, 0.7], hypotheses=["é", "b"])
    spec = gym.make(VERIFICATION, problem=problem.to_dict()).spec
    assert gym.make(type(spec).from_json(spec.to_json())).unwrapped.problem == problem
    priced = problem.replace(costs=2, once=True)
    assert Problem.load(json.loads(json.dumps(priced.to_dict()))) == priced
    with pytest.raises(InputError, match="as problem.to_dict"):
        Problem.load({"likelihoods": GOOD})


def test_labels_and_masks_are_never_dropped_in_silence():
    rows = [[pd.Series([*text]).value_counts(normalize=True)] for text in ("aab", "abb")]
    with pytest.raises(InputError, match="label their outcomes differently"):
        Problem(rows)
    with pytest.raises(InputError, match="masked"):
        Problem(np.ma.masked_less(GOOD, 0.5))
