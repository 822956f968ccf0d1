import io
import json
import re
import warnings

import numpy as np
import pytest
from hypothesis import given

from hv_gym import InputError, Notice, Problem, Verifier
from hv_gym.policies.registry import POLICIES
from tests.reference import ONCE_ONES
from tests.support import ROOT, binary, seeds

ONCE = binary(ONCE_ONES, once=True, costs=[1, 2, 1, 0.5, 3])
CLINIC = ROOT / "examples" / "clinic.csv", "--label", "illness", "--drop", "patient"
DAYS = Problem(
    [[[0.6, 0.2, 0.1, 0.1]], [[0.1, 0.1, 0.3, 0.5]]], outcomes=["<= 2", "(2, 5]", "(5, 9]", "> 9"]
)


def asked(text):
    return re.findall(r"Next query: (.*?)\. Outcome", text)


@pytest.mark.parametrize("name", [name for name in POLICIES if name != "optimal"])
@pytest.mark.parametrize("task", ["verification", "testing"])
def test_each_query_is_proposed_once_and_then_none(name, task):
    verifier, queries = Verifier(ONCE, policy=name, task=task, stop_at=1e6), []
    while (query := verifier.ask()) is not None:
        queries.append(query)
        verifier.skip(query) if len(queries) == 2 else verifier.tell(query, 1)
    assert sorted(queries) == [0, 1, 2, 3, 4]
    assert (verifier.verdict, verifier.cost) == (None, 7.5 - ONCE.costs[queries[1]])


@given(seeds)
def test_undo_restores_everything(seed):
    random, before = np.random.default_rng(seed), []
    verifier = Verifier(ONCE.replace(once=[0, 1]), policy="chernoff", task="testing", seed=seed)

    def standing():
        return verifier.ask(), verifier.belief.tolist(), verifier.events, verifier.cost

    for _ in range(3):
        before.append(standing())
        query = verifier.ask()
        verifier.skip(query) if random.random() < 0.4 else verifier.tell(query, random.integers(2))
    while before:
        verifier.undo()
        assert standing() == before.pop()
    with pytest.raises(InputError, match="nothing to undo"):
        verifier.undo()


def test_a_repeat_is_no_news_and_a_skipped_answer_can_turn_up():
    verifier = Verifier(ONCE)
    verifier.skip("u1")
    verifier.tell("u1", "1")
    assert verifier.belief == pytest.approx(np.array([0.9, 0.2, 0.3, 0.8]) / 2.2)
    with pytest.warns(Notice, match="known already"):
        verifier.tell("u1", "1")
    assert (verifier.belief[0], verifier.cost) == pytest.approx((0.9 / 2.2, 2))
    with pytest.raises(InputError, match="undo that first"):
        verifier.tell("u1", "0")


def test_a_policy_with_memory_sees_every_step_and_forgets_what_is_undone():
    class Counting:
        observation = "outcome"

        def predict(self, obs, state):
            ones = (state or 0) + int(obs[0, -1])
            return [ones], ones

    verifier = Verifier("setup2", policy=Counting())
    for outcome in (1, 0, 1):
        verifier.tell(0, outcome)
    assert verifier.ask() == 2
    verifier.undo()
    assert verifier.ask() == 1


def test_a_users_policy_cannot_make_it_repeat():
    verifier = Verifier(ONCE, policy=lambda obs: [0], observation="belief")
    verifier.tell(verifier.ask(), 1)
    with pytest.warns(Notice, match="not left"):
        assert verifier.ask() != 0


def test_an_index_that_is_also_a_name_gets_one_notice():
    verifier = Verifier(
        Problem(
            np.random.default_rng(0).dirichlet([1] * 6, (2, 1)),
            queries=["legs"],
            outcomes=[*"024568"],
        )
    )
    with warnings.catch_warnings(record=True, action="always") as notices:
        for outcome in (0, "4", 4, 4):
            verifier.tell("legs", outcome)
    assert [str(each.message).count("which is '6'") for each in notices] == [1]
    assert [y for _, y in verifier.history] == [0, 2, 4, 4]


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
    monkeypatch.setattr(
        io, "StringIO", type("Terminal", (io.StringIO,), {"isatty": lambda _: True})
    )
    typed = command("advise", "days.json", stdin="2\nm\n2\ni\n").stdout
    assert re.findall("Recorded u1 = (.*)\\.", typed) == ["<= 2", "(5, 9]"]
