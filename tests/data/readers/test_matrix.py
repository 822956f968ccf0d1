import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

from hv_gym import InputError
from hv_gym.data.readers.matrix import read_matrix
from tests.support import seeds


@given(seeds)
def test_every_file_format_gives_the_same_matrix(tmp_path, seed):
    random = np.random.default_rng(seed)
    values = random.normal(0, 50, random.integers(2, 5, 2)).round(2)
    rows, columns = (tuple("abcd"[:size]) for size in values.shape)
    frame = pd.DataFrame(values, rows, columns)
    header, index = map(bool, random.integers(2, size=2))
    frame.to_csv(tmp_path / "m.csv", sep=";", decimal=",", header=header, index=index)
    frame.to_csv(tmp_path / "m.tsv", sep="\t", header=header, index=index)
    frame.to_excel(tmp_path / "m.xlsx", header=header, index=index)
    np.save(tmp_path / "m.npy", values)
    (tmp_path / "m.json").write_text(json.dumps(values.tolist()))
    for suffix in ("csv", "tsv", "xlsx", "npy", "json"):
        *names, found = read_matrix(tmp_path / f"m.{suffix}")
        named = suffix not in ("npy", "json")
        assert names == [rows if index and named else None, columns if header and named else None]
        assert (found.tolist(), found.dtype) == (values.tolist(), np.float64)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (",1,2\n1,0,5\n2,-3,0\n", [("1", "2"), ("1", "2")]),
        ("stage,1,2\n1,0,5\n2,-3,0\n", [("1", "2"), ("1", "2")]),
        ("truth,go,stop\n1,0,5\n2,-3,0\n", [("1", "2"), ("go", "stop")]),
        ("go,stop\n0,5\n-3,0\n", [None, ("go", "stop")]),
        ("  0  5\n -3  0\n", [None, None]),
        ("sep=;\n0;5\n-3;0\n", [None, None]),
    ],
)
def test_names_may_be_numbers_where_the_corner_says_so(tmp_path, text, names):
    (tmp_path / "m.csv").write_text(text)
    *found, values = read_matrix(tmp_path / "m.csv")
    assert (found, values.tolist()) == (names, [[0, 5], [-3, 0]])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("m.csv", "0,x\n1,0\n", "'x' in column '2' on line 1"),
        ("m.csv", "0,1\n1,\n", "blank cell in column '2' on line 2"),
        ("m.csv", "0,1\ninf,0\n", "'inf' in column '1' on line 2"),
        ("m.csv", "0;1.500\n1;0\n", "could be 1.5 or 1500"),
        ("m.csv", ",a,a\nx,0,1\ny,1,0\n", "two columns are named 'a'"),
        ("m.json", "[[0, 1], [true, 0]]", r"\[1, 0\] is True"),
        ("m.json", "[[0, NaN], [1, 0]]", r"\[0, 1\] is nan"),
        ("m.json", "[[0, 1], [1]]", "rows of one length"),
        ("m.json", "[" * 10**5, "not a JSON list"),
    ],
    ids=lambda value: value[:20],
)
def test_the_error_for_a_bad_cell_names_it(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read_matrix(tmp_path / name)
