import re

import openpyxl
import pytest

from hv_gym import InputError, Notice, Problem

EXPECTED = Problem(
    [[[0.8, 0.2], [0.125, 0.375, 0.5]], [[0.3, 0.7], [0.6, 0.3, 0.1]]],
    hypotheses=["flu", "café"],
    queries=["swab", "fever"],
    outcomes=[["yes", "no"], ["low", "mid", "high"]],
)
WIDE = """query,hypothesis,yes,no,low,mid,high
swab,flu,0.8,0.2,,,
swab,café,0.3,0.7,,,
fever,flu,,,0.125,0.375,0.5
fever,café,,,0.6,0.3,0.1
"""
LONG = "hypothesis,query,outcome,probability\n" + "".join(
    f"{hypothesis},{query},{outcome},{EXPECTED.likelihoods[h, u, y]}\n"
    for h, hypothesis in enumerate(EXPECTED.hypotheses)
    for u, query in enumerate(EXPECTED.queries)
    for y, outcome in enumerate(EXPECTED.outcomes[u])
)


def european(text):
    return text.replace(",", ";").replace(".", ",")


def percent(text):
    return re.sub(r"0\.\d+", lambda number: f"{float(number[0]) * 100:g} %", text)


SAVED_AS = {
    "clean": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "decimal commas": lambda text: european(text).encode(),
    "quoted decimal commas": lambda text: re.sub(r"0\.(\d+)", r'"0,\1"', text).encode(),
    "percentages": lambda text: percent(text).encode(),
    "European percentages": lambda text: european(percent(text)).encode(),
    "sep line": lambda text: ("sep=:\r\n" + text.replace(",", ":")).encode(),
    "title": lambda text: ("Results, by query\n\n" + text).encode(),
    "empty rows": lambda text: text.replace("\n", "\n\n,,,\n  \n").encode(),
    "empty columns": lambda text: re.sub(r"(?m)^(.+)$", r",\1,,", text).encode(),
    "spaces": lambda text: text.replace(",", " ,\xa0 ").encode(),
    "decomposed accent": lambda text: text.replace("é", "e\u0301", 1).encode(),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "header case": lambda text: text.replace("query", "QUERY").replace("hypo", "Hypo").encode(),
    "all quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text).encode(),
}


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Problem.load(path, **options)

    return load


@pytest.mark.parametrize("text", [WIDE, LONG], ids=["wide", "long"])
@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_as_people_save_it_gives_the_clean_problem(load, text, form):
    assert load(SAVED_AS[form](text)) == EXPECTED


def test_a_code_page_is_assumed_with_a_notice_unless_the_encoding_is_passed(load):
    with pytest.warns(Notice, match="Windows-1252, giving 'café'"):
        assert load(WIDE.encode("cp1252")) == EXPECTED
    russian = load(WIDE.replace("café", "грипп").encode("cp1251"), encoding="cp1251")
    assert russian.hypotheses == ("flu", "грипп")


def test_mixed_encodings_are_refused(load):
    with pytest.raises(InputError, match="line 3 is not UTF-8"):
        load(WIDE.encode().replace("é".encode(), b"\xe9", 1))


def test_a_column_of_remarks_is_left_out_with_a_notice(load):
    with pytest.warns(Notice, match="'remarks' hold no numbers"):
        assert load(WIDE.replace("high", "high,remarks").replace("0.5", "0.5,checked")) == EXPECTED


def test_a_blank_name_repeats_the_cell_above(load):
    with pytest.warns(Notice, match="repeat the cell above"):
        assert load(re.sub(r"\w+,café", ",café", WIDE)) == EXPECTED


def test_counts_are_normalised_and_smoothed(load):
    text = "hypothesis,query,outcome,count\na,q,x,3\na,q,y,1\nb,q,y,2\n"
    with pytest.raises(InputError, match="'b'.*'q'.*'x'.*smoothing"):
        load(text)
    with pytest.warns(Notice, match="absent rows count as 0.*'b'.*'x'"):
        assert load(text, smoothing=1).likelihoods.tolist() == [[[4 / 6, 2 / 6]], [[0.25, 0.75]]]
    with pytest.raises(InputError, match="'3%'.*is not a count"):
        load(text.replace("3", "3%"))


@pytest.mark.parametrize(
    ("name", "count", "message"),
    [("X", "1", "'x' and 'X'"), ("Total", "1", "not as a sum"), ("y", "1.200", "read as 1.2")],
)
def test_likely_slips_in_counts_draw_a_notice(load, name, count, message):
    with pytest.warns(Notice, match=message):
        load(f"hypothesis,query,outcome,count\na,q,x,3\na,q,{name},1\nb,q,x,2\nb,q,{name},{count}")


def test_thousands_in_counts_are_read_or_refused_but_never_guessed(load):
    text = 'hypothesis,query,outcome,count\na,q,x,"3,000"\na,q,y,1000\nb,q,x,1\nb,q,y,1\n'
    assert load(text).likelihoods[0, 0].tolist() == [0.75, 0.25]
    with pytest.raises(InputError, match="'3.000'.*line 2 could be 3 or 3000"):
        load(text.replace('"3,000"', "3.000").replace(",", ";"))


@pytest.mark.parametrize("row", ["0.33,0.33,0.33", "33%,33%,33%", "0.667,0.167,0.167"])
def test_rounded_rows_are_normalised_with_a_notice(load, row):
    with pytest.warns(Notice, match="1 of 4 rows.*'café', query 'fever'"):
        problem = load(WIDE.replace("0.6,0.3,0.1", row))
    assert problem.likelihoods[1, 1].sum() == pytest.approx(1, abs=1e-15)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.6,0.3,0.1", "0.6,0.2,0.1", "'café', query 'fever' sum to 0.9"),
        ("0.6,0.3,0.1", "0.330,0.330,0.330", "sum to 0.99"),
        ("0.6,0.3,0.1", "60,30,10", "'60' in column 'low' on line 5"),
        ("0.6,0.3,0.1", "0.6,0.3,abc", "'abc' in column 'high' on line 5"),
        ("0.6,0.3,0.1", "0.7,0.3,", "'café'.*'fever'.*'high'.*smoothing"),
        ("0.6,0.3,0.1", "0,6,0,3,0,1", "line 5 has 10 cells"),
        ("fever,café", "fever,flu", "lines 4 and 5"),
        ("fever,café", "fever,cafe", "no row for hypothesis"),
        ("swab,café", 'swab,"café', "line 3"),
        ("query,", "question,", "header with the columns 'hypothesis' and 'query'"),
        ("yes,no", "yes,yes", "two columns are named 'yes'"),
    ],
)
def test_a_wrong_table_is_refused_with_its_cause(load, old, new, message):
    with pytest.raises(InputError, match=message):
        load(WIDE.replace(old, new))


def workbook(path, *titles):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the data"])
    for title in titles:
        sheet = book.create_sheet(title)
        sheet.append(["A title"])
        for line in WIDE.splitlines():
            sheet.append([float(c) if c[:1] == "0" else c or None for c in line.split(",")])
    book.save(path)
    return book


def test_a_workbook_gives_its_one_table_or_asks_which(tmp_path):
    path = tmp_path / "table.xlsx"
    workbook(path, "2024")
    assert Problem.load(path) == EXPECTED
    workbook(path, "2024", "2025")
    with pytest.raises(InputError, match="'2024', '2025'"):
        Problem.load(path)
    assert Problem.load(path, sheet="2025") == EXPECTED


def test_a_formula_without_a_value_is_not_taken_for_a_blank(tmp_path):
    book = workbook(tmp_path / "table.xlsx", "data")
    book["data"]["D3"] = "=1-C3"
    book.save(tmp_path / "table.xlsx")
    with pytest.raises(InputError, match="formula in D3"):
        Problem.load(tmp_path / "table.xlsx")
