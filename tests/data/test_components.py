"""A class that is fitted as a mixture of tables learns the correlations between its columns."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks import held_out
from benchmarks.held_out import LABEL
from benchmarks.made_up import GROUP, Population
from hv_gym import InputError, Notice, Problem
from hv_gym.base import progress, storage
from hv_gym.data.fitting import latent_classes

ROWS = Population(2, 8, kinds=2).rows(120)


def class_probability(problem, name, answers):
    """Return the probability of a whole row in one class, summed over its components."""
    members = np.array(problem.classes) == name
    tables = problem.likelihoods[members]
    joint = tables[:, np.arange(len(answers)), answers].prod(axis=1)
    return np.average(joint, weights=problem.prior[members])


def test_a_mixture_recovers_the_tables_that_made_the_rows_despite_missing_cells():
    random = np.random.default_rng(0)
    yes_probabilities = np.array([[0.9, 0.8, 0.9, 0.2, 0.7], [0.1, 0.2, 0.3, 0.9, 0.1]])
    kinds = (random.random(6000) < 0.7).astype(int)
    cells = 1.0 * (random.random((6000, 5)) < yes_probabilities[kinds])
    cells[random.random(cells.shape) < 0.2] = np.nan
    rows = pd.DataFrame(cells).assign(y=["a"] * 5990 + ["b"] * 10)
    problem = Problem.fit(rows, "y", components=2)

    assert problem.hypotheses == ("a #1", "a #2", "b")
    assert problem.classes == ("a", "a", "b")
    rarer_first = np.argsort(problem.prior[:2])
    assert problem.prior[rarer_first] == pytest.approx([0.15, 0.35], abs=0.01)
    assert problem.likelihoods[rarer_first, :, 1] == pytest.approx(yes_probabilities, abs=0.03)


def test_every_run_of_em_ends_at_a_fixed_point_of_the_plain_equations(monkeypatch):
    monkeypatch.setattr(latent_classes, "_ROUNDS", 500)
    monkeypatch.setattr(latent_classes, "_ROWS_PER_BLOCK", 25)
    problem = Problem.fit(ROWS, LABEL, components=16)
    class_table = Problem.fit(ROWS, LABEL).likelihoods[0, :, 1]
    answers = ROWS[ROWS[LABEL] == 0].drop(columns=LABEL).to_numpy()
    for run in (slice(0, 8), slice(8, 16)):
        yes = problem.likelihoods[run, :, 1]
        shares = problem.prior[run] / problem.prior[run].sum()
        joint = shares * np.where(answers[:, None], yes, 1 - yes).prod(axis=2)
        memberships = joint / joint.sum(axis=1, keepdims=True)
        sizes = memberships.sum(axis=0)
        assert shares == pytest.approx((sizes + 1) / (len(answers) + 8), abs=1e-4)
        expected = (memberships.T @ answers + 2 * class_table) / (sizes[:, None] + 2)
        assert yes == pytest.approx(expected, abs=1e-4)


@pytest.mark.filterwarnings("ignore:Cross-validation takes each unit")
def test_a_mixture_learns_a_class_that_no_single_column_shows():
    # The columns agree in one class and differ in the other, as rows or as a table of counts.
    counts = pd.DataFrame({"p": [0, 1, 0, 1], "q": [0, 1, 1, 0], "y": list("aabb"), "n": 200})
    rows = counts.loc[counts.index.repeat(counts.n)].drop(columns="n")
    for data, options in [(rows, {}), (counts, {"weight": "n"})]:
        problem = Problem.fit(data, "y", components="auto", **options)
        assert class_probability(problem, "a", [1, 1]) == pytest.approx(0.5, abs=0.03)
        assert class_probability(problem, "b", [1, 1]) < 0.03


@pytest.mark.parametrize("kinds", [1, 2, 4])
def test_auto_finds_the_number_of_kinds(kinds):
    problem = Problem.fit(Population(2, 30, kinds=kinds).rows(1500), LABEL, components="auto")
    assert len(problem.hypotheses) == 2 * kinds
    assert (problem.classes is None) == (kinds == 1)


def test_auto_keeps_groups_whole_and_so_does_not_learn_the_patients_by_heart():
    rows = Population(2, 24, signal=0, individuality=3).visits(40)
    assert Problem.fit(rows, LABEL, components="auto", group=GROUP).classes is None
    with pytest.warns(Notice, match="'patient' looks like an identifier.*--group"):
        assert len(Problem.fit(rows, LABEL, components="auto", drop=GROUP).hypotheses) >= 16


@pytest.mark.filterwarnings("ignore::hv_gym.Notice")
@pytest.mark.parametrize(("name", "most"), [("digits", 17), ("breast cancer", 8)])
def test_auto_beats_a_decision_tree_on_held_out_rows(name, most):
    splits = held_out.split_by_row_number(held_out.load_frames(None)[name])
    risks = [held_out.fitted_result(*split, components="auto").risk for split in splits]
    assert np.mean(risks) <= most


def test_the_tree_pays_once_for_a_column_that_it_asks_twice():
    rows = pd.DataFrame({"size": np.tile([1, 2, 3], 20), "noise": 0, LABEL: list("aba") * 20})
    new_rows = pd.DataFrame({"size": [1, 2, 3], "noise": 0, LABEL: list("abb")})
    assert held_out.tree_risks(rows, new_rows, seed=0).tolist() == [1, 1, 101]


def test_a_seed_fixes_the_fit_and_one_component_is_the_plain_fit():
    first = Problem.fit(ROWS, LABEL, components=4)
    assert first == Problem.fit(ROWS, LABEL, components=4, seed=0)
    assert first != Problem.fit(ROWS, LABEL, components=4, seed=1)
    assert Problem.fit(ROWS, LABEL, components=1).to_dict() == Problem.fit(ROWS, LABEL).to_dict()


def test_a_prior_concerns_the_classes_and_leaves_the_components_their_shares(tmp_path):
    uniform = Problem.fit(ROWS, LABEL, components=3)
    skewed = Problem.fit(ROWS, LABEL, components=3, prior={"1": 0.9, "0": 0.1})
    assert uniform.prior[:3].sum() == pytest.approx(0.5)
    assert skewed.prior == pytest.approx(uniform.prior * np.repeat([0.2, 1.8], 3))
    assert uniform.replace(prior=[0.1, 0.9]).prior == pytest.approx(skewed.prior)
    skewed.save(tmp_path / "p.json")
    loaded = Problem.load(tmp_path / "p.json")
    assert loaded == skewed
    assert loaded.replace(prior=None).prior == pytest.approx(uniform.prior)
    with pytest.raises(InputError, match="no probability for '1'$"):
        uniform.replace(prior={"0": 1.0})


def test_no_component_is_named_like_a_class():
    rows = ROWS.assign(**{LABEL: np.where(ROWS[LABEL] == 0, "a", "a #1")})
    problem = Problem.fit(rows, LABEL, components=2)
    assert not set(problem.hypotheses) & set(problem.classes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"components": 0}, "components"),
        ({"components": 2.5}, "components"),
        ({"components": True}, "components"),
        ({"components": "many"}, "whole number or 'auto', not 'many'"),
        ({"components": 2, "seed": -1}, "seed"),
        ({"seed": 1}, "takes no seed"),
    ],
)
def test_a_bad_argument_is_named(options, message):
    with pytest.raises(InputError, match=message):
        Problem.fit(ROWS, LABEL, **options)


def test_too_few_rows_for_a_mixture_give_a_notice():
    with pytest.warns(Notice, match="components=4 has no effect.*12 rows"):
        assert Problem.fit(ROWS[:16], LABEL, components=4).classes is None


def test_a_mixture_past_the_limit_is_refused_and_auto_stays_below_it(monkeypatch):
    monkeypatch.setattr(storage, "MAX_CELLS", 100)
    with pytest.raises(InputError, match="128 cells.*fewer components"):
        Problem.fit(ROWS, LABEL, components=4)
    assert Problem.fit(ROWS, LABEL, components="auto").likelihoods.size <= 100


def test_the_commands_show_progress_and_speak_of_classes_alone(command, monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BEFORE_FIRST_LINE", 0)
    # As indices, these names would mean other classes.
    rows = Population(3, 12, kinds=2).rows(600)
    rows.assign(**{LABEL: rows[LABEL].map({0: "1.0", 1: "2.0", 2: "10.0"})}).to_csv(
        "rows.csv", index=False
    )
    fit = command("fit", "rows.csv", "--label", LABEL, "--components", "auto", "--out", "p.json")
    assert "Trial fits done" in fit.stderr
    assert "Rounds of EM done" in fit.stderr
    assert "#" in Path("p.json").read_text()

    prior = "--prior", "1=0.2", "--prior", "2=0.7", "--prior", "10=0.1"
    advice = command("advise", "p.json", "--task", "testing", "--once", *prior, stdin="1\n" * 12)
    assert "Leading: 2.0 0.7, 1.0 0.2, 10.0 0.1" in advice.stdout
    assert "#" not in fit.stdout + advice.stdout + advice.stderr
