"""Nothing that is held out or hidden reaches a policy."""

import json
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from sklearn import datasets
from stable_baselines3 import PPO

import hv_gym
from hv_gym import Cases, InputError, Notice, Problem, evaluate, make_policy, sweep, train
from hv_gym.policies.training_cases import notify_if_trained_on
from hv_gym.suite import scoring
from hv_gym.sweeps.jobs import Job
from tests.support import DECISION, TESTING, WALD, binary


def coin_tosses(seed, rows, columns=16):
    """Rows whose labels no policy can predict."""
    answers = np.random.default_rng(seed).integers(2, size=(rows, columns))
    return pd.DataFrame(answers).add_prefix("x").assign(y=np.arange(rows) % 2)


ROWS = coin_tosses(0, 300)
FITTED = Problem.fit(ROWS[:200], "y", once=True)
TRAINING = Cases(FITTED, ROWS[:200], "y")
HELD_OUT = Cases(FITTED, ROWS[200:], "y")
QUICK = {"task": "decision", "episodes": 100}


@pytest.fixture(scope="module")
def agent_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("agent")
    train(FITTED, folder, task="decision", world=TRAINING, steps=1)
    return folder


# Sweeps


def sweep_on_held_out(policies, out, seeds=1, **options):
    return sweep([FITTED], policies, seeds, out, world=HELD_OUT, workers=1, **QUICK, **options)


@pytest.mark.parametrize("policies", [["uniform", "ppo"], ["dqn"], {"mine": "ppo"}])
def test_a_sweep_that_would_train_on_the_cases_it_scores_is_refused(policies, tmp_path):
    with pytest.raises(InputError, match="same cases that score it.*Train on other rows"):
        sweep_on_held_out(policies, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_sweep_scores_an_agent_from_other_rows_and_cannot_be_extended_to_train(
    agent_folder, tmp_path
):
    (row,) = sweep_on_held_out({"agent": agent_folder}, tmp_path)
    assert row["risk"] == evaluate(FITTED, agent_folder, world=HELD_OUT, **QUICK).risk
    assert row["risk"] > 50 - 3 * row["stderr"]
    settings = (tmp_path / "sweep.json").read_bytes()
    with pytest.raises(InputError, match="same cases that score it"):
        sweep_on_held_out({"agent": agent_folder, "ppo": "ppo"}, tmp_path, extend=True)
    assert (tmp_path / "sweep.json").read_bytes() == settings


def test_a_stored_sweep_that_trained_on_its_cases_opens_whole_with_a_notice(tmp_path, monkeypatch):
    policies = ["uniform", "ppo"]
    with monkeypatch.context() as release, warnings.catch_warnings():
        release.setattr(Job, "trains_on_scored_cases", False)  # As in release 1.1.0.
        warnings.simplefilter("ignore", Notice)
        stored = sweep_on_held_out(policies, tmp_path, steps=1)
    with pytest.warns(Notice, match="stored runs of 'ppo' were scored on their training rows"):
        assert sweep_on_held_out(policies, tmp_path, steps=1) == stored
    with pytest.warns(Notice) as notices:
        rows = sweep_on_held_out(policies, tmp_path, seeds=2, steps=1, extend=True)
    assert "leaves out 1 run of 'ppo'" in str(notices[-1].message)
    runs = [(row["policy"], row["seed"]) for row in rows]
    assert runs == [("uniform", 0), ("uniform", 1), ("ppo", 0)]


# Agents that were trained on cases


def test_scoring_an_agent_on_its_training_rows_gets_a_notice(agent_folder, tmp_path):
    shuffled = Cases(FITTED, ROWS[:200].sample(frac=1, random_state=0), "y")
    options = {"world": shuffled, **QUICK}
    message = "was trained on the cases that score it"
    with pytest.warns(Notice, match=message):
        evaluate(FITTED, agent_folder, **options)
    with pytest.warns(Notice, match=message):
        hv_gym.compare(FITTED, ["uniform", agent_folder], **options)
    with pytest.warns(Notice, match=message):
        sweep([FITTED], [agent_folder], 1, tmp_path, workers=1, **options)


@pytest.mark.parametrize("rows", [ROWS, ROWS[:20], ROWS[150:]])
def test_scoring_an_agent_on_some_of_its_training_rows_gets_a_notice(agent_folder, rows):
    with pytest.warns(Notice, match="trained on some or all of the cases"):
        evaluate(FITTED, agent_folder, world=Cases(FITTED, rows, "y"), **QUICK)


@pytest.mark.parametrize("columns", [2, 6, 8, 10, 16])
def test_fresh_rows_that_equal_training_rows_by_chance_get_no_notice(columns):
    problem = Problem.fit(coin_tosses(0, 200, columns), "y", once=True)
    cases = Cases(problem, coin_tosses(0, 200, columns), "y")
    env = hv_gym.make_sb3_env(DECISION, problem=problem, world=cases)
    model = PPO("MlpPolicy", env)
    random = np.random.default_rng(1)
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        for size in [10, 200, 2000] * 10:
            fresh = random.integers(2, size=(size, columns + 1))
            notify_if_trained_on(model, "model", None, fresh[:, 0], fresh[:, 1:])
    assert not notices


@pytest.mark.filterwarnings("ignore:.* never declared a verdict")  # It has hardly learnt.
def test_a_model_of_ones_own_and_its_saved_agent_get_the_notice_too(tmp_path):
    env = gym.make(DECISION, problem=FITTED, world=TRAINING, observation="features")
    model = PPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0).learn(64)
    with pytest.warns(Notice, match="never repeats"):
        hv_gym.save_agent(model, tmp_path, FITTED, task="decision")
    for policy in (model, model.predict, tmp_path):
        with pytest.warns(Notice, match="was trained on the cases that score it"):
            evaluate(FITTED, policy, world=TRAINING, **QUICK)
        assert evaluate(FITTED, policy, world=HELD_OUT, **QUICK).cases == 100
    model.set_env(gym.make(DECISION, problem=FITTED, world=HELD_OUT, observation="features"))
    with pytest.warns(Notice, match="the environment of PPO plays the cases that score it; if"):
        evaluate(FITTED, model, world=HELD_OUT, **QUICK)


def test_a_damaged_record_of_training_rows_gets_a_notice(agent_folder, tmp_path):
    for path in agent_folder.iterdir():
        (tmp_path / path.name).write_bytes(path.read_bytes())
    manifest = json.loads((tmp_path / "agent.json").read_text())
    manifest["training"]["cases"]["taken_slots"] = "not hexadecimal"
    (tmp_path / "agent.json").write_text(json.dumps(manifest))
    with pytest.warns(Notice, match="is damaged"):
        evaluate(FITTED, tmp_path, world=HELD_OUT, **QUICK)


# The benchmark and backtests


def given_and_scored(track, monkeypatch):
    """For each item of `track`, what a maker is given and the item that then scores its policy."""
    given = []
    scored = []

    def maker(problem, world):
        given.append((problem, world))
        return len

    def measure(item, policy, **options):
        scored.append(item)
        return 1.0, 0.1

    with monkeypatch.context() as patch:
        patch.setattr(scoring, "measure", measure)
        patch.setattr(scoring, "Standings", lambda *arguments: None)
        hv_gym.benchmark(track, maker)
    return list(zip(given, scored, strict=True))


def test_the_cases_track_gives_a_maker_nothing_that_depends_on_held_out_rows(monkeypatch):
    before = given_and_scored("cases", monkeypatch)
    for name in ("load_digits", "load_wine", "load_breast_cancer"):
        values, labels = getattr(datasets, name)(return_X_y=True)
        values[2::3] = values.max(axis=0) - values[2::3]
        labels[2::3] = labels[2::3] == 0
        monkeypatch.setattr(datasets, name, lambda data=(values, labels), **_: data)
    after = given_and_scored("cases", monkeypatch)
    assert len(before) == 3
    for ((problem, world), item), ((new_problem, new_world), new_item) in zip(
        before, after, strict=True
    ):
        assert problem.to_dict() == new_problem.to_dict()
        assert item.problem.to_dict() == new_item.problem.to_dict()
        assert np.array_equal(world.answers, new_world.answers)
        assert np.array_equal(world.truth, new_world.truth)
        assert (item.world.truth != new_item.world.truth).all()  # No training row is scored.


def test_the_memory_track_gives_a_maker_none_of_the_tables_that_score_it(monkeypatch):
    (offered, _), item = given_and_scored("memory", monkeypatch)[-1]
    training = np.array([problem.likelihoods.ravel() for problem in offered])
    assert len(item.problem) == 32
    for problem in item.problem:
        assert np.abs(training - problem.likelihoods.ravel()).max(axis=1).min() > 1e-4


def test_a_backtest_finds_no_accuracy_in_noise():
    # A table that had seen the held-out rows would get more than 90% of them right.
    rows = coin_tosses(0, 100, columns=300)
    (result,) = hv_gym.backtest(rows, "y", ["uniform"]).results
    assert result.accuracy[-1] < 0.65


def test_a_backtest_takes_the_bins_and_the_prior_from_the_training_rows_alone():
    random = np.random.default_rng(0)
    rows = pd.DataFrame({"size": random.normal(size=31), "y": [0] * 20 + [1] * 11})
    problems = []

    def maker(problem):
        problems.append(problem)
        return "uniform"

    # With a fold for each row, the training sets are known whatever the seed.
    hv_gym.backtest(rows, "y", [maker], folds=len(rows), prior="frequencies")
    fits = [Problem.fit(rows.drop(row), "y", once=True, prior="frequencies") for row in rows.index]
    assert {(each.fingerprint, each.outcomes) for each in problems} == {
        (each.fingerprint, each.outcomes) for each in fits
    }


# The hidden truth


BELIEVED = binary([[0.8, 0.6], [0.3, 0.5], [0.5, 0.2]], once=True)
OTHER_TABLE = binary([[0.7, 0.5], [0.4, 0.6], [0.5, 0.3]])


def world_named(name):
    if name != "cases":
        return {"own": None, "table": OTHER_TABLE}[name]
    # Only cases of h0 lack an answer to the second query, so a mask could give them away.
    rows = [(a, b, h) for a in (0, 1) for b, h in [(None, "h0"), (0, "h1"), (1, "h2")]]
    return Cases(BELIEVED, pd.DataFrame(rows, columns=[*BELIEVED.queries, "h"]), "h")


@pytest.mark.filterwarnings("ignore:recorded cases have no table")
@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
@pytest.mark.parametrize("env_id", [TESTING, DECISION])
@pytest.mark.parametrize("observation", ["belief", "log_belief", "features", "outcome"])
@pytest.mark.parametrize(
    ("world", "reward"),
    [("own", "expected"), ("own", "realized"), ("table", "expected"), ("cases", "realized")],
)
def test_episodes_with_the_same_outcomes_look_the_same_whatever_their_truth(
    mode, env_id, observation, world, reward
):
    options = {"observation": observation, "reward": reward, "world": world_named(world)}
    envs = gym.make_vec(env_id, 24, mode, problem=BELIEVED, full_info=True, **options)
    first_observations, first_info = envs.reset(seed=0)
    at_reset = np.column_stack([first_observations, *first_info.values()])
    assert len(np.unique(at_reset, axis=0)) == 1
    observations, rewards, terminated, truncated, info = envs.step(np.zeros(24, int))
    shown = np.column_stack([observations, rewards, terminated, truncated, *info.values()])
    assert len(np.unique(shown, axis=0)) == len(set(info["outcome"])) == 2


# Random streams and tuning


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


def test_a_baseline_is_tuned_on_its_own_table_and_not_on_the_world():
    # On its own table it declares at a lead of two outcomes, which takes four tosses of a coin.
    coin = Problem([[[0.5001, 0.4999]], [[0.4999, 0.5001]]])
    options = {"task": "decision", "loss": 40, "exact": True}
    at_home = evaluate(WALD, "mutual-information", **options)
    assert at_home.error_rate == pytest.approx(1 / 17)
    away = evaluate(WALD, "mutual-information", world=coin, **options)
    assert away.mean_steps == pytest.approx(4, rel=1e-4)
