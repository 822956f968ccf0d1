"""Problems with many hypotheses: games are solved on demand, and a loss needs no matrix."""

import dataclasses
import pickle
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest

from hv_gym import InputError, Notice, Problem, compare, evaluate, solve, sweep
from hv_gym.evaluation import config
from hv_gym.tasks import decision
from hv_gym.theory import game, regret
from tests.support import DECISION, random_problem, with_random_classes

MANY = Problem.load("anomalies", processes=7, prevalence=0.3)
SHORT = {"task": "testing", "horizon": 3, "episodes": 50}
TERMS = ("optimal_rate", "ceiling", "head_start", "query_loss", "instability_loss")


@pytest.fixture
def solved_games(monkeypatch):
    """The targets whose games the regret identity has asked for."""
    targets = []

    def games_of(problem, truths, counts_costs):
        targets.extend(truths)
        return game.games_of(problem, truths, counts_costs)

    regret.decompose_regret.cache_clear()
    monkeypatch.setattr(regret, "games_of", games_of)
    return targets


def test_no_game_is_solved_until_a_bound_is_read(solved_games):
    comparison = compare(MANY, ["uniform"], **SHORT)
    result = comparison["uniform"]
    assert "optimal_rate" in str(comparison)
    assert "optimal_rate" not in repr(result)
    assert result.interval[0] < result.rate < result.interval[1]
    comparison.plot()
    compare(MANY, ["uniform"], task="testing", stop_at=2, episodes=4).plot()
    assert solved_games == []

    # Every hypothesis has the same game, in which each query exposes one nearest alternate.
    assert result.optimal_rate == pytest.approx(0.6 * np.log(4) / 7)
    assert len(solved_games) == 128
    assert "optimal_rate" in repr(result)


@pytest.mark.parametrize("once", [False, [True, True, False]])
@pytest.mark.parametrize("kind", ["one problem", "pool", "another world"])
def test_the_rate_from_rewards_agrees_with_the_rate_from_regrets(monkeypatch, kind, once):
    problem = random_problem(1, hypotheses=5, queries=3, sharpness=2).replace(once=once)
    options = {"task": "testing", "horizon": 5, "problem": problem}
    if kind == "pool":
        options["problem"] = [problem, random_problem(2, hypotheses=3, queries=2, sharpness=2)]
    if kind == "another world":
        options["world"] = problem.replace(prior=[0.6, 0.1, 0.1, 0.1, 0.1])

    def policy(obs):  # It repeats queries that are spent, and makes those that only pad a pool.
        return obs.argmax(axis=1) % 3

    own = {"policy": policy, "observation": "belief", "episodes": 20_000}
    from_regrets = evaluate(**own, **options)
    exact = evaluate(policy="ejs", exact=True, **options)
    monkeypatch.setattr(config, "_FEW_TRUTHS", 1)
    from_rewards = evaluate(**own, **options)
    tolerances = 4 * np.hypot(from_regrets.stderrs, from_rewards.stderrs)
    assert np.all(np.abs(from_rewards.rates - from_regrets.rates) <= tolerances)
    assert from_rewards.query_loss == pytest.approx(from_regrets.query_loss)  # The same episodes.
    assert evaluate(policy="ejs", exact=True, **options).to_dict() == exact.to_dict()


def test_a_dict_a_pickle_and_a_replacement_hold_every_term(monkeypatch):
    monkeypatch.setattr(config, "_FEW_TRUTHS", 1)
    problem = random_problem(1, hypotheses=4)
    expected = evaluate(problem, "ejs", **SHORT).to_dict()
    rates = [solve(problem, target).optimal_rate for target in range(4)]
    assert expected["optimal_rate"] == pytest.approx(problem.prior @ rates)
    assert all(isinstance(expected[term], float) for term in TERMS)
    for duplicate in (lambda result: pickle.loads(pickle.dumps(result)), dataclasses.replace):
        assert duplicate(evaluate(problem, "ejs", **SHORT)).to_dict() == expected


def test_past_the_limit_a_bound_is_refused_with_advice_and_the_rate_is_kept(monkeypatch):
    monkeypatch.setattr(game, "MAX_PAYOFF_CELLS", 100_000)
    regret.decompose_regret.cache_clear()
    comparison = compare(MANY, ["uniform"], **SHORT)
    result = comparison["uniform"]
    with pytest.raises(InputError, match="114,688 cells, over the limit.*hv_gym.solve"):
        result.optimal_rate  # noqa: B018
    assert comparison.to_dict()["optimal_rate"] is None
    for kept in (result.to_dict(), pickle.loads(pickle.dumps(result)).to_dict()):
        assert [kept[key] for key in (*TERMS, "share", "rate")] == [None] * 6 + [result.rate]
    with pytest.raises(InputError, match="verifies the leader.*mutual-information"):
        evaluate(MANY, "klz", **SHORT)


def test_games_that_outgrow_the_memory_are_left_out_of_defaults_or_refused(monkeypatch, tmp_path):
    monkeypatch.setattr(game, "physical_memory", lambda: 1_000_000)
    with pytest.warns(Notice, match="the baseline (two-phase|chernoff) was left out"):
        assert [result.policy for result in compare(MANY, **SHORT).results] == ["ejs"]
    with pytest.raises(InputError, match="for 'chernoff'"):
        compare(MANY, ["ejs", "chernoff"], **SHORT)
    with pytest.raises(InputError, match="sweeps need no game under stop_at"):
        sweep(["anomalies:processes=7"], ["ejs"], 1, tmp_path / "sweep", **SHORT)
    assert not (tmp_path / "sweep").exists()


@pytest.mark.parametrize("seed", range(4))
def test_a_loss_without_a_matrix_gives_the_same_results(monkeypatch, seed):
    problem = random_problem(seed, hypotheses=5, queries=3, sharpness=4).replace(costs=[1, 2, 3])
    if seed & 1:
        problem = with_random_classes(problem, seed)
    if seed & 2:
        problem = [problem, random_problem(9, hypotheses=3, queries=2)]
    options = {"problem": problem, "loss": 40, "horizon": 3}

    def play():
        numbers = []
        for reward in ("expected", "realized"):
            envs = gym.make_vec(DECISION, 50, observation="features", reward=reward, **options)
            envs.reset(seed=0)
            random = np.random.default_rng(0)
            for _ in range(12):
                is_query = random.random(50) < 0.7
                highest = np.where(is_query, 3, envs.single_action_space.n)
                observations, rewards, terminated, _, _ = envs.step(random.integers(highest))
                numbers += [*observations.ravel(), *rewards, *terminated]
        result = evaluate(policy="mutual-information", task="decision", exact=True, **options)
        return [*numbers, result.risk, result.error_rate]

    with_matrix = play()
    monkeypatch.setattr(decision, "LARGEST_MATRIX", 0)
    np.testing.assert_allclose(play(), with_matrix, rtol=1e-5, atol=1e-5)


@pytest.mark.filterwarnings("ignore:.* never declared a verdict")
def test_a_decision_among_16384_hypotheses_needs_little_memory():
    problem = Problem.load("anomalies", processes=14, prevalence=0.5)
    evaluate("setup1", "uniform", task="decision", horizon=1, episodes=2)
    tracemalloc.start()
    result = evaluate(
        problem,
        lambda obs: np.zeros(len(obs), int),
        observation="belief",
        task="decision",
        loss=100,
        horizon=1,
        episodes=4,
    )
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert result.risk == pytest.approx(1 + 100 * (1 - 0.8 / 2**13))
    assert peak_bytes < 200e6  # The matrix would take 2,147 MB.
