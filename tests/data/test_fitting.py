from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

from hv_gym import InputError, Notice, Problem, solve
from tests import reference
from tests.support import seeds

ROWS = """cough,rash,illness
yes,None,flu
yes,?,flu
no,red,flu
NA,,cold
no,NaN,cold
"""
MEASURED = "weight,kind\n" + "".join(f"{i * 37 % 40 + 0.5},{'ab'[i % 2]}\n" for i in range(40))


@pytest.fixture
def fit(tmp_path):
    def fit(text, label="illness", **options):
        (tmp_path / "data.csv").write_text(text)
        return Problem.fit(tmp_path / "data.csv", label, **options)

    return fit


def test_a_small_fit_matches_counts_made_by_hand(fit):
    problem = fit(ROWS)
    assert problem.hypotheses == ("cold", "flu")
    assert problem.outcomes == (("no", "yes"), ("None", "red"))
    assert problem.likelihoods.tolist() == [[[2 / 3, 1 / 3], [0.5, 0.5]], [[0.4, 0.6], [0.5, 0.5]]]
    assert "4 missing cells" in problem.notes[1]
    assert "'cold / rash'" in problem.notes[2]


@given(seeds)
def test_a_fit_from_any_kind_of_source_agrees_with_plain_counting(tmp_path, seed):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "grade": random.choice([1, 2, 10, np.nan], 60),
            "colour": random.choice(["red", "blue", None], 60),
            "kind": random.integers(1, 4, 60),
        }
    )
    problem = Problem.fit(frame, "kind", smoothing=0.5)
    seen = Counter(zip(frame.kind, frame.grade.fillna(-1), strict=True))
    counts = np.array([[seen[kind, grade] + 0.5 for grade in (1, 2, 10)] for kind in (1, 2, 3)])
    assert problem.outcomes[0] == ("1", "2", "10")
    assert problem.likelihoods[:, 0] == pytest.approx(counts / counts.sum(axis=1, keepdims=True))
    frame.sample(frac=1, random_state=0).to_csv(tmp_path / "d.tsv", sep="\t", index=False)
    frame.to_csv(tmp_path / "d.csv", sep=";", decimal=",", index=False)
    frame.to_excel(tmp_path / "d.xlsx", index=False)
    for name in ("d.tsv", "d.csv", "d.xlsx"):
        assert Problem.fit(tmp_path / name, "KIND", smoothing=0.5) == problem


def test_numeric_columns_get_bins_of_equal_size(fit):
    problem = fit(MEASURED, "kind", smoothing=0)
    assert problem.outcomes == (("<= 9.5", "(9.5, 19.5]", "(19.5, 29.5]", "> 29.5"),)
    assert problem.likelihoods.ravel().tolist() == [0.25] * 8
    assert "'weight' is numeric and was binned" in problem.notes[1]
    assert fit(MEASURED.replace(",", ";").replace(".", ","), "kind", smoothing=0) == problem


@pytest.mark.parametrize(
    ("name", "value"), [("PatientID", "{0}{0}7"), ("row", "{}"), ("code", "x{}"), ("", "{}")]
)
def test_identifiers_are_pointed_out_and_left_out(fit, name, value):
    header, *lines = MEASURED.splitlines()
    rows = [f"{value.format(i)},{line}" for i, line in enumerate(lines)]
    text = "\n".join([f"{name},{header}", *rows])
    with pytest.warns(Notice, match=f"'{name}' looks like an identifier|without a header"):
        assert fit(text, "kind") == fit(MEASURED, "kind")
    if name:
        assert fit(text, "kind", keep=[name]).queries == (name, "weight")
        assert fit(text, "kind", drop=[name]).queries == ("weight",)


def test_a_point_separates_thousands_if_another_number_shows_it(fit):
    text = "size;illness\n1.125;flu\n2.000,5;cold\n7;flu\n"
    assert fit(text).outcomes == (("7", "1125", "2000.5"),)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MEASURED + "3,Total\n", "single row each: 'Total'"),
        ("grade,kind\n1,a\n2,b\n3,a\nNULL,b\n", "'NULL' among numbers"),
        ("sign,kind\nx,1\nx,1.0\nx,2\n", "'1' and '1.0'"),
        ("price,kind\n" + "".join(f"${i // 2},{i % 2}\n" for i in range(60)), "30 different texts"),
    ],
)
def test_junk_that_becomes_a_value_draws_a_notice(fit, text, message):
    with pytest.warns(Notice, match=message):
        fit(text, "kind")


def test_a_data_frame_with_numbered_columns_keeps_every_row():
    frame = pd.DataFrame([[0, 1, 5], [1, 0, 5], [0, 1, 2], [1, 1, 2]])
    assert Problem.fit(frame, 0, drop=2).likelihoods.tolist() == [[[0.25, 0.75]], [[0.5, 0.5]]]


def test_a_row_of_totals_adds_no_outcome(fit):
    with pytest.warns(Notice, match="without a label"):
        assert fit(ROWS + "Total,5,\n") == fit(ROWS)


def test_a_title_that_mentions_the_label_is_not_the_header(fit):
    assert fit("Illness\n" + ROWS) == fit("Illness,2025\n" + ROWS) == fit(ROWS)


@pytest.mark.parametrize(
    ("added", "message"),
    [
        ("yes,red,\n", "without a label.*lines 7"),
        ("cough,rash,illness\n", "lines 7 repeat the header"),
        ("Yes,red,flu\n", "'Yes' and 'yes'"),
        ("yes,red,flu.\n", "'flu' and 'flu.'"),
    ],
)
def test_doubtful_rows_draw_a_notice(fit, added, message):
    with pytest.warns(Notice, match=message):
        fit(ROWS + added)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (ROWS, {"label": "disease"}, "'disease'.*'cough', 'rash', 'illness'"),
        (ROWS, {"drop": ["fever"]}, "'fever' matches none"),
        (ROWS, {"drop": ["cough", "rash"]}, "no column is left"),
        (ROWS, {"smoothing": 0}, "nothing is known of 'cold / rash'"),
        (ROWS + "yes,flu\n", {}, "line 7 has 2 cells"),
        (ROWS + "yes,red,dark,flu\n", {}, "line 7 has 4 cells"),
        (ROWS.replace("no,red", 'no,"red'), {}, "line 4"),
        (ROWS.replace(",cold\nno", ',"cold\nno'), {}, "line 5"),
        (ROWS.replace("cold", "flu"), {}, "needs two values"),
        ("cough,illness\n", {}, "no rows"),
        (MEASURED + "12 kg,a\n", {"label": "kind"}, "'12 kg' in column 'weight' on line 42"),
        ("size;illness\n1.250;flu\n980;cold\n", {}, "could be 1.25 or 1250"),
        ('size,illness\n1.125,flu\n"1,5",cold\n', {}, "could be 1.125 or 1125"),
        (ROWS + "#REF!,red,flu\n", {}, "'#REF!' in column 'cough' on line 7"),
    ],
)
def test_bad_data_is_refused_with_its_cause(fit, text, options, message):
    with pytest.raises(InputError, match=message):
        fit(text, **options)


@pytest.mark.parametrize("name", reference.DATA_SETS)
def test_the_public_data_sets_give_their_reference_rates(problem_named, name):
    problem, target = problem_named(name)
    shape, rate, ceiling = reference.DATA_SETS[name]
    game = solve(problem, target)
    assert problem.likelihoods.shape == shape
    assert game.optimal_rate == pytest.approx(rate, abs=1e-6)
    assert game.ceiling(100) == pytest.approx(ceiling, abs=1e-5)
