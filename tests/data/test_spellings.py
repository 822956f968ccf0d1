"""One value means the same in a file, in a frame of any library, and as a name in a program."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io.arff import loadarff

import hv_gym
from hv_gym import Cases, InputError, Notice, Problem, Verifier, backtest, solve
from hv_gym.advice.dialogue import parse_answer
from hv_gym.base.cells import cell_text, plain_spelling
from tests.support import seeds

BOOLEANS = "hot,sick\n" + "TRUE,TRUE\n" * 3 + "FALSE,TRUE\nTRUE,FALSE\n" + "FALSE,FALSE\n" * 3
TABLES = {
    "polars": pl.DataFrame,
    "lazy polars": pl.LazyFrame,
    "pyarrow": pa.table,
    "pyarrow batch": pa.record_batch,
}
any_table = pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
any_column = pytest.mark.parametrize(
    "column",
    [pl.Series, pa.array, lambda values: pa.chunked_array([values])],
    ids=["polars", "pyarrow", "chunked"],
)


def stored_problem(no, yes):
    table = [[[0.75, 0.25]], [[0.25, 0.75]]]
    return Problem(table, hypotheses=[no, yes], queries=["hot"], outcomes=[no, yes])


@pytest.mark.parametrize("names", [("FALSE", "TRUE"), ("False", "True"), ("false", "true")])
def test_cases_match_booleans_in_any_spelling(saved, names):
    path = saved(BOOLEANS)
    for rows in (path, pd.read_csv(path), pl.read_csv(path), pl.read_csv(path).to_arrow()):
        cases = Cases(stored_problem(*names), rows, "sick")
        assert cases.truth.tolist() == [1, 1, 1, 1, 0, 0, 0, 0]
        assert cases.answers.ravel().tolist() == [1, 1, 1, 0, 1, 0, 0, 0]


def test_a_fit_keeps_one_of_the_datas_own_spellings(saved):
    mixed = saved(BOOLEANS.replace("TRUE,TRUE", "true,True", 1))
    problem = Problem.fit(mixed, "sick")
    assert (problem.hypotheses, problem.outcomes) == (("FALSE", "TRUE"), (("FALSE", "TRUE"),))
    assert problem.likelihoods[:, 0, 1] == pytest.approx([2 / 6, 4 / 6])
    from_frame = Problem.fit(pd.read_csv(mixed), "sick")
    assert from_frame.hypotheses == ("False", "True")
    assert from_frame.fingerprint == problem.fingerprint


def test_a_problem_with_an_outcome_for_each_spelling_keeps_them_apart(saved):
    table = [[[0.5, 0.3, 0.2]], [[0.2, 0.3, 0.5]]]
    problem = Problem(table, queries=["hot"], outcomes=["FALSE", "TRUE", "true"])
    cases = Cases(problem, saved("hot,kind\nTRUE,h0\ntrue,h1\nFalse,h1\n"), "kind")
    assert cases.answers.ravel().tolist() == [1, 2, 0]


@pytest.mark.parametrize("yes", [True, np.True_, "TRUE", "True", "true", b"TRUE"], ids=repr)
@pytest.mark.parametrize("names", [("FALSE", "TRUE"), ("False", "True")])
def test_a_program_may_name_a_boolean_in_any_spelling(names, yes):
    problem = stored_problem(*names)
    assert solve(problem, yes).target == solve(problem, 1).target
    verifier = Verifier(problem, target=yes)
    verifier.tell("hot", yes)
    assert verifier.confidence == pytest.approx(np.log(3))
    log_belief = hv_gym.model.update(problem, np.log([0.5, 0.5]), "hot", yes)
    assert np.exp(log_belief) == pytest.approx([0.25, 0.75])
    assert problem.replace(prior={yes: 0.9, False: 0.1}).prior.tolist() == [0.1, 0.9]
    assert parse_answer(cell_text(yes), problem, 0) == (0, [1])


def test_a_bool_is_never_an_index():
    with pytest.raises(InputError, match="not True"):
        solve("setup1", True)


def test_a_backtest_takes_a_boolean_target(saved):
    rows = saved(BOOLEANS + BOOLEANS.partition("\n")[2])
    assert backtest(rows, "sick", target=True, folds=2).target == "TRUE"


def test_a_boolean_column_of_ticks_draws_a_notice_from_cases(saved):
    with pytest.warns(Notice, match="'hot'.*blank='False'"):
        Cases(stored_problem("False", "True"), saved("hot,sick\nTRUE,TRUE\n,FALSE\n"), "sick")


def test_scipys_frame_of_an_arff_file_gives_what_the_file_does(saved):
    codes = ",".join(map(str, range(12)))
    text = f"@relation r\n@attribute code {{{codes}}}\n@attribute size real\n"
    text += "@attribute kind {ash,oak}\n@data\n"
    text += "".join(f"{n % 12},{n % 3},{'ash' if n % 5 else 'oak'}\n" for n in range(48))
    text += "?,?,oak\n3,1,?\n"
    frame = pd.DataFrame(loadarff(io.StringIO(text))[0])
    with pytest.warns(Notice, match="without a label"):
        problems = [Problem.fit(rows, "kind") for rows in (saved(text), frame, pa.table(frame))]
    assert problems[0] == problems[1] == problems[2]
    assert problems[1].hypotheses == ("ash", "oak")
    assert len(problems[1].outcomes[0]) == 12


def test_na_in_bytes_is_a_value_as_in_arff_and_draws_a_notice():
    frame = pd.DataFrame({"region": [b"NA", b"EU", b"AS"] * 4, "kind": [*"ab"] * 6})
    with pytest.warns(Notice, match="'NA' in 'region'"):
        assert Problem.fit(frame, "kind").outcomes == (("AS", "EU", "NA"),)
    assert Problem.fit(frame, "kind", missing=b"NA").outcomes == (("AS", "EU"),)


def test_names_that_an_earlier_release_gave_to_bytes_still_match():
    frame = pd.DataFrame({"hot": [b"no", "sí".encode()], "sick": ["sí".encode(), b"no"]})
    old = stored_problem("b'no'", str("sí".encode()))
    assert Cases(old, frame, "sick").answers.ravel().tolist() == [0, 1]
    assert Cases(old, frame, "sick").truth.tolist() == [1, 0]
    assert stored_problem("no", "sí").partition.hypotheses_of_target(old.hypotheses[1]) == (1,)


@given(st.binary(max_size=8))
def test_printed_bytes_spell_what_the_bytes_do(content):
    content = b"<" + content + b">"
    expected = pd.DataFrame({"x": [content, b"other"], "y": [*"ab"]})
    (names,) = Problem.fit(expected, "y").outcomes
    assert plain_spelling(str(content)) in names


def random_columns(seed):
    random = np.random.default_rng(seed)

    def with_nulls(values):
        return [None if random.random() < 0.1 else value for value in values.tolist()]

    return {
        "flag": with_nulls(random.random(60) < 0.5),
        "grade": with_nulls(random.integers(1, 4, 60)),
        "size": with_nulls(random.normal(size=60).round(2)),
        "colour": with_nulls(random.choice(["red", "blue", "?"], 60)),
        "kind": [True, False] * 30,
    }


@given(seeds)
def test_tables_of_every_library_give_the_same_problem_and_cases(seed):
    columns = random_columns(seed)
    frame = pd.DataFrame(columns)
    expected = Problem.fit(frame, "kind", blank="no", keep=list(columns)[:-1])
    for table in TABLES.values():
        problem = Problem.fit(table(columns), "kind", blank="no", keep=list(columns)[:-1])
        assert (problem, problem.notes) == (expected, expected.notes)
        answers = Cases(problem, table(columns), "kind").answers
        assert np.array_equal(answers, Cases(problem, frame, "kind").answers)


def test_special_types_of_columns_mean_what_they_do_in_pandas():
    frame = pd.DataFrame(
        {
            "narrow": np.array([0.7, 0.1, np.nan] * 16, np.float32),
            "code": pd.Categorical([str(n % 12) for n in range(47)] + [None]),
            "day": pd.to_datetime(["2024-01-02", "2024-03-04", None] * 16),
            "kind": pd.Categorical([*"ab"] * 24, categories=[*"cba"]),
        },
        index=np.arange(48)[::-1] ** 2,
    )
    expected = Problem.fit(frame, "kind")
    assert expected.outcomes[0] == ("0.1", "0.7")
    assert len(expected.outcomes[1]) == 12
    with_nan = pl.from_pandas(frame, nan_to_null=False)
    as_enum = with_nan.with_columns(pl.col("kind").cast(pl.String).cast(pl.Enum([*"cba"])))
    for table in (pa.table(frame), with_nan, as_enum):
        assert Problem.fit(table, "kind") == expected


@any_table
def test_a_backtest_takes_any_table(table):
    columns = random_columns(0)
    expected = backtest(pd.DataFrame(columns), "kind", folds=2).to_dict()
    assert backtest(table(columns), "kind", folds=2).to_dict() == expected


@any_table
def test_a_column_of_lists_or_a_table_without_rows_is_refused(table):
    with pytest.raises(InputError, match="'signs' does not hold plain values"):
        Problem.fit(table({"signs": [["a"], ["b"]], "kind": [*"ab"]}), "kind")
    with pytest.raises(InputError, match="no rows"):
        Problem.fit(table({"sign": [], "kind": []}), "kind")


@pytest.mark.parametrize("table", [*TABLES.values(), pd.DataFrame], ids=[*TABLES, "pandas"])
def test_a_table_gives_values_by_name(table):
    problem = Problem.load("setup1")
    changed = problem.replace(
        prior=table({"name": ["h2", "h0", "h1"], "share": [0.5, 0.2, 0.3]}),
        costs=table({"query": ["u2"], "cost": [3]}),
        once=table({"u2": [True], "u1": [False]}),
    )
    assert changed == problem.replace(prior=[0.2, 0.3, 0.5], costs=[1, 3], once=["u2"])
    grouped = problem.replace(classes=table({"name": ["h2", "h0", "h1"], "class": [*"bab"]}))
    by_class = grouped.replace(prior=table({"b": [0.2], "a": [0.8]}))
    assert by_class.prior == pytest.approx([0.8, 0.1, 0.1])
    odds = table({"name": ["h2", "h0", "h1"], "odds": [9, 5, 7]})
    assert Verifier(problem, task="testing", stop_at=odds).stop_at == {"h0": 5, "h1": 7, "h2": 9}
    with pytest.raises(InputError, match="a column of names and then a column of values"):
        problem.replace(prior=table({"share": [0.5, 0.2, 0.3]}))


@any_column
def test_a_column_gives_values_in_order(column):
    arguments = {
        "prior": [0.25, 0.75],
        "hypotheses": ["a", "b"],
        "queries": ["p", "q"],
        "outcomes": ["no", "yes"],
        "costs": [2, 3],
        "once": [True, False],
        "classes": ["x", "y"],
        "missing": [-9, 99],
    }
    table = [[[0.8, 0.2]] * 2, [[0.3, 0.7]] * 2]
    problem = Problem(table, **{name: column(values) for name, values in arguments.items()})
    assert problem.to_dict() == Problem(table, **arguments).to_dict()
    with pytest.raises(InputError, match="costs"):
        problem.replace(costs=column([1, None]))
    fitted = Problem.fit(pl.DataFrame(random_columns(0)), "kind", drop=column(["size", "flag"]))
    assert fitted.queries == ("grade", "colour")


@given(seeds)
def test_a_fit_and_its_cases_do_not_depend_on_names_or_their_order(seed):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "sign": random.choice([*"pqr"], 90),
            "dose": np.where(random.random(90) < 0.6, 0, random.integers(1, 30, 90)),
            "kind": [*"abc"] * 30,
        }
    )
    new_names = {"p": "z", "q": "y", "r": "x", "a": "w", "b": "v", "c": "u"}
    renamed = frame.replace(new_names).set_axis(["two", "one", "group"], axis=1).iloc[:, [1, 0, 2]]
    problem = Problem.fit(frame, "kind", keep="dose")
    other = Problem.fit(renamed, "group", keep="one")
    assert other.likelihoods[::-1, 1, 2::-1] == pytest.approx(problem.likelihoods[:, 0, :3])
    assert other.likelihoods[::-1, 0] == pytest.approx(problem.likelihoods[:, 1])
    cases = Cases(problem, frame, "kind", missing=[])
    other_cases = Cases(other, renamed, "group", missing=[])
    assert np.array_equal(2 - other_cases.truth, cases.truth)
    assert np.array_equal(2 - other_cases.answers[:, 1], cases.answers[:, 0])
