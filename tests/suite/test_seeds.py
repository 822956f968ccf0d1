"""A learner is scored as a mean over its training seeds, with intervals that allow for them."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from benchmarks import suite_coverage
from hv_gym import Notice, benchmark, train
from hv_gym.evaluation.intervals import seed_margin
from hv_gym.problems.problem import Problem
from hv_gym.suite.measurements import Measurement
from hv_gym.suite.tracks import TRACKS, Item

FORMULA_BY_SEED = ("mutual-information", "uniform", "ejs")


@pytest.fixture
def short_track(monkeypatch):
    """Keep two quick items of the fixed-budget track."""
    names = ("setup2", "anomaly-search")
    items = [Item(name, Problem.load(name), "fixed-budget") for name in names]
    track = replace(TRACKS["fixed-budget"], items=lambda: iter(items))
    monkeypatch.setitem(TRACKS, "fixed-budget", track)


def test_a_learners_value_is_the_mean_of_its_runs(short_track):
    mine = benchmark("fixed-budget", lambda seed: FORMULA_BY_SEED[seed], seeds=3)[0]
    alone = [benchmark("fixed-budget", formula)[0] for formula in FORMULA_BY_SEED]
    assert mine.seeds == 3
    assert mine.aggregate == pytest.approx(np.mean([each.aggregate for each in alone]))
    for item, runs in mine.runs.items():
        assert runs == tuple(each.values[item] for each in alone)
        assert mine.values[item] == pytest.approx(np.mean(runs))
        assert mine.stderrs[item] > stats.sem(runs)
        _, student_high = stats.t.interval(0.95, 2, np.mean(runs), stats.sem(runs))
        assert student_high < mine.intervals[item][1] <= 1


def test_a_seed_that_is_unlucky_on_every_item_widens_the_aggregates_interval(short_track):
    mine = benchmark("fixed-budget", lambda seed: FORMULA_BY_SEED[seed], seeds=3)[0]
    aggregates = [benchmark("fixed-budget", formula)[0].aggregate for formula in FORMULA_BY_SEED]
    low, high = stats.t.interval(0.95, 2, mine.aggregate, stats.sem(aggregates))
    assert mine.interval[0] < low
    assert mine.interval[1] > high


def test_runs_that_are_all_alike_have_the_interval_of_one(short_track):
    with pytest.warns(Notice, match="every seed of <lambda> gave the same values"):
        several = benchmark("fixed-budget", lambda seed: "ejs", seeds=2)[0]
    one = benchmark("fixed-budget", "ejs")[0]
    assert one.seeds is None
    assert several.interval == pytest.approx(one.interval)
    assert several.intervals["setup2"] == pytest.approx(one.intervals["setup2"])


def test_a_factory_is_given_the_budget_and_a_seed_only_with_seeds(short_track):
    given_arguments = []

    def factory(horizon=None, seed="its own"):
        given_arguments.append((horizon, seed))
        return "ejs" if seed == 1 else "uniform"

    benchmark("fixed-budget", factory, seed=5)
    benchmark("fixed-budget", factory, seed=5, seeds=2)
    assert given_arguments == [(10, "its own")] * 2 + [(10, 0), (10, 1)] * 2


def test_train_is_a_learner_and_one_run_of_it_is_called_one(short_track):
    def briefly(problem, task, horizon, seed=0):
        return train(problem, task=task, horizon=horizon, seed=seed, steps=1)

    standings = benchmark("fixed-budget", briefly)
    assert standings[0].seeds == 1
    assert "briefly is one training run" in str(standings)
    assert f"{standings[0].intervals['setup2'][1]:#.4g}" in str(standings)


def test_the_command_trains_a_learner_with_several_seeds(short_track, command, tmp_path):
    (tmp_path / "mine.py").write_text("def learn(seed):\n    return ['uniform', 'ejs'][seed]\n")
    done = command("benchmark", "fixed-budget", "--policy", "mine.py:learn", "--seeds=2", "--json")
    mine = json.loads(done.stdout)["results"][0]
    uniform_error, ejs_error = mine["runs"]["setup2"]
    assert mine["seeds"] == 2
    assert uniform_error > 2 * ejs_error


@settings(max_examples=50, derandomize=True)
@given(st.lists(st.floats(-100, 100), min_size=2, max_size=5), st.floats(0.1, 10))
def test_the_margin_of_a_few_seeds_reaches_every_run_and_follows_the_unit(runs, unit):
    runs = np.array(runs)
    assert seed_margin(runs) >= np.abs(runs - runs.mean()).max()
    assert seed_margin(unit * runs + 7) == pytest.approx(unit * seed_margin(runs), abs=1e-9)


@pytest.mark.parametrize("seed_count", [3, 5, 10])
@pytest.mark.parametrize("shape", [stats.norm(), stats.gamma(2)], ids=["normal", "skewed"])
def test_the_margin_of_the_seeds_covers_their_mean(shape, seed_count):
    values = 100 + shape.ppf((np.arange(1000) + 0.5) / 1000)
    population = [Measurement((value,), 0.0, (value, value)) for value in values]
    assert suite_coverage.seed_coverage(population, seed_count) >= 0.94
