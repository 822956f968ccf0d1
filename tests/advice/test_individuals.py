"""`Verifier` on one individual: once-only queries, skips and undo."""

import warnings

import numpy as np
import pytest
from hypothesis import given

from hv_gym import InputError, Notice, Problem, Verifier
from tests.reference import ONCE_ONES
from tests.support import QUERY_POLICIES, binary, seeds

ONCE = binary(ONCE_ONES, once=True, costs=[1, 2, 1, 0.5, 3])


@pytest.mark.parametrize("name", [name for name in QUERY_POLICIES if name != "optimal"])
@pytest.mark.parametrize("task", ["verification", "testing"])
def test_each_query_is_proposed_once_and_then_none(name, task):
    verifier = Verifier(ONCE, policy=name, task=task, stop_at=1e6)
    queries = []
    while verifier.ask() is not None:
        query = verifier.ask()
        queries.append(query)
        if len(queries) == 2:
            verifier.skip(query)
        else:
            verifier.tell(query, 1)
    assert sorted(queries) == [0, 1, 2, 3, 4]
    assert (verifier.verdict, verifier.cost) == (None, 7.5 - ONCE.costs[queries[1]])


@given(seeds)
def test_undo_restores_everything(seed):
    random = np.random.default_rng(seed)
    before = []
    verifier = Verifier(ONCE.replace(once=[0, 1]), policy="chernoff", task="testing", seed=seed)

    def snapshot():
        return verifier.ask(), verifier.belief.tolist(), verifier.events, verifier.cost

    for _ in range(3):
        before.append(snapshot())
        query = verifier.ask()
        if random.random() < 0.4:
            verifier.skip(query)
        else:
            verifier.tell(query, random.integers(2))
    while before:
        verifier.undo()
        assert snapshot() == before.pop()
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
            ones_before = 0 if state is None else state
            ones = ones_before + int(obs[0, -1])
            return [ones], ones

    verifier = Verifier("setup2", policy=Counting())
    for outcome in (1, 0, 1):
        verifier.tell(0, outcome)
    assert verifier.ask() == 2
    verifier.undo()
    assert verifier.ask() == 1


def test_a_users_policy_cannot_repeat_a_once_only_query():
    verifier = Verifier(ONCE, policy=lambda obs: [0], observation="belief")
    verifier.tell(verifier.ask(), 1)
    with pytest.warns(Notice, match="not left"):
        assert verifier.ask() != 0


def test_an_index_that_is_also_a_name_gets_one_notice():
    likelihoods = np.random.default_rng(0).dirichlet([1] * 6, (2, 1))
    verifier = Verifier(Problem(likelihoods, queries=["legs"], outcomes=list("024568")))
    with warnings.catch_warnings(record=True, action="always") as notices:
        for outcome in (0, "4", 4, 4):
            verifier.tell("legs", outcome)
    assert [str(notice.message).count("which is '6'") for notice in notices] == [1]
    assert [y for _, y in verifier.history] == [0, 2, 4, 4]
