"""The advise command leads a dialogue, and keeps a log that it can go on from."""

import subprocess
from pathlib import Path

import pytest

from hv_gym import Problem
from hv_gym.base import storage
from tests.support import start, wait_until

COINS = Problem(
    [[[0.8, 0.2], [0.5, 0.5]], [[0.2, 0.8], [0.4, 0.6]]],
    hypotheses=["fair", "bent"],
    queries=["toss", "spin"],
    outcomes=[["heads", "tails"], ["1", "0"]],
)


@pytest.mark.parametrize(
    ("answers", "ending"),
    [
        ("heads\n0\n HEADS \r\nhaeds\n\n7\nheads\nheads\n", "after 4 answers: 'fair' is confirmed"),
        ("tails\n1\n1\n1", "after 4 answers: 'bent' wins, and 'fair' is rejected"),
        ("heads\n", "No verdict yet after 1 answer."),
    ],
)
def test_advise_reaches_a_verdict(command, answers, ending):
    COINS.save("coins.json")
    done = command("advise", "coins.json", "--stop-at", 100, stdin=answers)
    assert done.returncode == 0
    assert ending in done.stdout.splitlines()[-1]


def test_advise_takes_another_query_and_prefers_a_name_to_an_index(command):
    COINS.save("coins.json")
    shown = command("advise", "coins.json", stdin="spin = 1\n").stdout
    assert "Recorded spin = 1.\n  Confidence 0.223" in shown


def test_a_killed_advice_run_goes_on_from_its_log(command):
    COINS.save("coins.json")
    log = Path("log.json")
    with start("advise", "coins.json", "--log", log, stdin=subprocess.PIPE, text=True) as process:
        print("heads\nheads", file=process.stdin, flush=True)
        wait_until(lambda: log.exists() and log.read_text().count("heads") == 2)
        process.kill()
    assert "after 4 answers" in command("advise", "coins.json", "--log", log, stdin="0\n0\n").stdout
    saved = log.read_bytes()
    assert "another problem" in command("advise", "setup1", "--log", log, stdin="0\n").stderr
    assert "not an hv-gym advice-log" in command("advise", "setup1", "--log", "coins.json").stderr
    assert "would be lost" in command("convert", "setup1", "--out", log).stderr
    assert log.read_bytes() == saved


def test_an_answer_that_cannot_be_saved_is_named_as_lost(command):
    with storage.sole_writer(Path("log.json"), "taken"):
        done = command("advise", "setup1", "--log", "log.json", stdin="0\n")
    assert done.returncode == 2
    assert "another run, so the last answer was not saved" in done.stderr
    assert not list(Path().iterdir())
