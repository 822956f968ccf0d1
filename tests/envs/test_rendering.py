"""A frame shows the belief, the verdict, and the queries with their cost."""

import re

import gymnasium as gym
import numpy as np
import pytest

from hv_gym import Problem
from hv_gym.envs import frames
from tests.support import HOSTILE

HIDDEN = ["Testing", "Decision", "FixedBudget"]


def played(task, actions, mode="ansi", **arguments):
    """Return the frame and the observation after `actions`."""
    env = gym.make(f"Hypothesis{task}-v0", render_mode=mode, **arguments).unwrapped
    observation, _ = env.reset(seed=0)
    for action in actions:
        observation = env.step(action)[0]
    return env.render(), observation


def bars(frame):
    """Return the probability and the roles that a text frame shows, by name."""
    found = re.findall(r"(?m)^  (.+?) +[#.]{30} >?(\S+) ?(.*)$", frame)
    return {name: (float(number), roles) for name, number, roles in found}


@pytest.mark.parametrize("task", HIDDEN)
def test_with_a_hidden_truth_the_bars_are_the_whole_belief(task):
    frame, belief = played(task, [0, 1, 2], problem="random")
    assert [number for number, _ in bars(frame).values()] == pytest.approx(belief, rel=5e-3)
    assert bars(frame)[f"h{belief.argmax()}"][1] == "leader"
    assert ("R* line" in frame) == (task == "Testing")


def test_in_verification_the_bars_are_the_belief_over_the_alternates():
    frame, _ = played("Verification", [], problem="setup1")
    assert bars(frame) == {"h1": (0.5, ""), "h2": (0.5, "")}


def test_a_class_that_is_verified_has_a_bar():
    machine = Problem.load("setup1").replace(classes=["ok", "faulty", "faulty"])
    frame, _ = played("Verification", [], problem=machine, stop_at=9)
    assert bars(frame) == {"ok": (0.333, "target"), "faulty": (0.667, "")}


def test_the_verdict_has_a_bar_whether_it_leads_or_comes_last():
    problem = Problem.load("random:hypotheses=30:queries=2")
    _, belief = played("Decision", [0, 1], problem=problem)
    for verdict, roles in ((belief.argmax(), "leader, verdict"), (belief.argmin(), "verdict")):
        frame, _ = played("Decision", [0, 1, 2 + verdict], problem=problem)
        assert bars(frame)[f"h{verdict}"][1] == roles
        assert "leader" in bars(frame)[f"h{belief.argmax()}"][1]
        assert len(bars(frame)) == 8
        assert "belief in 8 of 30 hypotheses" in frame
        assert "2 queries, total cost 2:" in frame


@pytest.mark.parametrize("task", ["Verification", *HIDDEN])
def test_the_queries_are_listed_with_their_outcomes_and_costs(task):
    problem = Problem.load("setup1").replace(costs=[2.5, 1], once=["u1"])
    frame, _ = played(task, [0, 1, 0], problem=problem)
    spending, first, second, third = frame.splitlines()[-4:]
    assert spending == "3 queries, total cost 6:"
    answer = re.fullmatch(r"  1\. u1 gave (\d) \(cost 2\.5\)", first)[1]
    assert re.fullmatch(r"  2\. u2 gave \d \(cost 1\)", second)
    assert third == f"  3. u1 gave {answer} (cost 2.5, a repeat)"


def test_a_long_episode_shows_its_latest_queries_and_counts_all():
    frame, _ = played("Decision", [0] * 20, problem="setup1")
    assert "20 queries, total cost 20:\n  …\n  13. u1 gave" in frame


def test_each_row_of_a_batch_shows_the_queries_of_its_own_episode():
    envs = gym.make_vec("HypothesisDecision-v0", 2, render_mode="ansi", autoreset_mode="SameStep")
    envs.reset(seed=0)
    for actions in ([0, 0], ["h0", "u2"], [1, 0]):
        envs.step(actions)
    queries = [re.findall(r"(?m)^  \d\. (\w+)", frame) for frame in envs.render()]
    assert queries == [["u2"], ["u1", "u2", "u1"]]


def test_a_query_that_only_another_entry_of_the_pool_has_is_no_verdict():
    frame, _ = played("Decision", [3], problem=["setup1"] * 50 + ["setup2"])
    assert "1. an unavailable query gave no answer" in frame
    assert "verdict" not in frame


def test_a_picture_holds_its_texts_however_long_or_odd_the_names(monkeypatch):
    figures = []
    new_figure = frames.new_figure

    def remembered_figure(*arguments, **options):
        figures.append(new_figure(*arguments, **options))
        return figures[-1]

    monkeypatch.setattr(frames, "new_figure", remembered_figure)
    names = [*HOSTILE[1:], "W" * 80]
    table = Problem.load("random:hypotheses=5:queries=5:outcomes=5").likelihoods
    problem = Problem(table, hypotheses=names, queries=names, outcomes=names, costs=1234567.5)
    picture, _ = played("Decision", [1, 4, 9], "rgb_array", problem=problem)
    assert (picture.shape, picture.dtype) == ((320, 800, 3), np.uint8)

    (figure,) = figures
    texts = [*figure.texts, *figure.axes[0].texts]
    for text in texts:
        box = text.get_window_extent()
        assert 0 <= box.x0 < box.x1 <= 800
    shown = "\n".join(text.get_text() for text in texts)
    assert "2 queries, total cost 2,469,135" in shown
    assert re.search(r"(?m)^[\d.e-]+ leader", shown)
    assert re.search(r"(?m)^[\d.e-]+ (leader, )?verdict", shown)
