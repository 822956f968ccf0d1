import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

from hv_gym import InputError, Notice, Problem
from tests.support import ROOT, problems, seeds

TABLE = Problem.load("random:hypotheses=3:queries=3").likelihoods
PLAIN = Problem(TABLE, queries=["a", "b", "c"])
FIXTURES = ROOT / "tests" / "fixtures"


@pytest.mark.parametrize(
    ("costs", "expected"),
    [
        (None, [1, 1, 1]),
        (2, [2, 2, 2]),
        ([1, 3, 0.5], [1, 3, 0.5]),
        (np.array([0.1, 3, 1], np.float32), [0.1, 3, 1]),
        ({"c": 4}, [1, 1, 4]),
        ({2: 4, "a": 2}, [2, 1, 4]),
        (pd.Series({"c": 4, "a": 2}), [2, 1, 4]),
        (pd.Series([5, 6, 7]), [5, 6, 7]),
    ],
)
def test_costs_go_by_position_or_by_name(costs, expected):
    assert PLAIN.replace(costs=costs).costs.tolist() == expected


@pytest.mark.parametrize(
    ("once", "expected"),
    [
        (True, "abc"),
        (None, ""),
        ([], ""),
        ("b", "b"),
        (["c", 0], "ac"),
        ({"b"}, "b"),
        (np.array([False, True, True]), "bc"),
        (pd.Series({"c": True, "b": False, "a": False}), "c"),
        ({"a": True, "b": False}, "a"),
    ],
)
def test_once_is_a_bool_or_the_queries_that_it_holds_for(once, expected):
    assert PLAIN.replace(once=once).once.tolist() == [name in expected for name in "abc"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(
            ({"costs": [1, bad, 1]}, r"costs\[1\] \(query 'b'\)")
            for bad in (0, -1, np.nan, np.inf, "2", True, None, [1])
        ),
        ({"costs": [1, 2]}, "2 entries for 3 queries"),
        ({"costs": {"d": 2}}, "costs names 'd'"),
        ({"costs": {"a": 2, 0: 3}}, "'a' twice"),
        ({"costs": pd.Series([1, 2, 3], [2, 0, 1])}, "by position"),
        ({"costs": "3"}, "costs must be"),
        ({"once": 1}, "once must be"),
        ({"once": ["d"]}, "once names 'd'"),
        ({"once": [0, 1, 1]}, "'b' twice"),
        ({"once": [True, False]}, "2 flags for 3"),
        ({"once": {"a": "no"}}, "True or False"),
        ({"prior": {"h0": 1}}, "no probability for 'h1', 'h2'"),
    ],
)
def test_bad_costs_or_once_are_refused_with_their_cause(options, message):
    with pytest.raises(InputError, match=message):
        PLAIN.replace(**options)


def test_numbers_as_labels_are_names_unless_they_could_be_positions():
    shares = pd.Series([1] * 10 + [2] * 30 + [3] * 60).value_counts(normalize=True)
    for prior in (shares, shares.to_dict(), shares.rename(float), [0.1, 0.3, 0.6]):
        assert Problem(TABLE, prior, hypotheses=["1", "2", "3"]).prior.tolist() == [0.1, 0.3, 0.6]
    with pytest.raises(InputError, match="could be positions or the names"):
        Problem(TABLE, pd.Series([0.1, 0.3, 0.6]), hypotheses=["2", "0", "1"])
    with pytest.raises(InputError, match="could be positions or the names"):
        Problem(TABLE, queries=["1", "2", "3"], costs={1: 5})


def test_replace_keeps_the_fields_that_are_not_passed():
    first = PLAIN.replace(prior=[0.2, 0.3, 0.5], once="a")
    second = first.replace(costs=2)
    assert (second.prior[0], second.once[0], second.costs[0], first.costs[0]) == (0.2, True, 2, 1)
    assert second.replace(prior=None, costs=None, once=False) == PLAIN


def test_costs_and_once_count_in_a_problems_identity():
    changes = [{}, {"costs": 2}, {"costs": {"a": 2}}, {"once": True}, {"once": "a"}]
    all_of_them = [PLAIN.replace(**change) for change in changes]
    assert len({each.fingerprint for each in all_of_them}) == len(changes)
    assert [each == PLAIN for each in all_of_them] == [True, False, False, False, False]


@given(problems, seeds)
def test_costs_and_once_survive_files_and_pickles_and_stay_read_only(tmp_path, problem, seed):
    random = np.random.default_rng(seed)
    count = len(problem.queries)
    problem = problem.replace(costs=random.lognormal(size=count), once=random.random(count) < 0.5)
    problem.save(tmp_path / "p.json")
    for clone in (Problem.load(tmp_path / "p.json"), pickle.loads(pickle.dumps(problem))):
        assert (clone, clone.fingerprint) == (problem, problem.fingerprint)
        for array in (clone.costs, clone.once):
            with pytest.raises(ValueError, match="WRITEABLE"):
                array.setflags(write=True)


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_a_stored_problem_is_written_again_byte_for_byte(tmp_path, version):
    stored = FIXTURES / version / "problem.json"
    Problem.load(stored).save(tmp_path / "p.json")
    assert (tmp_path / "p.json").read_bytes() == stored.read_bytes()


def test_costs_and_once_need_format_version_2(tmp_path):
    stored = FIXTURES / "v2" / "problem.json"
    problem = Problem.load(stored)
    assert (problem.costs.tolist(), problem.once.tolist()) == ([2.5, 1], [False, True])
    (tmp_path / "p.json").write_text(json.dumps(json.loads(stored.read_text()) | {"version": 1}))
    with pytest.raises(InputError, match="'costs' needs \"version\": 2"):
        Problem.load(tmp_path / "p.json")
    with pytest.warns(Notice, match="the prior and the costs and the once-only queries"):
        problem.save(tmp_path / "p.npy")


def test_stored_notes_of_a_fit_mark_a_problem_as_fitted():
    old = "1,200 rows gave 3 hypotheses and 4 queries, with a uniform prior and 1 added to every"
    assert Problem(TABLE, notes=old).fitted
    assert Problem.fit(ROOT / "examples" / "clinic.csv", "illness", "patient").fitted
    assert not PLAIN.fitted


def test_a_problem_stays_fitted_in_copies_files_and_pickles(tmp_path):
    problem = Problem.fit(ROOT / "examples" / "clinic.csv", "illness", "patient")
    problem.save(tmp_path / "p.json")
    assert problem.replace(prior=None, once=True).fitted
    assert Problem.load(tmp_path / "p.json").fitted
    assert pickle.loads(pickle.dumps(problem)).fitted
    assert pickle.loads((FIXTURES / "1.1.0" / "problem.pickle").read_bytes()).fitted
    assert not pickle.loads(pickle.dumps(PLAIN.replace(costs=2))).fitted


def test_replace_takes_the_once_only_queries_from_an_iterator():
    assert PLAIN.replace(once=iter(["b"])).once.tolist() == [False, True, False]
