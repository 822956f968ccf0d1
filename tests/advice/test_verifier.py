"""`Verifier` keeps the right belief, and proposes queries that lead to a verdict."""

import numpy as np
import pytest
from hypothesis import given

from hv_gym import InputError, Problem, Verifier
from hv_gym.advice.log import AnswerLog
from tests.support import ROOT, SlowBelief, problems, seeds


class TakesTurns:
    """A user's policy with memory, which makes the queries 2 and 3 in turn."""

    observation = "belief"

    def predict(self, observations, state):
        step = 0 if state is None else state
        return np.full(len(observations), 2 + step % 2), step + 1


@given(problems, seeds)
def test_any_query_may_be_told(problem, seed):
    verifier = Verifier(problem, target=1)
    slow = SlowBelief(problem)
    random = np.random.default_rng(seed)
    for u in random.integers(len(problem.queries), size=10):
        y = random.integers(len(problem.outcomes[u]))
        verifier.tell(problem.queries[u], y)
        slow.update(u, y)
    assert verifier.confidence == pytest.approx(slow.confidence(1), abs=1e-9)
    assert verifier.belief == pytest.approx(list(map(float, slow.rho)))
    alternates = list(verifier.rivals.values())
    assert sorted(alternates, reverse=True) == pytest.approx(alternates)


@pytest.mark.parametrize(
    "policy", ["klz", "ope", "stable", ROOT / "agents/trained/setup2", TakesTurns()]
)
def test_asking_again_gives_the_same_query(policy):
    verifier = Verifier("setup2", policy=policy)
    asked = set()
    for _ in range(12):
        query = verifier.ask()
        assert [verifier.ask() for _ in range(5)] == [query] * 5
        verifier.tell(query, 1)
        asked.add(query)
    assert len(asked) > 1


def test_a_refused_answer_changes_nothing():
    verifier = Verifier(Problem([[[0.8, 0, 0.2]], [[0.2, 0, 0.8]]]))
    for query, outcome, message in [(1, 0, "query"), (0, "x", "outcome"), (0, 1, "impossible")]:
        with pytest.raises(InputError, match=message):
            verifier.tell(query, outcome)
    assert (verifier.confidence, verifier.history) == (0, ())


def test_an_alternate_wins_even_where_verification_never_separates_the_alternates():
    ones = np.array([[0.01, 0.5], [0.9, 0.7], [0.9, 0.3]])
    verifier = Verifier(Problem(np.stack([1 - ones, ones], axis=2)), stop_at=100)
    for _ in range(20):
        verifier.tell(verifier.ask(), 1)
    assert verifier.verdict == "h1"


def test_two_runs_cannot_overwrite_each_others_answers(tmp_path):
    verifiers = [Verifier(), Verifier()]
    logs = [AnswerLog(tmp_path / "log.json", verifier) for verifier in verifiers]
    verifiers[0].tell(0, 1)
    logs[0].save()
    with pytest.raises(InputError, match="another run"):
        logs[1].save()
    AnswerLog(tmp_path / "log.json", verifiers[1])
    assert verifiers[1].history == ((0, 1),)
