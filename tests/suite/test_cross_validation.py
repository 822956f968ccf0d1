"""The track cases-2 plays every row once, and compares policies on the same rows."""

import json
from collections import Counter

import numpy as np
import pytest
from scipy import stats
from sklearn import datasets

from benchmarks import case_baselines, held_out, suite_coverage
from hv_gym import InputError, Notice, Standing, Standings, benchmark
from hv_gym.suite.scoring import measure_run
from hv_gym.suite.tracks import TRACKS

LABELS = {
    "digits": datasets.load_digits().target,
    "wine": datasets.load_wine().target,
    "breast-cancer": datasets.load_breast_cancer().target,
}


@pytest.fixture(scope="module")
def wine():
    return next(item for item in TRACKS["cases-2"].items() if item.name == "wine")


def test_every_row_is_played_once_and_keeps_its_place():
    rows_played = Counter()

    def always_the_first_class(problem):
        def policy(observations):
            rows_played[len(problem.hypotheses)] += len(observations)
            return np.full(len(observations), len(problem.queries))

        return policy

    mine = benchmark("cases-2", always_the_first_class, observation="features")[0]
    assert rows_played == {10: 1797, 3: 178, 2: 569}
    for item, labels in LABELS.items():
        risks = 100.0 * (np.concatenate([labels[fold::3] for fold in range(3)]) != 0)
        assert mine.row_risks[item] == tuple(risks)
        assert mine.values[item] == pytest.approx(risks.mean())
        assert mine.stderrs[item] == pytest.approx(stats.sem(risks))


def test_a_learner_that_is_kept_from_fold_to_fold_gets_a_notice(wine):
    kept = []

    def trained_once(problem, world):
        if not kept:
            kept.append(case_baselines.Mixture(problem, world, 100, components=2))
        return kept[0]

    with pytest.warns(Notice, match="same policy for several folds of wine"):
        measure_run("cases-2", wine, trained_once, None)


def test_a_difference_on_many_rows_is_the_paired_t_interval():
    standings = benchmark("cases-2")
    risks = [standings[policy].row_risks["digits"] for policy in ("chernoff", "klz")]
    paired = stats.ttest_rel(*risks).confidence_interval()
    difference, low, high = standings.difference("chernoff", "klz")["digits"]
    assert (low, high) == pytest.approx(paired, abs=1e-3)
    assert difference == pytest.approx(np.mean(paired), abs=1e-3)
    assert high - low < np.ptp(stats.ttest_ind(*risks).confidence_interval())


def test_a_difference_allows_for_the_training_seeds():
    standings = benchmark("cases-2")
    risks = [standings[policy].row_risks["digits"] for policy in ("mixture", "klz")]
    paired = stats.ttest_rel(*risks).confidence_interval()
    _, low, high = standings.difference("mixture", "klz")["digits"]
    seed_margin = stats.t.ppf(0.975, 4) * stats.sem(standings["mixture"].runs["digits"])
    assert high - low > np.hypot(np.ptp(paired), 2 * seed_margin)


def test_a_difference_on_few_rows_covers_the_truth():
    assert np.mean(list(suite_coverage.paired_coverages(60, 20))) >= 0.95


def test_without_rows_the_errors_of_a_difference_add_in_quadrature():
    standings = benchmark("verification")
    difference, low, high = standings.difference("klz", "ope")["setup2"]
    stderr = np.hypot(standings["klz"].stderrs["setup2"], standings["ope"].stderrs["setup2"])
    assert difference == pytest.approx(1.329 - 1.110, abs=0.005)
    assert (low, high) == pytest.approx(stats.norm.interval(0.95, difference, stderr), abs=1e-4)


def test_a_standing_without_intervals_is_refused_a_difference():
    bare = Standing("mine", 0.5, (0.0, 1.0), {"a": 0.5}, {"a": 1.0}, {"a": 0.1}, False)
    with pytest.raises(InputError, match="'mine' has no intervals"):
        Standings("testing", [bare]).difference(0, 0)


def test_the_table_and_the_json_have_each_difference_from_the_mixture():
    standings = benchmark("cases-2")
    stored = json.loads(json.dumps(standings.to_dict()))
    difference, low, high = standings.difference("klz", "mixture")["digits"]
    assert stored["reference"] == "mixture"
    assert stored["differences"]["klz"]["digits"] == [difference, low, high]
    assert f"{difference:+.1f} ({low:.1f} to {high:.1f})" in str(standings)
    assert benchmark("cases").to_dict()["differences"] is None
    assert "cases-2 track supersedes" in str(benchmark("cases"))


def test_the_tree_plays_what_scikit_learn_predicts(wine):
    played = measure_run("cases-2", wine, case_baselines.DecisionTree, 0)
    expected = []
    for fold in wine.folds:
        training = fold.offered["world"]
        tree = held_out.pruned_tree(training.answers, training.truth, np.arange(13), 0)
        paths = tree.decision_path(fold.world.answers).toarray().astype(bool)
        is_wrong = tree.predict(fold.world.answers) != fold.world.truth
        for path, wrong in zip(paths, is_wrong, strict=True):
            expected.append(len(set(tree.tree_.feature[path][:-1])) + 100 * wrong)
    assert played.row_risks == tuple(expected)
    assert played.value == pytest.approx(benchmark("cases-2")["decision-tree"].runs["wine"][0])


def test_the_mixture_plays_what_a_fit_with_components_does(wine):
    def mixture(problem, world, loss, seed):
        return case_baselines.Mixture(problem, world, loss, seed, components=8)

    splits = list(held_out.split_by_row_number(held_out.load_frames(None)["wine"]))
    risks = [held_out.fitted_result(*split, components=8, seed=1).risk for split in splits]
    expected = np.average(risks, weights=[len(rows) for _, rows in splits])
    assert measure_run("cases-2", wine, mixture, 1).value == pytest.approx(expected)
    assert benchmark("cases-2")["mixture-8"].runs["wine"][1] == pytest.approx(expected)
