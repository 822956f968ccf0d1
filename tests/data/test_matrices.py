import numpy as np
import pandas as pd
import pytest
from hypothesis import given

from hv_gym import InputError, Notice, Problem, solve
from tests.support import seeds

MATRIX = "hypothesis,buzz,warm,odour\naxle,0.9,0.6,0.1\ncoil,0.2,0.61,0.8\nstrap,0.89,0.59,0.11\n"
PRICED = "query,flu,cold,cost\nswab,0.9,0.6,3\nfever,0.2,0.6,1.5\nprior,0.3,0.7,\n"
WIDE = """query,hypothesis,no,yes,cost,prior
swab,flu,0.1,0.9,3,0.3
swab,cold,0.4,0.6,3,0.7
fever,flu,0.8,0.2,1.5,
fever,cold,0.4,0.6,,
"""


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "m.csv").write_text(text)
        return tmp_path / "m.csv"

    return saved


@given(seeds)
def test_a_transposed_matrix_gives_the_same_problem(tmp_path, seed):
    random = np.random.default_rng(seed)
    probabilities = random.uniform(0.4, 0.99, (3, 4)).round(3)
    costs = random.integers(1, 99, 4) / 4
    names = {"hypotheses": ["1", "2", "3"], "queries": [*"abcd"], "outcomes": ["no", "yes"]}
    expected = Problem(
        np.stack([1 - probabilities, probabilities], 2), [0.2, 0.3, 0.5], costs=costs, **names
    )
    frame = pd.DataFrame(probabilities, names["hypotheses"], names["queries"])
    frame.loc["Cost"] = costs
    frame["Prior"] = [0.2, 0.3, 0.5, None]
    frame.to_csv(tmp_path / "a.csv", index_label="Hypothesis")
    frame.T.to_csv(tmp_path / "b.csv", index_label="query \\ hypothesis", sep=";", decimal=",")
    frame.T.to_excel(tmp_path / "c.xlsx", index_label="queries", startrow=2, startcol=1)
    for name in ("a.csv", "b.csv", "c.xlsx"):
        assert Problem.load(tmp_path / name) == expected


@pytest.mark.parametrize("corner", ["fault", ""])
def test_rows_are_hypotheses_by_default_and_the_notice_says_how_to_transpose(saved, corner):
    with pytest.warns(Notice, match="read as hypotheses.*To turn the matrix, write 'query'"):
        problem = Problem.load(saved("A title\n" + MATRIX.replace("hypothesis", corner)))
    assert solve(problem, "axle").optimal_rate == pytest.approx(0.000525, abs=5e-7)
    assert Problem.load(saved(MATRIX.replace("hypothesis", "query"))).queries == problem.hypotheses


def test_a_matrix_with_zeros_and_ones_needs_smoothing(saved):
    path = saved(MATRIX.replace("0.9,", "1,"))
    with pytest.raises(InputError, match="'axle', query 'buzz', outcome 'no'.*smoothing"):
        Problem.load(path)
    assert Problem.load(path, smoothing=0.5).likelihoods[0, 0].tolist() == [0.25, 0.75]


def test_costs_and_the_prior_are_read_in_every_layout(saved):
    long = "hypothesis,query,outcome,p,cost,prior\n" + "".join(
        f"{h},{u},no,{no},{rest}\n{h},{u},yes,{yes},,\n"
        for u, h, no, yes, rest in (line.split(",", 4) for line in WIDE.splitlines()[1:])
    )
    problems = [Problem.load(saved(text)) for text in (PRICED, WIDE, long)]
    assert len({problem.fingerprint for problem in problems}) == 1
    assert (problems[0].costs.tolist(), problems[0].prior.tolist()) == ([3, 1.5], [0.3, 0.7])
    with pytest.warns(Notice, match="prior summed to 1.01"):
        assert Problem.load(saved(PRICED.replace("0.3,0.7", "0.38,0.63"))).prior[0] == 0.38 / 1.01


def test_an_outcome_may_still_be_called_cost(saved):
    problem = Problem.load(saved("query,hypothesis,cost,speed\nwhy,a,0.8,0.2\nwhy,b,0.3,0.7\n"))
    assert (problem.outcomes, problem.costs.tolist()) == ((("cost", "speed"),), [1])


@pytest.mark.parametrize(
    "text",
    [
        "hypothesis,low,mid,high\na,0.2,0.3,0.5\nb,0.6,0.3,0.1\n",
        "hypothesis,rash,heat_low,heat_high\na,0.2,0.3,0.7\nb,0.6,0.9,0.1\n",
        "query,a,b\nrash,0.2,0.6\nheat (low),0.3,0.9\nheat (high),0.7,0.1\n",
    ],
)
def test_queries_that_sum_to_one_draw_a_notice_that_they_may_be_outcomes(saved, text):
    with pytest.warns(Notice, match="low.*high.* sum to 1 under every hypothesis"):
        Problem.load(saved(text))


@pytest.mark.parametrize("name", ["Prior probability", "Prevalence", "Cost ($)", "Mean"])
def test_a_prior_or_cost_under_another_name_draws_a_notice(saved, name):
    for old in ("odour", "strap"):
        with pytest.warns(Notice, match="call it just 'prior' or 'cost'"):
            Problem.load(saved(MATRIX.replace(old, name)))
    assert "prior repair" in Problem.load(saved(MATRIX.replace("odour", "prior repair"))).queries


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MATRIX.replace("0.61", ""), "row 'coil' and column 'warm', on line 3, is blank"),
        (MATRIX.replace("0.61", "61"), "'61' in column 'warm' on line 3 is not a probability"),
        (MATRIX.replace("coil", "axle"), "'axle' in column 'hypothesis' on line 2 recurs"),
        (MATRIX.replace("warm", "buzz"), "two columns are named 'buzz'"),
        (MATRIX.partition("\n")[2], "columns have no names"),
        ("a,b\n0.2,0.3\n0.4,0.9\n", "rows have no names"),
        ("query,Sensitivity,Specificity\npcr,0.9,0.99\n", "1 − specificity"),
        ("hypothesis,query,p\na,x,0.9\nb,x,0.2\n", "'p' needs an 'outcome' column"),
        (PRICED.replace("query", "test"), "corner cell of 'query' turns"),
        (PRICED.replace("1.5", "0"), "'0' in column 'cost' on line 3 is not a positive cost"),
        (PRICED.replace("1.5", ""), "cost of 'fever' is blank"),
        (PRICED.replace("0.7", "0.6"), "prior sums to 0.9"),
        (WIDE.replace("3,0.7", "4,0.7"), "cost of 'swab' is given as 3 and as 4"),
        (WIDE.replace(",3,", ",$3,").replace("1.5", "$1"), "is not a positive cost"),
    ],
)
def test_a_wrong_matrix_is_refused_with_its_cause(saved, text, message):
    with pytest.raises(InputError, match=message):
        Problem.load(saved(text))


@pytest.mark.parametrize(
    ("text", "label"),
    [
        (MATRIX.replace("hypothesis", "fault"), "fault"),
        (MATRIX.replace("0.61", ""), "hypothesis"),
        (MATRIX, "warm"),
        (PRICED, "query"),
        (WIDE, "hypothesis"),
        ("hypothesis,query,outcome,count\na,q,x,3\na,q,y,1\nb,q,y,2\n", "hypothesis"),
    ],
)
def test_fit_refuses_a_table_of_likelihoods_and_suggests_solve(saved, text, label):
    with pytest.raises(InputError, match="needs no fitting.*hv-gym solve"):
        Problem.fit(saved(text), label)


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("item,a,b,c\ni1,0.9,0.3,0.2\ni2,0.7,0.1,0.25\n", "item"),
        ("name,difficulty,discrimination\nx,-1.2,1.4\ny,2,1.1\n", "name"),
        ("rain,wet,probability\ny,y,0.9\ny,n,0.1\nn,y,0.2\nn,n,0.8\n", "rain"),
        ("ill,test,pos,neg\na,x,0.9,0.1\na,y,0.4,0.6\nb,x,0.2,0.8\nb,y,0.5,0.5\n", "ill"),
        ("ill,s1,s2\na,hum,drip\na,drip,hum\nb,hum,rust\nb,rust,\n", "ill"),
        ("item,slip,guess\nx,0.1,0.2\ny,0.15,0.25\n", "item"),
        ("name,a1,d\nItem.1,0.9,0.3\nItem.2,0.7,0.1\n", "name"),
        ("rain,hose,P(wet)\ny,y,0.99\ny,n,0.8\nn,y,0.9\nn,n,0.01\n", "rain"),
        ("test,result,a,b\nx,lo,0.1,0.6\nx,hi,0.9,0.4\ny,+,0.8,0.7\ny,-,0.2,0.3\n", "test"),
        ('ill,signs\na,"hum, drip"\na,"drip, rust"\nb,"rust, hum"\nb,hum\n', "ill"),
        ("ill,sign\na,hum\na,drip\na,rust\nb,hum\nb,smoke\n", "ill"),
        ("lot,y,n,all\nok,5,95,100\nbad,70,30,100\nboth,75,125,200\n", "lot"),
        ("".join(f"variable v {{\n type discrete [2] {{ {x}, no }};\n}}\n" for x in "abc"), None),
        ("ill,x,y\na,90,60\nb,20,61\n", "ill"),
        ("network n {\n}\nvariable rain {\n  type discrete [ 2 ] { yes, no };\n}\n", None),
    ],
)
def test_an_unsupported_layout_is_refused_without_suggesting_fit(saved, text, label):
    with pytest.raises(InputError, match="hv-gym reads a matrix") as refusal:
        Problem.load(saved(text))
    assert "hv-gym fit" not in str(refusal.value)
    if label:
        with pytest.raises((InputError, Notice), match="hv-gym reads a matrix"):
            Problem.fit(saved(text), label)


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("id,score,kind\np,0.5,a\nq,1.2,a\nr,0.1,b\ns,0.3,b\n", ""),
        ("lot,flaw,n\nok,y,5\nok,n,9\nbad,y,7\nbad,n,3\n", " --weight 'n'"),
        ("a,b,c,k\nx,y,s,5\nx,n,s,9\nz,y,s,70\nz,n,s,3\nz,n,l,31\nx,n,l,2\n", " --weight 'k'"),
        ("x,y,a\nx,z,a\nw,y,b\nw,z,b\nx,z,b\n", " --no-header"),
    ],
)
def test_loading_labelled_rows_suggests_fit_with_the_flags_that_they_need(saved, text, flags):
    with pytest.raises(InputError, match=f"hv-gym fit FILE --label COLUMN{flags}$"):
        Problem.load(saved(text))
