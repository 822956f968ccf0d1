"""Blanks, codes for missing values, and numbers that are codes, in labelled rows."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hv_gym import Cases, InputError, Notice, Problem, backtest, solve
from hv_gym.data.folds import folds

TICKS = "fault,squeal,drip\n" + "belt,x,\n" * 16 + "belt,x,x\nbelt,,\npump,,\npump,x,x\n" * 2
TICKS += "pump,,x\n" * 16
LEVELS = [f"low,{1 + k / 10:.1f}\n" for k in range(20)]
LEVELS += [f"high,{6 + k / 10:.1f}\n" for k in range(20)]


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "rows.csv").write_text(text)
        return tmp_path / "rows.csv"

    return saved


def levels_with(code):
    return "state,level\n" + "".join(LEVELS) + f"high,{code}\n" * 12


def rate(problem, target=0):
    return solve(problem, target).optimal_rate


def test_blank_no_makes_a_no_of_the_blanks_in_a_column_of_ticks(saved):
    path = saved(TICKS)
    with pytest.warns(Notice, match="'squeal', 'drip'.*--blank no"):
        skipped = Problem.fit(path, "fault")
    assert Problem.fit(path, "fault", blank="?") == skipped
    problem = Problem.fit(path, "fault", blank="no")
    # 19 of 22 against 3 of 22, after smoothing.
    assert rate(problem) == pytest.approx(16 / 22 * np.log(19 / 3))
    assert Problem.fit(pd.read_csv(path), "fault", blank="no") == problem


def test_a_word_as_blank_leaves_labels_measurements_and_missing_codes_alone():
    frame = pd.DataFrame(
        {"kind": [*"ab"] * 10, "tick": ["x", None] * 10, "size": np.arange(20) / 7}
    )
    frame.loc[0, "size"] = None
    frame.loc[1, "tick"] = "refused"
    frame.loc[2, "kind"] = None
    with pytest.warns(Notice, match="without a label"):
        problem = Problem.fit(frame, "kind", blank="no", missing="Refused")
    assert problem.hypotheses == ("a", "b")
    assert problem.likelihoods[1, 0, :2] == pytest.approx([10 / 11, 1 / 11])
    assert Cases(problem, frame[:2], "kind").answers.tolist() == [[1, -1], [-1, 0]]


@pytest.mark.parametrize("code", ["-9", "-9.0", "-1", "99", "999", "-999.25"])
def test_a_missing_code_draws_a_notice_unless_it_is_passed_as_missing(saved, code):
    path = saved(levels_with(code))
    with pytest.warns(Notice, match=f"'level'.*--missing={float(code):g} "):
        Problem.fit(path, "state")
    problem = Problem.fit(path, "state", missing=[float(code)])
    assert rate(problem, "high") == pytest.approx(20 / 24 * np.log(11))


@pytest.mark.parametrize(
    "values",
    [[-1, 0, 1], [-1, 1], range(10), range(100), range(-9, 10), [0, 1, 2, 4, 7, 9], range(90, 100)],
    ids=str,
)
def test_an_ordinary_number_is_not_taken_for_a_missing_code(values):
    frame = pd.DataFrame({"x": [*values] * 4, "kind": np.repeat([*"abab"], len(values))})
    assert Problem.fit(frame, "kind").queries == ("x",)


def test_oranges_marks_are_missing_in_its_own_files_and_draw_a_notice_in_others(saved):
    rows = "flat\tash\nspiky\tpine\n~\tash\n.\tpine\n" * 3
    orange = Problem.fit(saved("leaf\ttree\nd\td\n\tclass\n" + rows), "tree")
    assert orange.outcomes == (("flat", "spiky"),)
    with pytest.warns(Notice, match="looks like a code for a missing one"):
        Problem.fit(saved("leaf\ttree\n" + rows), "tree")
    assert Problem.fit(saved("leaf\ttree\n" + rows), "tree", missing=["~", "."]) == orange


def test_cases_use_the_blank_and_missing_of_a_saved_or_copied_problem(saved, tmp_path):
    ticks = ["x" if row.startswith("low") else "" for row in LEVELS]
    rows = [f"{tick},{row}" for tick, row in zip(ticks, LEVELS, strict=True)]
    path = saved("tick,state,level\n" + "".join(rows) + ",high,-9\n")
    fitted = Problem.fit(path, "state", blank="no", missing=[-9])
    fitted.save(tmp_path / "p.json")
    copies = [fitted.replace(once=True), pickle.loads(pickle.dumps(fitted)), fitted.to_dict()]
    for problem in (fitted, tmp_path / "p.json", *copies):
        assert Cases(problem, path, "state").answers[-1].tolist() == [0, -1]
    assert Cases(fitted, path, "state", blank="?", missing=[]).answers[-1].tolist() == [-1, 0]


def test_cases_take_a_blank_for_a_problem_that_was_not_fitted(saved):
    problem = Problem.load(saved("hypothesis,cough\nflu,0.8\ncold,0.3\n"))
    path = saved("ill,cough\nflu,yes\ncold,\n")
    with pytest.warns(Notice, match="'cough'.*blank='no'"):
        Cases(problem, path, "ill")
    assert Cases(problem, path, "ill", blank="no").answers.tolist() == [[1], [0]]


def test_a_problem_without_blank_or_missing_is_saved_in_format_version_1(saved):
    problem = Problem.fit(saved(TICKS.replace(",\n", ",no\n").replace(",,", ",no,")), "fault")
    assert problem.to_dict()["version"] == 1
    assert not {"blank", "missing"} & {*problem.to_dict(), *vars(problem)}


def test_folds_with_blank_and_missing_equal_those_of_a_cleaned_file(saved):
    coded = saved(TICKS + "belt,-9,x\npump,,-9\n")
    with_options = list(folds(coded, "fault", 3, 0, blank="no", missing=[-9]))
    report = backtest(coded, "fault", blank="no", missing=[-9]).to_dict()
    text = coded.read_text().replace(",\n", ",no\n").replace(",,", ",no,").replace("-9", "?")
    for fold, expected in zip(with_options, folds(saved(text), "fault", 3, 0), strict=True):
        assert fold.problem == expected.problem
        assert np.array_equal(fold.answers, expected.answers)
    assert report == backtest(saved(text), "fault").to_dict()


@pytest.mark.parametrize("options", [{"blank": "no"}, {"missing": [-9]}])
def test_blank_or_missing_draws_a_notice_if_it_changes_no_cell(saved, options):
    path = saved("state,level\n" + "".join(LEVELS))
    with pytest.warns(Notice, match="has no effect"):
        problem = Problem.fit(path, "state", **options)
    with pytest.warns(Notice, match="has no effect"):
        Cases(problem, path, "state", **options)


@pytest.mark.parametrize(
    "options",
    [{"blank": ["no"]}, {"missing": {"squeal": 9}}, {"missing": [[9]]}, {"blank": 0, "missing": 0}],
)
def test_bad_values_of_blank_and_missing_are_refused(saved, options):
    with pytest.raises(InputError, match="blank|missing"):
        Problem.fit(saved(TICKS), "fault", **options)


def test_the_commands_take_blank_and_missing(command):
    Path("d.csv").write_text(TICKS + "belt,-9,x\n")
    flags = ["d.csv", "--label", "fault", "--blank", "no", "--missing", "-9"]
    assert command("fit", *flags, "--out", "p.json").stderr == ""
    assert Problem.load("p.json").outcomes == (("no", "x"), ("no", "x"))
    done = command("backtest", *flags)
    assert done.returncode == 0
    assert "Note" not in done.stderr


def test_numeric_codes_are_kept_apart_as_a_category_and_draw_a_notice_as_numbers():
    codes = np.repeat(np.arange(100, 112), 10)
    frame = pd.DataFrame({"code": codes, "fault": np.where(codes % 2, "fan", "pump")})
    problem = Problem.fit(frame.astype({"code": "category"}), "fault")
    assert rate(problem) == pytest.approx(60 / 72 * np.log(11))
    with pytest.warns(Notice, match="'code' was cut into 4 bins.*--bins 12"):
        Problem.fit(frame, "fault")
    assert Problem.fit(frame, "fault", bins=12) == problem


def test_a_blank_joins_the_columns_own_spelling_of_its_answer(saved):
    path = saved("fault,squeal\n" + "belt,TRUE\nbelt,TRUE\npump,FALSE\npump,\n" * 3)
    problem = Problem.fit(path, "fault", blank=False, once=True)
    assert problem.outcomes == (("FALSE", "TRUE"),)
    assert problem.likelihoods[1, 0] == pytest.approx([7 / 8, 1 / 8])
    assert Cases(problem, path, "fault").answers[:4, 0].tolist() == [1, 1, 0, 0]
