"""Wherever a table is too large, the error says how to make that table smaller."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hv_gym import Cases, InputError, Problem
from hv_gym.base import storage
from hv_gym.data.readers.matrix import read_matrix

TABLE = np.full((3, 2, 2), 0.5)
LONG = "hypothesis,query,outcome,probability\n" + "".join(
    f"{h},{u},{y},0.5\n" for h in "abc" for u in "uv" for y in "xy"
)
WIDE = "hypothesis,query,x,y\n" + "".join(f"{h},{u},0.5,0.5\n" for h in "abc" for u in "uv")
MATRIX = "hypothesis,u,v\na,0.1,0.2\nb,0.3,0.4\nc,0.5,0.6\n"


@pytest.fixture(autouse=True)
def _limit_of_ten_cells(monkeypatch):
    monkeypatch.setattr(storage, "MAX_CELLS", 10)


def refused(advice):
    return pytest.raises(InputError, match=f"cells, over the limit of 10; .*{advice}")


@pytest.mark.parametrize("table", [TABLE, TABLE.tolist()])
def test_a_table_in_memory(table):
    with refused("leave out some hypotheses or queries"):
        Problem(table)


@pytest.mark.parametrize(
    ("text", "advice"),
    [(LONG, "merge outcomes"), (WIDE, "fewer columns of outcomes"), (MATRIX, "rows or columns")],
)
def test_a_table_in_a_file(text, advice, tmp_path):
    (tmp_path / "p.csv").write_text(text)
    with refused(advice):
        Problem.load(tmp_path / "p.csv")


def test_an_array_gets_the_advice_of_what_it_is_read_as(tmp_path):
    np.save(tmp_path / "a.npy", TABLE)
    with refused("leave out some hypotheses or queries"):
        Problem.load(tmp_path / "a.npy")
    with refused("give the loss as one number"):
        read_matrix(tmp_path / "a.npy")


@pytest.mark.parametrize(
    ("name", "text"), [("m.csv", "1,2,3,4\n" * 4), ("m.json", str([[1, 2, 3, 4]] * 4))]
)
def test_a_loss_in_a_file(name, text, tmp_path):
    (tmp_path / name).write_text(text)
    with refused("give the loss as one number"):
        read_matrix(tmp_path / name)


def test_distributions():
    with refused("lower bins"):
        Problem.from_distributions([[stats.norm(0)], [stats.norm(1)]])


def test_a_pool():
    with refused("use fewer problems"):
        gym.make("HypothesisTesting-v0", problem=[Problem(TABLE[:2])] * 2)


def test_a_fit():
    rows = pd.DataFrame({"y": list("abc") * 8, "x": list("pqrs") * 6})
    with refused("drop columns"):
        Problem.fit(rows, "y")


def test_weighted_cases():
    problem = Problem([[[0.4, 0.6]], [[0.6, 0.4]]])
    rows = pd.DataFrame({"y": ["h0", "h1"], "u1": ["0", "1"], "n": [6, 6]})
    with refused("scale the weights down"):
        Cases(problem, rows, "y", weight="n")


def test_an_astronomical_count_is_not_spelt_out():
    with pytest.raises(InputError, match=r"more than 10\^18 cells.*lower boards or gates"):
        Problem.load("circuit:boards=24:gates=24")
