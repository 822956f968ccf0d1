import numpy as np
import pandas as pd
import pytest
from hypothesis import given

from hv_gym import InputError, Notice, Problem, solve
from hv_gym.problems.names import bin_edges
from tests.support import seeds

COUNTED = "lot,flaw,Freq\nok,y,5\nok,n,95\npoor,y,70\npoor,n,30\n"
TREES = "flat\tgrey\tash\nspiky\tred\tpine\n" * 6


@pytest.fixture
def fit(tmp_path):
    def fit(text, label, **options):
        (tmp_path / "data").write_text(text)
        return Problem.fit(tmp_path / "data", label, **options)

    return fit


def has_rate(problem, target, expected):
    return solve(problem, target).optimal_rate == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize("name", ["Freq", "Anzahl"])
def test_a_column_of_counts_weighs_the_rows_or_draws_a_notice(fit, name):
    text = COUNTED.replace("Freq", name)
    assert has_rate(fit(text, "lot", weight=name), "poor", 1.3764)
    with pytest.warns(Notice, match=f"'{name}' became a query.*--weight"):
        assert fit(text, "lot") == fit(text, "lot", keep=name)
    with pytest.warns(Notice, match="'Total' in column 'lot' on line 6"):
        fit(text + "Total,,200\n", "lot", weight=name)


@given(seeds)
def test_a_weight_is_the_same_as_repeating_the_row(seed):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": random.normal(size=40).round(2), "y": np.arange(40) % 2})
    frame["z"] = random.choice([*"abc"], 40)
    weights = random.geometric(0.3, 40) - 1
    weights[0] = random.integers(100)
    repeated = frame.loc[frame.index.repeat(weights)]
    weighted = Problem.fit(frame.assign(w=weights), "y", weight="w", prior="frequencies")
    assert weighted == Problem.fit(repeated, "y", prior="frequencies")
    assert weighted.prior[1] == pytest.approx(repeated.y.mean())


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (COUNTED.replace("95", "-1"), {"weight": "Freq"}, "'-1' in column 'Freq' on line 3"),
        (COUNTED.replace("95", ""), {"weight": "Freq"}, "blank cell in column 'Freq' on line 3"),
        (COUNTED.replace(",", ";").replace("95", "1.950"), {"weight": "Freq"}, "1.95 or 1950"),
        (COUNTED, {"weight": "lot"}, "both the label and the weight"),
        (COUNTED, {"header": 0}, "True or False"),
        (COUNTED, {"prior": "uniform"}, "'frequencies' or numbers"),
        (COUNTED, {"weight": "Freq", "costs": {"Freq": 2}}, "costs names 'Freq'"),
        (COUNTED.replace("flaw", "lot"), {}, r"several of the columns 'lot \(1\)', 'lot \(2\)'"),
    ],
)
def test_bad_options_are_refused_with_their_cause(fit, text, options, message):
    with pytest.raises(InputError, match=message):
        fit(text, "lot", **options)


@pytest.mark.parametrize("options", [{"bins": 8}, {"keep": "lot"}])
def test_an_option_without_effect_draws_a_notice(fit, options):
    with pytest.warns(Notice, match="has no effect"):
        fit(COUNTED, "lot", weight="Freq", **options)


def test_the_notes_on_repeats_and_the_prior_follow_replace(fit):
    problem = fit(COUNTED, "lot", weight="Freq")
    assert "another individual" in problem.notes[-1]
    changes = {"once": True, "prior": [0.1, 0.9]}
    changed = problem.replace(**changes)
    assert changed.notes == fit(COUNTED, "lot", weight="Freq", **changes).notes
    assert (changed.notes[1:], "a given prior" in changed.notes[0]) == (problem.notes[1:-1], True)


def test_columns_of_one_name_are_numbered(fit):
    text = "wet,dull,wet,part\ny,n,n,a\ny,n,n,a\nn,y,n,b\nn,y,y,b\n"
    with pytest.warns(Notice, match="share a name"):
        problem = fit(text, "part")
    assert problem.queries == ("wet (1)", "dull", "wet (2)")
    assert has_rate(problem, "a", 0.5493)
    assert fit(text, "part", drop="wet").queries == ("dull",)


def test_the_type_and_flag_rows_of_an_orange_file_are_not_read_as_data(fit):
    problem = fit("leaf\tbark\ttree\nd\tgrey red\tdiscrete\n\t\tclass\n" + TREES, "tree")
    assert has_rate(problem, "ash", 1.4594)
    assert fit("leaf\tbark\ttree\nd\td\td\nmeta\n" + TREES, "tree").queries == ("bark",)
    with pytest.warns(Notice, match="line 2 was taken for the columns' types"):
        assert fit("leaf\tbark\ttree\nd\td\td\n\t\t\n" + TREES, "tree") == problem
    weighted = fit(COUNTED.replace("\n", "\nd,d,c\nclass,,weight\n", 1), "lot")
    assert weighted == fit(COUNTED, "lot", weight="Freq")
    assert fit("cap,kind\nc,d\ns,c\nc,c\ns,d\n", "kind").notes[0].startswith("4 rows")


def test_a_file_without_a_header_is_fitted_by_column_numbers(fit):
    text = "a,x,fig\na,x,fig\nb,x,fig\nb,y,plum\nc,y,plum\n"
    problem = fit(text, 3, header=False)
    assert problem.queries == ("1", "2")
    assert has_rate(problem, "plum", 0.7005)
    frame = pd.DataFrame([line.split(",") for line in text.splitlines()])
    assert Problem.fit(frame, 3, header=False) == problem
    with pytest.raises(InputError, match="--no-header"):
        fit(text, 3)
    with pytest.warns(Notice, match="looks like a row of data.*--no-header"):
        fit(text.replace("a,x", "a,y", 1), "fig")


def test_numbers_in_a_nominal_arff_attribute_stay_categories(fit):
    head = "@relation r\n@attribute a {%s}\n@attribute kind {x,y}\n@data\n"
    assert has_rate(fit(head % "p,q" + "p,x\np,x\nq,y\nq,y\n", "kind"), "x", 0.5493)
    codes = [str(code) for code in range(12)]
    rows = "".join(f"{code},x\n{code},y\n" for code in codes)
    assert fit(head % ",".join(codes) + rows, "kind").outcomes == (tuple(codes),)


def test_a_list_of_signs_is_pointed_out_and_the_advice_works(fit):
    rows = "fan,hum,drip\nfan,drip,hum\n" * 2 + "tap,hum,\ntap,drip,\n" * 2
    with pytest.warns(Notice, match="list of each row's signs.*a yes/no column of its own"):
        fit("part,sign 1,sign 2\n" + rows, "part")
    rows = "fan,yes,yes\n" * 4 + "tap,yes,no\ntap,no,yes\n" * 2
    assert has_rate(fit("part,q1,q2\n" + rows, "part"), "fan", 0.2426)


@pytest.mark.parametrize("bins", [2, 4, 8])
def test_a_tied_value_has_a_bin_of_its_own(bins):
    values = [0] * 70 + [*range(-10, 0), *range(1, 11)]
    frame = pd.DataFrame({"x": values, "y": np.sign(values)})
    problem = Problem.fit(frame, "y", bins=bins)
    assert problem.outcomes == (("<= -1", "(-1, 0]", "> 0"),)
    assert has_rate(problem, "-1", 1.8445)


@pytest.mark.parametrize("sign", [1, -1])
def test_cuts_lost_to_a_tied_value_move_to_where_they_separate_classes(sign):
    values = sign * np.array([0] * 80 + [*range(1, 21)])
    hidden = pd.DataFrame({"x": values, "y": [0] * 80 + [1] * 10 + [2] * 10})
    assert (Problem.fit(hidden, "y").likelihoods.max(axis=2) > 0.8).all()
    assert len(set(Problem.fit(hidden, "y").likelihoods.argmax(axis=2).ravel())) == 3
    mixed = hidden.assign(y=[0] * 80 + [1, 2] * 10)
    assert len(Problem.fit(mixed, "y").outcomes[0]) == 2


@given(seeds)
def test_without_heavy_ties_the_edges_are_the_quantiles(seed):
    random = np.random.default_rng(seed)
    rows = random.integers(50, 300)
    bins = int(random.integers(2, 11))
    values = random.normal(size=rows).round(3)
    problem = Problem.fit(pd.DataFrame({"x": values, "y": values > 0.3}), "y", bins=bins)
    quantiles = np.quantile(values, np.arange(1, bins) / bins, method="inverted_cdf")
    assert bin_edges(problem.outcomes[0]) == quantiles.tolist()


def test_measurements_are_not_taken_for_counts_or_likelihoods():
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"x": random.random(60), "N": random.integers(0, 40, 60)})
    assert Problem.fit(frame.assign(dose=[0.1, 0.5] * 30), "dose").queries == ("x", "N")
    assert Problem.fit(frame[["x"]].assign(dose=[0.1, 0.5] * 30), "dose").queries == ("x",)


def test_weights_that_are_shares_draw_a_notice(fit):
    text = "lot,flaw,share\nok,y,0.025\nok,n,0.475\npoor,y,0.35\npoor,n,0.15\n"
    with pytest.warns(Notice, match="sum to only 1, so smoothing outweighs them"):
        fit(text, "lot", weight="share")
    exact = fit(text, "lot", weight="share", smoothing=0)
    assert exact.likelihoods[:, 0, 1] == pytest.approx([0.05, 0.7])


def test_only_a_question_mark_is_missing_in_a_nominal_attribute(fit):
    head = "@relation r\n@attribute region {NA,EU}\n@attribute kind {x,y}\n@data\n"
    problem = fit(head + "NA,x\nNA,x\n?,x\nEU,y\nEU,y\n", "kind")
    assert problem.outcomes == (("EU", "NA"),)
    assert problem.likelihoods[:, 0, 1].tolist() == [0.75, 0.25]


def test_the_prefixes_in_a_one_line_orange_header_are_read(fit):
    assert fit("D#leaf\tmS#bark\tcD#tree\n" + TREES, "cD#tree").queries == ("D#leaf",)
    assert fit("C#\tm#2\ttree\n" + TREES, "tree").queries == ("C#", "m#2")


@given(seeds)
def test_a_sample_of_individuals_is_not_mistaken_for_another_layout(seed):
    random = np.random.default_rng(seed)
    towns = ["Salem, OR", "Bend, OR", "Salem, MA", "Lowell, MA"]
    frame = pd.DataFrame({"kind": [*"ab"] * 20, "town": random.choice(towns, 40)})
    assert Problem.fit(frame, "kind").queries == ("town",)
    for values in (random.random(40), random.integers(10, 99, 40)):
        assert Problem.fit(frame.assign(x=values), "kind").queries == ("town", "x")
