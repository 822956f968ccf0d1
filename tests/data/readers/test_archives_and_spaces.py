"""Compressed files, and files with spaces between their cells."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pytest

from hv_gym import InputError, Problem
from hv_gym.base import storage

ROWS = b"fault,noise,leak\nseal,hum,yes\nseal,hum,yes\nbelt,squeal,no\nbelt,hum,no\n"


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        (tmp_path / "data").write_bytes(content)
        return tmp_path / "data"

    return saved


def zipped(content, names=("folder/rows.csv", "__MACOSX/folder/._rows.csv")):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, content)
    return stream.getvalue()


PACKERS = [zipped, gzip.compress, bz2.compress, lzma.compress]


@pytest.mark.parametrize("pack", PACKERS)
def test_a_compressed_table_is_read_within_the_limit(saved, monkeypatch, pack):
    assert Problem.fit(saved(pack(ROWS)), "fault") == Problem.fit(saved(ROWS), "fault")
    monkeypatch.setattr(storage, "MAX_FILE_BYTES", 2000)
    with pytest.raises(InputError, match="unpacks to over the limit"):
        Problem.fit(saved(pack(ROWS * 100)), "fault")


@pytest.mark.parametrize("pack", PACKERS)
def test_a_truncated_file_is_refused(saved, pack):
    with pytest.raises(InputError, match="damaged|not a readable"):
        Problem.fit(saved(pack(ROWS)[:-20]), "fault")


def test_an_unsupported_archive_is_refused_with_the_advice_to_unpack_it(saved):
    tar = tarfile.TarInfo("rows.csv").tobuf()
    several = zipped(ROWS, ["a.csv", "b.csv"])
    for content in (several, tar, gzip.compress(tar), gzip.compress(b'{"format": 1}')):
        with pytest.raises(InputError, match="unpack it"):
            Problem.load(saved(content))


def test_spaces_may_separate_the_cells_under_a_header(saved):
    expected = Problem.fit(saved(ROWS), "fault")
    for spaced in (ROWS.replace(b",", b" "), ROWS.replace(b",", b"   ").replace(b"\n", b" \n ")):
        assert Problem.fit(saved(spaced), "fault") == expected
    matrix = b'hypothesis,"sore throat"\nflu,0.8\ncold,0.3\n'
    assert Problem.load(saved(matrix.replace(b",", b" "))) == Problem.load(saved(matrix))


def test_a_short_row_in_a_space_separated_file_is_refused(saved):
    with pytest.raises(InputError, match="line 6 has 2 cells"):
        Problem.fit(saved(ROWS.replace(b",", b" ") + b"belt  no \n"), "fault")


def test_a_title_is_not_taken_for_a_space_separated_header(saved):
    matrix = b"hypothesis,cough\nflu,0.8\ncold,0.3\n"
    assert Problem.load(saved(b"By hypothesis and query\n" + matrix)) == Problem.load(saved(matrix))
