"""Matrices whose cells or names are not plain probabilities."""

import json
import re
from pathlib import Path

import openpyxl
import pytest

from hv_gym import InputError, Notice, Problem

KEY = "name,hat,beard,glasses\nAda,1,0,0\nBo,0,1,0\nCy,1,1,1\nDi,0,0,1\n"
BLANKS = "hypothesis,cough,rash\nflu,0.8,\npox,,0.9\ncold,0.6,0.05\n"


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "m.csv").write_text(text)
        return Problem.load(tmp_path / "m.csv", **options)

    return load


def key_in(yes, no):
    return KEY.replace("1", yes).replace("0", no)


@pytest.mark.parametrize(
    "names",
    [
        "Sensitivity (%),Specificity (%)",
        "sens.,spec.",
        "Se [%],Sp [%]",
        "test_sensitivity,test_specificity",
        "Sensibilité,Spécificité",
        "Sensitivität,Spezifität",
        "TPR,TNR",
        "FPR,FNR",
        "False-positive rate,False-negative rate",
        "false alarm,miss rate",
        "Type I error,Type II error",
        "PPV,NPV",
        "PPA,NPA",
        "slip,guess",
        "Slipping parameter,Guessing parameter",
        "p_slip,guess rate",
        "omission,commission",
        "hit,correct rejection",
        "FDR,FOR",
    ],
)
def test_measures_of_accuracy_are_refused_in_any_spelling(load, names):
    first, second = names.split(",")
    across = f"query,{names}\nswab,90%,95%\nscan,80%,70%\n"
    down = f"hypothesis,swab,scan\n{first},90%,80%\n{second},95%,70%\n"
    for text in (across, down):
        with pytest.raises(InputError, match="1 − specificity"):
            load(text)


@pytest.mark.parametrize(
    "names",
    [
        "TPR,FPR",
        "1 - slip,guess",
        "slip,trip",
        "sensitivity,1 - specificity",
        "light sensitivity,specific gravity",
    ],
)
def test_sensitivity_and_false_positive_rate_may_name_the_two_hypotheses(load, names):
    assert load(f"query,{names}\nswab,0.9,0.05\n").likelihoods[:, 0, 1].tolist() == [0.9, 0.05]


@pytest.mark.parametrize(
    "text",
    [
        "hypothesis,cough (%),rash [%]\nflu,80,0.5\npox,1,90%\n",
        "hypothesis,cough_pct,rash\nflu,80,0.005\npox,1,0.9\n",
        "query,flu,pox\ncough %,80,1\nrash (in percent),0.5,90\n",
    ],
)
def test_a_name_may_give_percent_as_the_unit(load, text):
    assert load(text).likelihoods[:, :, 1].ravel() == pytest.approx([0.8, 0.005, 0.01, 0.9])


def test_percentages_that_could_be_probabilities_are_refused(load, tmp_path):
    text = "hypothesis,cough (%)\nflu,0.8\npox,0.3\n"
    with pytest.raises(InputError, match="could be 0.8% or 80%"):
        load(text)
    with pytest.raises(InputError, match="'rash', on line 2, is not a probability"):
        load("hypothesis,cough (%),rash\nflu,80,20\npox,30,0.1\n")
    expected = load(text.replace("cough (%)", "oxygen < 90%"))
    book = openpyxl.Workbook()
    for row in (["hypothesis", "cough (%)"], ["flu", 0.8], ["pox", 0.3]):
        book.active.append(row)
    book.active["B2"].number_format = book.active["B3"].number_format = "0%"
    book.save(tmp_path / "m.xlsx")
    assert Problem.load(tmp_path / "m.xlsx").fingerprint == expected.fingerprint


@pytest.mark.filterwarnings("ignore:the rows")
@pytest.mark.parametrize(("yes", "no"), [("TRUE", "FALSE"), ("Yes", "no"), ("+", "-"), ("✓", "x")])
def test_an_identification_key_of_yes_and_no_is_read_as_a_matrix(load, yes, no):
    assert load(key_in(yes, no), smoothing=1e-6) == load(KEY, smoothing=1e-6)
    assert load(key_in("x", ""), smoothing=1e-6, blank="no") == load(KEY, smoothing=1e-6)


@pytest.mark.filterwarnings("ignore:the rows")
def test_the_row_names_of_an_identification_key_may_be_its_last_column(load):
    rows = (line.partition(",") for line in key_in("TRUE", "FALSE").splitlines())
    text = "".join(f"{answers},{name}\n" for name, _, answers in rows)
    assert load(text, smoothing=1e-6) == load(KEY, smoothing=1e-6)


def test_a_footnote_that_blanks_would_make_a_hypothesis_draws_a_notice(load):
    with pytest.warns(Notice, match="'Source: survey' have only blank cells"):
        load(BLANKS + "Source: survey\n", blank=0.01)


def test_following_the_advice_on_an_identification_key_gives_the_right_verdict(command):
    Path("key.csv").write_text(key_in("TRUE", "FALSE"))
    refusal = command("solve", "key.csv").stderr
    notice = command("fit", "key.csv", "--label", "name", "--out", "fitted.json").stderr
    (advice,) = set(re.findall(r"hv-gym (convert .*?FILE\.json)", refusal + notice))
    assert advice in refusal
    assert advice in notice
    converted = command(*advice.replace("FILE ", "key.csv ").split())
    advise = re.search(r"hv-gym (advise .*)", converted.stdout)[1]
    done = command(*advise.split(), stdin="hat=yes\nbeard=no\nglasses=no\n")
    assert "Ada" in done.stdout.splitlines()[-1]


def test_rows_with_equal_answers_are_not_read_as_an_identification_key(load):
    with pytest.raises(InputError, match="hv-gym fit FILE"):
        load("id,cough,ill\np,yes,yes\nq,yes,yes\nr,no,no\ns,no,yes\n")


@pytest.mark.parametrize(("blank", "cell"), [(0, "0"), ("no", "0"), (0.5, "0.5"), ("5%", "0.05")])
def test_a_blank_cell_takes_the_probability_given_as_blank(load, blank, cell):
    filled = BLANKS.replace(",\n", f",{cell}\n").replace(",,", f",{cell},")
    assert load(BLANKS, blank=blank, smoothing=0.01) == load(filled, smoothing=0.01)


def test_blank_is_refused_or_draws_a_notice_where_it_means_nothing(load, tmp_path):
    Problem.load("setup1").save(tmp_path / "p.json")
    for source in ("setup1", tmp_path / "p.json"):
        with pytest.raises(InputError, match="blank"):
            Problem.load(source, blank=0)
    with pytest.raises(InputError, match="blank is for a matrix"):
        load("query,hypothesis,a,b\nq,x,0.8,0.2\nq,y,0.3,0.7\n", blank=0)
    with pytest.raises(InputError, match="blank must be"):
        load(BLANKS, blank=2)
    with pytest.raises(InputError, match="cost of 'rash' is blank"):
        load(BLANKS + "cost,2,\n", blank=0.5)
    with pytest.warns(Notice, match="has no effect"):
        load("hypothesis,cough\nflu,0.8\npox,0.3\n", blank=0)


def test_the_commands_take_the_option_blank_for_a_matrix(command):
    Path("m.csv").write_text(BLANKS)
    assert "--blank 0" in command("solve", "m.csv").stderr
    flags = ["--blank", "0", "--smoothing", "0.01"]
    command("convert", "m.csv", *flags, "--out", "p.json")
    assert Problem.load("p.json").likelihoods[0, 1, 1] == pytest.approx(0.01 / 1.02)
    for name, *more in (["solve"], ["compare", "--episodes", "10", "--horizon", "3"]):
        direct = json.loads(command(name, "m.csv", *flags, *more, "--json").stdout)
        assert direct == json.loads(command(name, "p.json", *more, "--json").stdout)


@pytest.mark.parametrize(
    "text",
    [
        '"","hypothesis","leak"\n"1","bearing",0.15\n"2","seal",0.9\n',
        "Unnamed: 0,hypothesis,leak\n0,bearing,0.15\n1,seal,0.9\n",
        '"hypothesis" "leak"\n"1" "bearing" 0.15\n"2" "seal" 0.9\n',
        ",query,hypothesis,no,yes\n1,leak,bearing,0.85,0.15\n2,leak,seal,0.1,0.9\n",
    ],
)
def test_row_numbers_are_left_out(load, text):
    with pytest.warns(Notice, match="numbers the rows"):
        problem = load(text)
    assert (problem.hypotheses, problem.queries) == (("bearing", "seal"), ("leak",))
    assert problem.likelihoods[:, 0, 1].tolist() == [0.15, 0.9]


def test_the_parameters_of_items_are_not_read_as_hypotheses(load):
    with pytest.raises(InputError, match="item bank"):
        load("query,difficulty,discrimination\nq1,0.6,0.4\nq2,0.3,0.5\n")
