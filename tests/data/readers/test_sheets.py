import csv
import io
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hv_gym import InputError, Notice, Problem, solve
from hv_gym.base.numerals import both_readings, read_numbers
from hv_gym.data.readers.headers import HeaderRule
from hv_gym.data.readers.sources import read_sheet

ILL = HeaderRule("a header", lambda cells: "ill" in cells)
SWABS = [["flu", "pos"]] * 9 + [["flu", "neg"]] + [["cold", "neg"]] * 9 + [["cold", "pos"]]
ARFF = """% Made up.
@RELATION 'a clinic'
@attribute 'sore throat' {'very much',no}
@attribute note string
@attribute ill{flu,café}
@data
'very much', "it's, 5%", flu % A remark.
% Another.
no,'a\\'b\\nc',café
?,x y,flu
"""


def cells(path, header=ILL, sheet=None):
    columns = read_sheet(path, header, None, sheet, allow_short_rows=False).columns
    rows = zip(*([each.texts[code] for code in each.codes] for each in columns), strict=True)
    return [[each.name for each in columns], *map(list, rows)]


@settings(max_examples=300)
@given(st.lists(st.text("0123456789.,e-% ", max_size=9), max_size=4))
def test_the_shortcut_for_decimal_commas_agrees_with_reading_every_text(texts):
    assert np.array_equal(both_readings(texts)[1], read_numbers(texts, ","), equal_nan=True)


@settings(max_examples=200)
@given(st.lists(st.text('a,"\n; ', max_size=8).map("x{}x".format), min_size=1, max_size=4))
def test_any_valid_quoted_cell_is_read(tmp_path, remarks):
    rows = [["ill", "swab", "note"], *(["flu", "pos", remark] for remark in remarks)]
    with (tmp_path / "d.csv").open("w", newline="") as stream:
        csv.writer(stream).writerows(rows)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*look like rows")
        assert cells(tmp_path / "d.csv") == rows


def test_quotes_that_swallow_whole_rows_are_pointed_out(tmp_path):
    (tmp_path / "d.csv").write_text('ill,note\nflu,"a, b\nc"\nflu,"\ncold,"\nflu,x\n')
    with pytest.warns(Notice, match="lines 4 to 5 look like rows"):
        assert cells(tmp_path / "d.csv")[1] == ["flu", "a, b\nc"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_an_arff_file_is_recognised_by_its_content(tmp_path, encoding):
    (tmp_path / "d.txt").write_text(ARFF, encoding)
    assert cells(tmp_path / "d.txt") == [
        ["sore throat", "note", "ill"],
        ["very much", "it's, 5%", "flu"],
        ["no", "a'b\nc", "café"],
        ["?", "x y", "flu"],
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("?,x y,flu", "{0 no}", "line 10 is sparse"),
        ("?,x y,flu", "no,'x,flu", "line 10 has a stray quote"),
        ("?,x y,flu", "no,flu", "line 10 has 2 cells"),
        ("string", "relational", "line 4 is no ARFF attribute"),
        ("ill{", "illness{", "'illness', as ARFF attributes"),
    ],
)
def test_unsupported_arff_is_refused_with_its_cause(tmp_path, old, new, message):
    (tmp_path / "d.arff").write_text(ARFF.replace(old, new))
    with pytest.raises(InputError, match=message):
        cells(tmp_path / "d.arff")


@pytest.mark.parametrize("text", ["a,1.5,\nb,2,x\n", "a;1,5;\nb;2;x\n", 'a  1.5 ""\nb 2  x\n'])
def test_without_a_header_the_columns_are_numbered(tmp_path, text):
    (tmp_path / "d.data").write_text(text)
    names, first, second = cells(tmp_path / "d.data", HeaderRule(has_names=False))
    assert (names, first[::2], second) == (["1", "2", "3"], ["a", ""], ["b", "2", "x"])


def book_of(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def test_every_cell_of_a_merged_range_gets_its_value(tmp_path):
    book = book_of([["A title"], ["ill", "swab"], *SWABS])
    for merged in ("A1:B1", "B3:B11", "B13:B21"):
        book.active.merge_cells(merged)
    book.save(tmp_path / "d.xlsx")
    assert cells(tmp_path / "d.xlsx")[1:] == SWABS
    rate = solve(Problem.fit(tmp_path / "d.xlsx", "ill")).optimal_rate
    assert rate == pytest.approx(1.073, abs=5e-4)
    book.active.merge_cells("A3:A12")
    book.save(tmp_path / "d.xlsx")
    with pytest.warns(Notice, match="lines 4, 5.* each counts as a row"):
        assert cells(tmp_path / "d.xlsx")[1:] == SWABS


def test_a_tall_row_and_a_wide_remark_are_not_repeated(tmp_path):
    book = book_of([["ill", "swab"], ["flu", "pos"], [], ["Checked."]])
    for merged in ("A2:A3", "B2:B3", "A4:B4"):
        book.active.merge_cells(merged)
    book.save(tmp_path / "d.xlsx")
    assert cells(tmp_path / "d.xlsx")[1:] == [["flu", "pos"], ["Checked.", ""]]


def test_a_hidden_sheet_is_read_only_by_name(tmp_path):
    book = book_of([["ill", "swab"], *SWABS])
    book.copy_worksheet(book.active).title = "old"
    book["old"].sheet_state, book["old"]["A2"] = "hidden", "stale"
    book.save(tmp_path / "d.xlsx")
    assert cells(tmp_path / "d.xlsx")[1:] == SWABS
    assert cells(tmp_path / "d.xlsx", sheet="old")[1] == ["stale", "pos"]
    book.active["A1"] = "illness"
    book.save(tmp_path / "d.xlsx")
    with pytest.raises(InputError, match="hidden sheets 'old' are read only by name"):
        cells(tmp_path / "d.xlsx")


def save_formulas(path, value, calculated):
    """A workbook with `value` stored for its formulas, as a library or a spreadsheet leaves it."""
    content = io.BytesIO()
    book_of([["ill", "hot"], ["flu_x000D_", "=1+1"], ["a_x0041_", "=1-1"]]).save(content)
    with zipfile.ZipFile(content) as source, zipfile.ZipFile(path, "w") as target:
        for name in source.namelist():
            text = source.read(name).decode().replace("<v />", "<v></v>").replace("<v/>", "<v></v>")
            text = text.replace("<v></v>", f"<v>{value}</v>", 1).replace("<v></v>", "<v>0</v>")
            target.writestr(name, text.replace('fullCalcOnLoad="1"', "") if calculated else text)


def test_formulas_that_were_never_calculated_are_not_zeros(tmp_path):
    path = tmp_path / "d.xlsx"
    save_formulas(path, 0, calculated=False)
    with pytest.raises(InputError, match="formula in B2.*never calculated"):
        cells(path)
    save_formulas(path, 0, calculated=True)
    with pytest.warns(Notice, match="if they were never calculated"):
        cells(path)
    save_formulas(path, 2, calculated=False)
    assert cells(path)[1:] == [["flu", "2"], ["a_x0041_", "0"]]


@pytest.mark.parametrize("kind", ["float64", "float32", "float16", "Float32", "category", "object"])
def test_the_edges_of_bins_are_the_numbers_that_were_typed(kind):
    values = (np.arange(1, 29) / 10).astype(kind if kind.startswith("float") else np.float32)
    column = pd.Series(list(values) if kind == "object" else values, dtype=kind)
    problem = Problem.fit(pd.DataFrame({"y": ["a"] * 7 + ["b"] * 21, "x": column}), "y")
    assert problem.outcomes == (("<= 0.7", "(0.7, 1.4]", "(1.4, 2.1]", "> 2.1"),)
    assert np.log(np.divide(*problem.likelihoods[:, 0, 0])) == pytest.approx(2.900, abs=5e-4)


def test_an_option_that_means_nothing_for_a_source_draws_a_notice(tmp_path):
    frame = pd.DataFrame(SWABS, columns=["ill", "swab"])
    frame.to_excel(tmp_path / "d.xlsx", index=False)
    frame.to_csv(tmp_path / "d.csv", index=False, encoding="utf-16")
    for source in (frame, tmp_path / "d.xlsx", tmp_path / "d.csv"):
        with pytest.warns(Notice, match="encoding='cp1251' has no effect"):
            problem = Problem.fit(source, "ill", encoding="cp1251")
    assert Problem.fit(tmp_path / "d.csv", "ill", encoding="UTF-16") == problem
    for name in ("p.json", "p.npy"):
        problem.save(tmp_path / name)
        with pytest.warns(Notice, match="sheet='a' has no effect"):
            Problem.load(tmp_path / name, sheet="a")
