"""Labelled rows with codes, units or long headers, and the headers of Orange and Weka."""

import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

from hv_gym import Cases, InputError, Notice, Problem, backtest, solve

PLAIN = "hum,part\n" + "yes,fan\nyes,fan\nno,fan\nno,tap\nno,tap\nyes,tap\n" * 3
SURVEY_ROWS = "".join(f"{'yn'[n % 3 == 0]},{20 + n},{'ab'[n % 2]}\n" for n in range(0, 90, 5))
SURVEY_HEADER = ["Q1,Q2,Q3\n", "Do you smoke?,Your age,Your group\n", "id-1,id-2,id-3\n"]


def with_notices(function, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as notices:
        result = function(*arguments, **options)
    return result, [str(notice.message) for notice in notices]


@pytest.mark.parametrize("code", [".", "NULL", "-99", ".a", ".Z", "._", "#NA", "999"])
@pytest.mark.parametrize(("row", "column"), [("yes,{}\n", "part"), ("{},fan\n", "hum")])
def test_a_missing_code_draws_one_notice_in_the_label_as_in_any_column(saved, code, row, column):
    path = saved(PLAIN + row.format(code) * 2)
    problem, notices = with_notices(Problem.fit, path, "part")
    assert len(notices) == 1
    assert notices[0].startswith(f"{code!r} in {column!r}")
    assert f"--missing={code} " in notices[0]
    assert Problem.fit(path, "part", keep=column) == problem
    cleaned, _ = with_notices(Problem.fit, path, "part", missing=code)
    assert cleaned == Problem.fit(saved(PLAIN), "part")


@pytest.mark.parametrize("code", ["-99", ".", ".b"])
def test_a_missing_code_among_numbered_classes_draws_a_notice(saved, code):
    text = (PLAIN + f"yes,{code}\n" * 2).replace("fan", "1").replace("tap", "2")
    with pytest.warns(Notice, match=f"--missing={code} "):
        Problem.fit(saved(text), "part")


def test_one_of_only_two_classes_is_no_missing_code(saved):
    assert Problem.fit(saved(PLAIN.replace("fan", "null")), "part").hypotheses == ("null", "tap")


def test_cases_point_out_a_missing_code_that_would_fall_into_a_bin():
    frame = pd.DataFrame({"size": np.arange(40) / 4, "kind": [*"ab"] * 20})
    problem = Problem.fit(frame, "kind")
    frame.loc[0, "size"] = -99
    with pytest.warns(Notice, match="'-99' in 'size'"):
        Cases(problem, frame, "kind")
    assert Cases(problem, frame, "kind", missing=-99).answers[0, 0] == -1


@pytest.mark.parametrize("count", [2, 3])
def test_header_rows_are_left_out_of_files_and_frames(saved, tmp_path, count):
    expected = Problem.fit(saved(SURVEY_HEADER[0] + SURVEY_ROWS), "Q3")
    answers = Cases(expected, tmp_path / "rows.txt", "Q3").answers
    path = saved("".join(SURVEY_HEADER[:count]) + SURVEY_ROWS)
    book = openpyxl.Workbook()
    for line in path.read_text().splitlines():
        book.active.append(line.split(","))
    book.save(tmp_path / "rows.xlsx")
    for rows in (path, tmp_path / "rows.xlsx", pd.read_csv(path), pl.read_csv(path)):
        assert Problem.fit(rows, "Q3", header_rows=count) == expected
        assert np.array_equal(Cases(expected, rows, "Q3", header_rows=count).answers, answers)
        _, notices = with_notices(Cases, expected, rows, "Q3")
        assert f"header_rows={count}" in notices[0]


def test_a_backtest_takes_header_rows(saved):
    expected = backtest(saved(SURVEY_HEADER[0] + SURVEY_ROWS), "Q3", folds=2).to_dict()
    path = saved("".join(SURVEY_HEADER) + SURVEY_ROWS)
    assert backtest(path, "Q3", folds=2, header_rows=3).to_dict() == expected


@pytest.mark.parametrize(
    ("rows", "start", "count"),
    [
        ("Response,Response\n", "Line 2 ", 2),
        ("yes,Response\n", "Line 2 ", 2),
        ("Does it hum?,Which part?\nResponse,Response\n", "Lines 2, 3 ", 3),
        ("Does it hum?,Response\nyes/no,Response\n", "Lines 2, 3 ", 3),
    ],
)
def test_one_notice_names_further_header_rows_and_the_option(saved, rows, start, count):
    _, notices = with_notices(Problem.fit, saved(PLAIN.replace("\n", "\n" + rows, 1)), "part")
    assert len(notices) == 1
    assert notices[0].startswith(start)
    assert f"--header-rows {count} (header_rows={count})" in notices[0]


def test_a_rare_class_in_the_first_rows_is_no_header(saved):
    path = saved(PLAIN.replace("\n", "\nyes,belt\nno,belt\n", 1))
    problem = Problem.fit(path, "part")
    assert len(Cases(problem, saved(PLAIN.replace("\n", "\nyes,belt\n", 1)), "part")) == 19


def test_the_command_names_header_rows_even_if_the_fit_fails(command):
    Path("d.csv").write_text("".join(SURVEY_HEADER) + SURVEY_ROWS)
    flags = ["d.csv", "--label", "Q3", "--out", "p.json", "--keep", "Q2"]
    failed = command("fit", *flags)
    assert failed.returncode == 2
    assert "--header-rows 3" in failed.stderr
    assert command("fit", *flags, "--header-rows", 3).stderr == ""
    assert Problem.load("p.json").hypotheses == ("a", "b")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (PLAIN, {"header_rows": 0}, "at least 1"),
        (PLAIN, {"header_rows": 2, "header": False}, "conflicts"),
        (PLAIN, {"header_rows": 19}, "no rows"),
        ("@relation r\n@attribute part {a}\n@data\na\n", {"header_rows": 2}, "takes no header_r"),
    ],
)
def test_header_rows_that_cannot_hold_are_refused(saved, text, options, message):
    with pytest.raises(InputError, match=message):
        Problem.fit(saved(text), "part", **options)


@pytest.mark.parametrize("form", ["{}.5 C", "${}", "{}kg", "EUR {}", "pH {}.1", "{}/80", "<{}"])
def test_measurements_with_units_draw_a_notice(form):
    frame = pd.DataFrame({"x": [form.format(n % 12) for n in range(240)], "y": [*"abc"] * 80})
    with pytest.warns(Notice, match="'x' has 12 different texts.*without units"):
        problem = Problem.fit(frame, "y")
    assert Problem.fit(frame, "y", keep="x") == problem


def test_numbered_categories_and_classes_are_no_measurements():
    numbers = np.random.default_rng(0).integers(12, size=(2, 240))
    frame = pd.DataFrame(
        {"x": [f"stage {n}" for n in numbers[0]], "y": [f"{n} mm" for n in numbers[1]]}
    )
    assert len(Problem.fit(frame, "y").hypotheses) == 12


@pytest.mark.parametrize("name", ["N", "count", "Freq"])
def test_row_numbers_under_the_name_of_a_count_draw_one_notice(saved, name):
    lines = PLAIN.splitlines()
    path = saved("\n".join(f"{number or name},{line}" for number, line in enumerate(lines)))
    problem, notices = with_notices(Problem.fit, path, "part")
    assert len(notices) == 1
    assert "was left out" in notices[0]
    assert len(Cases(problem, path, "part")) == 18
    with pytest.raises(InputError, match="--label COLUMN$"):
        Problem.load(path)


def orange_rows():
    rows = (line.split(",") for line in PLAIN.splitlines()[1:])
    return "".join(f"{hum}\tof-{part}\t{part}\n" for hum, part in rows)


@pytest.mark.parametrize(
    "header",
    [
        "hum\ti#echo\tpart",
        "hum\tm#echo\tpart",
        "hum\tS#echo\tpart",
        "hum\tDm#echo\tpart",
        "hum\techo\tpart\nd\tstring\td\n\t\tclass",
        "hum\techo\tpart\nd\ttext\td\n\t\t",
        "hum\techo\tpart\nyes no\ts\tfan tap\n\tm\tc",
        "hum\techo\tpart\nyes no\tof-fan of-tap\tfan tap\nunit=x\ti\tc",
        "hum\techo\tpart\nyes no\ts\tfan tap\n\t\t",
        "hum\techo\tpart\nyes no\tstale list\tfan tap\n\n\tm\tc",
        "hum\techo\tpart\nd\td\td\nnote=a\\ meta\tmeta\tclass",
        "hum\techo\tpart\nd\tn\td\nnote=per day\tweight ignore\tclass",
        "hum\techo\tpart\n\t\t\n\tignore\tclass",
    ],
)
def test_oranges_headers_are_read_by_its_rules(saved, header):
    expected = Problem.fit(saved(PLAIN), "part")
    problem, notices = with_notices(Problem.fit, saved(f"{header}\n{orange_rows()}"), "part")
    assert problem == expected
    assert all("as Orange writes them" in notice for notice in notices)


@pytest.mark.parametrize("gap", ["", "\t\n"])
def test_values_of_several_words_are_not_taken_for_oranges_lists(saved, gap):
    text = f"hum\tpart\nvery loud\told fan\n{gap}" + "not loud\told fan\nnot loud\tnew tap\n" * 2
    assert Problem.fit(saved(text), "part").notes[0].startswith("5 rows")


def arff(declaration, values):
    rows = "".join(f"{value},{'ab'[n % 2]}\n" for n, value in enumerate(values))
    return f"@relation r\n@attribute z {declaration}\n@attribute y {{a,b}}\n@data\n{rows}"


@pytest.mark.parametrize("declaration", ["{'?',lo}", '{ lo, "?" } % {a remark}', "string"])
def test_a_quoted_question_mark_is_a_value_in_arff(saved, declaration):
    path = saved(arff(declaration, ["'?'", "lo"] * 8 + ["?", "?"]))
    problem = Problem.fit(path, "y")
    assert problem.outcomes == (("?", "lo"),)
    assert solve(problem).optimal_rate == pytest.approx(0.8 * np.log(9))
    assert Cases(problem, path, "y").answers[-4:, 0].tolist() == [0, 1, -1, -1]
    assert Cases(problem, path, "y", missing="lo").answers[:2, 0].tolist() == [0, -1]
    only_bare = saved(arff(declaration, ["?", "lo"]))
    assert Cases(problem, only_bare, "y").answers[:, 0].tolist() == [-1, 1]


def test_values_that_arff_does_not_declare_draw_a_notice(saved):
    with pytest.warns(Notice, match="'z' holds 'hj', first on line 7"):
        Problem.fit(saved(arff("{lo,hi}", ["lo", "hi", "hj", "lo"])), "y")
    with pytest.warns(Notice, match="in quotes.*read as missing"):
        problem = Problem.fit(saved(arff("{lo hi}", ["lo", "hi", "'?'", "lo"])), "y")
    assert problem.outcomes == (("hi", "lo"),)
    path = saved(arff("{'a, }b',c d}", ["'a, }b'", "c d"] * 2))
    assert Problem.fit(path, "y").outcomes == (("a, }b", "c d"),)


def test_a_misspelt_label_in_the_first_row_is_no_header(saved):
    _, notices = with_notices(Problem.fit, saved(PLAIN.replace("fan", "Fan", 1)), "part")
    assert "'Fan' and 'fan'" in notices[0]
    assert not any("header" in notice for notice in notices)
