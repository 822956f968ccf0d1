"""Nothing that a benchmark or a backtest holds out reaches a policy."""

import numpy as np
import pandas as pd
import pytest
from sklearn import datasets

import hv_gym
from benchmarks.held_out import LABEL
from benchmarks.made_up import Population
from hv_gym import Problem
from hv_gym.data.folds import folds
from hv_gym.suite import scoring
from hv_gym.suite.measurements import Measurement


def offered_and_scored(track, monkeypatch):
    """Return what a policy factory is offered for each item of `track`, with that item."""
    offered = []
    scored = []

    def factory(problem, world):
        offered.append((problem, world))
        return lambda observations: 0

    def measure(item, policy, keeps_rows=False, **options):
        scored.append(item)
        row_risks = (1.0,) * len(item.world) if keeps_rows else None
        return Measurement((1.0,), 0.1, (0.8, 1.2), row_risks=row_risks)

    with monkeypatch.context() as patch:
        patch.setattr(scoring, "measure", measure)
        hv_gym.benchmark(track, factory)
    return list(zip(offered, scored, strict=True))


@pytest.mark.parametrize(
    ("track", "fold", "scored"),
    [
        ("cases", 2, slice(None)),
        ("cases-2", 0, slice(0, None, 3)),
        ("cases-2", 1, slice(1, None, 3)),
        ("cases-2", 2, slice(2, None, 3)),
    ],
)
def test_a_track_of_cases_gives_a_factory_nothing_that_depends_on_held_out_rows(
    track, fold, scored, monkeypatch
):
    before = offered_and_scored(track, monkeypatch)[scored]
    for name in ("load_digits", "load_wine", "load_breast_cancer"):
        values, labels = getattr(datasets, name)(return_X_y=True)
        values[fold::3] = values.max(axis=0) - values[fold::3]
        labels[fold::3] = labels[fold::3] == 0
        monkeypatch.setattr(datasets, name, lambda data=(values, labels), **_: data)
    after = offered_and_scored(track, monkeypatch)[scored]
    assert len(before) == 3
    for (offered, item), (new_offered, new_item) in zip(before, after, strict=True):
        problem, world = offered
        new_problem, new_world = new_offered
        assert problem.to_dict() == new_problem.to_dict()
        assert item.problem.to_dict() == new_item.problem.to_dict()
        assert np.array_equal(world.answers, new_world.answers)
        assert np.array_equal(world.truth, new_world.truth)
        assert (item.world.truth != new_item.world.truth).all()  # No training row is scored.


def test_the_memory_track_gives_a_factory_none_of_the_tables_that_score_it(monkeypatch):
    (offered, _), item = offered_and_scored("memory", monkeypatch)[-1]
    training = np.array([problem.likelihoods.ravel() for problem in offered])
    assert len(item.problem) == 32
    for problem in item.problem:
        assert np.abs(training - problem.likelihoods.ravel()).max(axis=1).min() > 1e-4


def test_a_backtest_finds_no_accuracy_in_noise():
    # A table that had seen the held-out rows would get more than 90% of them right.
    answers = np.random.default_rng(0).integers(2, size=(100, 300))
    rows = pd.DataFrame(answers).add_prefix("x").assign(y=np.arange(100) % 2)
    (result,) = hv_gym.backtest(rows, "y", ["uniform"]).results
    assert result.accuracy[-1] < 0.65


def test_a_backtest_takes_the_bins_and_the_prior_from_the_training_rows_alone():
    random = np.random.default_rng(0)
    rows = pd.DataFrame({"size": random.normal(size=31), "y": [0] * 20 + [1] * 11})
    problems = []

    def factory(problem):
        problems.append(problem)
        return "uniform"

    # With a fold for each row, the training sets are known whatever the seed.
    hv_gym.backtest(rows, "y", [factory], folds=len(rows), prior="frequencies")
    fits = [Problem.fit(rows.drop(row), "y", once=True, prior="frequencies") for row in rows.index]
    expected = {(fit.fingerprint, fit.outcomes) for fit in fits}
    assert {(problem.fingerprint, problem.outcomes) for problem in problems} == expected


def test_a_backtest_chooses_and_fits_the_components_from_the_training_rows_alone():
    rows = Population(2, 12).rows(600)
    held_out = folds(rows, LABEL, 2, 0).held_out_rows[0]
    # In the held-out half alone, every column is a copy of the first.
    rows.iloc[held_out, 1:12] = np.tile(rows.iloc[held_out, :1], 11)
    problems = []

    def factory(problem):
        problems.append(problem)
        return "uniform"

    report = hv_gym.backtest(rows, LABEL, [factory], folds=2, components="auto")
    training_sets = [rows.drop(held_out), rows.iloc[held_out]]
    assert problems == [
        Problem.fit(training_rows, LABEL, once=True, components="auto")
        for training_rows in training_sets
    ]
    assert report.fold_components[0] == 1 < report.fold_components[1]


def test_with_confidence_a_policy_is_offered_the_fit_to_all_rows_only_after_the_folds():
    rows = Population(2, 4).rows(60)
    problems = []

    def factory(problem):
        problems.append(problem)
        return "mutual-information"

    result = hv_gym.backtest(rows, LABEL, [factory], stop_at=3, confidence=0.9)[0]
    assert problems.index(Problem.fit(rows, LABEL, once=True)) == 5
    plain = hv_gym.backtest(rows, LABEL, stop_at=3)[0]
    assert (result.wrong, result.decided) == (plain.wrong, plain.decided)
    assert np.array_equal(result.accuracy, plain.accuracy)
