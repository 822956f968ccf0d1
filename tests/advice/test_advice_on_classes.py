"""`Verifier` and ``hv-gym advise`` on a problem with classes."""

import math

import pytest

from hv_gym import Notice, Problem, Verifier

MACHINE = Problem.load("setup1").replace(classes=["ok", "faulty", "faulty"])


def test_a_class_wins_although_no_member_has_the_odds():
    verifier = Verifier(MACHINE, "faulty", stop_at=7)
    verifier.tell("u1", 1)
    assert verifier.verdict is None
    verifier.tell("u2", 1)
    # The weights are 0.2 · 0.2 for h0, and 0.8 · 0.2 for each of the other two.
    assert verifier.belief == pytest.approx([1 / 9, 4 / 9, 4 / 9])
    assert verifier.class_belief == pytest.approx({"ok": 1 / 9, "faulty": 8 / 9})
    assert verifier.confidence == pytest.approx(math.log(8))
    assert (verifier.verdict, verifier.rivals, verifier.target) == ("faulty", {"ok": 1.0}, 1)


def test_the_default_policy_asks_about_the_class():
    verifier = Verifier("parity", task="testing")
    assert verifier.problem.queries[verifier.ask()] == "class"


def test_a_member_as_the_target_stands_for_its_class_with_a_notice():
    with pytest.warns(Notice, match="the target is 'faulty', which is the class of 'h2'"):
        assert Verifier(MACHINE, "h2").target == 1


def test_advise_speaks_of_classes_alone(command):
    assert command("convert", "setup1", "--classes", "ok,faulty,faulty", "--out", "m.json").stdout
    done = command("advise", "m.json", "--target", "1", "--stop-at", "7", stdin="u1=1\nu2=1\n")
    assert "Verifying 'faulty' until some class has odds above 7" in done.stdout
    assert "Verdict after 2 answers: 'faulty' is confirmed." in done.stdout
    assert "h1" not in done.stdout
