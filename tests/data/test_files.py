import io
import json
import os
import warnings
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from hv_gym import InputError, Notice, Problem
from hv_gym.base.storage import MAX_FILE_BYTES

HEAD = '{"format": "hv-gym-problem", "version": 1, '
TABLE = '"likelihoods": [[[0.8, 0.2]], [[0.2, 0.8]]]'


def npy(array):
    content = io.BytesIO()
    np.save(content, array)
    return content.getvalue()


def npy_header(shape):
    content = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        content, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    return content.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_json_opens_in_any_unicode_encoding(tmp_path, encoding):
    (tmp_path / "p.json").write_text(HEAD + TABLE + ', "hypotheses": ["é", "[[b"]}', encoding)
    assert Problem.load(tmp_path / "p.json").hypotheses == ("é", "[[b")


def test_an_npy_file_opens_in_any_memory_layout(tmp_path):
    table = Problem.load("random").likelihoods
    (tmp_path / "p.npy").write_bytes(npy(np.asfortranarray(table).astype(">f8")))
    assert np.array_equal(Problem.load(tmp_path / "p.npy").likelihoods, table)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("p.json", b"", "empty"),
        ("p.json", b"{", "not valid JSON"),
        ("p.json", b"[]", "not an hv-gym problem"),
        ("p.json", b"[" * 10**6, "nested deeper"),
        ("p.json", (HEAD.replace("1", "99") + TABLE + "}").encode(), "version is 99"),
        ("p.json", (HEAD + TABLE + ', "priors": [1]}').encode(), "'priors' is unknown"),
        ("p.json", (HEAD + TABLE + ", " + TABLE + "}").encode(), "appears twice"),
        ("p.json", (HEAD + '"prior": [1]}').encode(), "'likelihoods' is missing"),
        ("p.npy", b"text", "not a .npy"),
        ("p.npy", npy(np.array([{}])), "nothing is ever unpickled"),
        ("p.npy", npy_header((10**6, 10**6, 2)), "over the limit"),
        ("p.npy", npy_header((10, 10, 2)), "too short"),
        ("p.xls", b"\xd0\xcf\x11\xe0", "save it as xlsx"),
        ("p.xlsx", b"PK\x03\x04", "not a readable xlsx"),
        ("p.csv", b"\x89PNG\0\0\0\rIHDR\0\0\1", "not a text file|not valid utf-16"),
        ("p.csv", b"," * 10**6, "over the limit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*({message})"):
        Problem.load(tmp_path / name)


def test_huge_and_endless_files_are_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="over the limit"):
        Problem.load(tmp_path / "huge.csv")
    os.mkfifo(tmp_path / "pipe.csv")
    with pytest.raises(InputError, match="not a regular file"):
        Problem.load(tmp_path / "pipe.csv")


def test_a_small_file_cannot_ask_for_a_huge_table(tmp_path):
    rows = (f"h{i},q{i},y{i},1" for i in range(6000))
    (tmp_path / "p.csv").write_text("\n".join(["hypothesis,query,outcome,count", *rows]))
    with pytest.raises(InputError, match="over the limit"):
        Problem.load(tmp_path / "p.csv")


def test_a_workbook_cannot_declare_entities(tmp_path):
    with zipfile.ZipFile(tmp_path / "p.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", '<!DOCTYPE a [<!ENTITY b "c">]><a/>')
    with pytest.raises(InputError, match="entities"):
        Problem.load(tmp_path / "p.xlsx")


def workbook():
    book = openpyxl.Workbook()
    content = io.BytesIO()
    for row in [["query", "hypothesis", "a", "b"], ["q", "x", 0.8, 0.2], ["q", "y", 0.2, 0.8]]:
        book.active.append(row)
    book.save(content)
    return content.getvalue()


SAMPLES = [
    ("p.json", (HEAD + TABLE + ', "prior": [0.5, 0.5], "outcomes": [["a", "b"]]}').encode()),
    ("p.npy", npy(Problem.load("setup1").likelihoods)),
    ("p.csv", b"query,hypothesis,a,b\nq,x,0.8,0.2\nq,y,0.2,0.8\nr,x,0.5,0.5\nr,y,0.4,0.6\n"),
    ("p.csv", b"hypothesis;query;outcome;count\nx;q;a;8\nx;q;b;2\ny;q;a;2\ny;q;b;8\n"),
    ("p.xlsx", workbook()),
    ("p.csv", b"hypothesis,a,b,prior\nx,0.8,0.3,0.5\ny,0.2,0.4,0.5\ncost,1,2,\n"),
    ("p.csv", b"fault;a;b\nx;0,8;0,3\ny;0,2;0,4\n"),
    ("p.tab", b"a\thypothesis\tn\nd\td\tc\n\tclass\tweight\np\tx\t2\nq\ty\t3\n"),
    ("p.arff", b"@relation r\n@attribute a real\n@attribute hypothesis {x}\n@data\n1,'x'\n2,y\n"),
]
PIECES = st.binary(max_size=4) | st.sampled_from(
    [
        b'"',
        b",",
        b";",
        b"\n",
        b"\r",
        b"%",
        b"-",
        b"0",
        b"1e999",
        b"[",
        b"null",
        b"sep=",
        b"\xff\xfe",
    ]
)


def valid_or_refused(read):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Notice)
        try:
            problem = read()
        except InputError:
            return True
    return np.allclose(problem.likelihoods.sum(axis=2), 1) and (problem.prior > 0).all()


def readings(path):
    """Return the three ways in which a user can read a file."""
    return [
        lambda: Problem.load(path),
        lambda: Problem.fit(path, "hypothesis"),
        lambda: Problem.fit(path, 1, header=False),
    ]


def accepted_tables(path):
    """Return the likelihoods from each way of reading that accepts the file, and None elsewhere."""
    tables = []
    for read in readings(path):
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            try:
                tables.append(read().likelihoods)
            except InputError:
                tables.append(None)
    return tables


# For each sample: the way of reading that it is for, and P(first outcome | first two names).
EXPECTED = [(0, 0.8), (0, 0.8), (0, 0.8), (0, 0.8), (0, 0.8), (0, 0.2), (0, 0.2)]
EXPECTED += [(1, 3 / 4), (1, 2 / 3)]


@pytest.mark.parametrize(
    ("sample", "expected"),
    list(zip(SAMPLES, EXPECTED, strict=True)),
    ids=lambda value: str(value[0]),
)
def test_the_samples_are_read_and_so_are_some_of_their_damaged_copies(tmp_path, sample, expected):
    name, content = sample
    way, probability = expected
    path = tmp_path / name
    path.write_bytes(content)
    assert accepted_tables(path)[way][0, 0, 0] == pytest.approx(probability)
    verdicts = set()
    for at in np.linspace(0, len(content), 25, dtype=int):
        path.write_bytes(content[:at] + b"\n" + content[at:])
        verdicts.add(accepted_tables(path)[way] is not None)
    assert verdicts == {True, False}


@settings(max_examples=600)
@given(st.sampled_from(SAMPLES), st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), PIECES)))
def test_any_bytes_give_a_valid_problem_or_our_own_error(tmp_path, sample, edits):
    name, content = sample
    for place, removed, inserted in edits:
        at = int(place * len(content))
        content = content[:at] + inserted + content[at + removed :]
    (tmp_path / name).write_bytes(content)
    for read in readings(tmp_path / name):
        assert valid_or_refused(read)
    if content == sample[1]:  # An undamaged sample must not be refused.
        assert any(table is not None for table in accepted_tables(tmp_path / name))


json_values = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=2),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=1), inner),
    max_leaves=8,
)


@settings(max_examples=300)
@example("prior", [0.25, 0.75])
@given(
    st.sampled_from(["likelihoods", "prior", "hypotheses", "outcomes", "notes", "costs", "once"]),
    json_values,
)
def test_any_json_value_gives_a_valid_problem_or_our_own_error(tmp_path, key, value):
    (tmp_path / "p.json").write_text(
        json.dumps(json.loads(HEAD + TABLE + "}") | {"version": 2, key: value})
    )
    assert valid_or_refused(lambda: Problem.load(tmp_path / "p.json"))
    if (key, value) == ("prior", [0.25, 0.75]):  # A valid value must not be refused.
        assert Problem.load(tmp_path / "p.json").prior.tolist() == value
