"""Training and tuning use neither the random numbers nor the world of an evaluation."""

import numpy as np
import pytest

from hv_gym import Problem, evaluate, make_policy, train
from tests.support import WALD


def test_training_selection_and_tuning_share_no_random_stream_with_evaluation(monkeypatch):
    streams = []

    class RecordedSequence(np.random.SeedSequence):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            streams.append(tuple(self.generate_state(4)))

    def streams_of(function, *arguments, **options):
        streams.clear()
        function(*arguments, **options)
        assert streams
        return set(streams)

    monkeypatch.setattr(np.random, "SeedSequence", RecordedSequence)
    problem = Problem.load("random", hypotheses=4, queries=3, outcomes=2, seed=918)
    evaluation = set()
    for seed in range(3):
        evaluation |= streams_of(evaluate, problem, "uniform", horizon=2, seed=seed)
    assert not evaluation & streams_of(train, problem, steps=1, horizon=5)
    assert not evaluation & streams_of(make_policy, "ejs", problem, task="decision")
    assert not evaluation & streams_of(make_policy, "stable", problem, horizon=20)


def test_a_baseline_is_tuned_on_the_agents_table_and_not_on_the_world():
    # On the agent's table it declares at a lead of two outcomes, which takes four tosses of a coin.
    coin = Problem([[[0.5001, 0.4999]], [[0.4999, 0.5001]]])
    options = {"task": "decision", "loss": 40, "exact": True}
    at_home = evaluate(WALD, "mutual-information", **options)
    assert at_home.error_rate == pytest.approx(1 / 17)
    away = evaluate(WALD, "mutual-information", world=coin, **options)
    assert away.mean_steps == pytest.approx(4, rel=1e-4)
