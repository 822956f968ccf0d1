"""The dialogue of ``hv-gym advise``, and its log."""

import io
import json
import re

from hv_gym import Problem
from tests.reference import ONCE_ONES
from tests.support import ROOT, binary

ONCE = binary(ONCE_ONES, once=True, costs=[1, 2, 1, 0.5, 3])
CLINIC = ROOT / "examples" / "clinic.csv", "--label", "illness", "--drop", "patient"
DAYS = Problem(
    [[[0.6, 0.2, 0.1, 0.1]], [[0.1, 0.1, 0.3, 0.5]]], outcomes=["<= 2", "(2, 5]", "(5, 9]", "> 9"]
)


def asked(text):
    """Return the queries that the dialogue in `text` proposed."""
    return re.findall(r"Next query: (.*?)\. Outcome", text)


def test_the_clinic_patient_is_asked_once_and_left_undecided(command):
    assert "--once" in command("fit", *CLINIC, "--out", "plain.json").stdout
    plain = command("advise", "plain.json", "--target", "allergy", stdin="1\n" * 9)
    assert len(set(asked(plain.stdout))) < len(asked(plain.stdout))
    assert plain.stderr.count("is asked again") == 1
    command("fit", *CLINIC, "--once", "--out", "once.json")
    for arguments in (["once.json"], ["plain.json", "--once"]):
        done = command("advise", *arguments, "--task", "testing", stdin="yes\n?\nyes\n?\n?\n?\n")
        assert len(set(asked(done.stdout))) == 4
        assert re.search(
            r"Undecided after \d answers?: no query is left. Leading: \w+ 0\.\d", done.stdout
        )


def test_skips_and_undo_reach_the_log(command, tmp_path):
    ONCE.save("p.json")
    first = command("advise", "p.json", "--log", "log.json", stdin="undo\n1\n?\n0\nundo\n").stdout
    assert "nothing to undo" in first
    log = json.loads((tmp_path / "log.json").read_text())
    assert (log["version"], [outcome for _, outcome in log["answers"]]) == (2, ["1", None])
    assert asked(command("advise", "p.json", "--log", "log.json").stdout) == asked(first)[-1:]


def test_a_pipe_keeps_the_index_and_a_terminal_asks(command, monkeypatch):
    DAYS.save("days.json")
    piped = command("advise", "days.json", stdin="2\n")
    assert "Recorded u1 = (5, 9]" in piped.stdout
    assert "taken as an index" in piped.stderr

    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(io, "StringIO", Terminal)
    typed = command("advise", "days.json", stdin="2\nm\n2\ni\n").stdout
    assert re.findall("Recorded u1 = (.*)\\.", typed) == ["<= 2", "(5, 9]"]
