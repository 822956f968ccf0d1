import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from scipy.stats import entropy
from stable_baselines3.common.evaluation import evaluate_policy

from hv_gym import InputError, Problem, compare, evaluate, make_policy, make_sb3_env
from hv_gym.policies.registry import POLICIES
from tests.support import OBSERVATIONS, TESTING, VERIFICATION, SlowBelief, problems, seeds


@given(problems, seeds)
def test_each_rule_picks_the_best_query_by_its_definition(problem, seed):
    random, slow, table = np.random.default_rng(seed), SlowBelief(problem), problem.likelihoods
    queries = range(len(problem.queries))
    for u in random.integers(len(queries), size=random.integers(12)):
        if entropy(table[0, u], table[:, u], axis=1).max() < 5:  # The slow version has 60 digits.
            slow.update(u, random.integers(len(problem.outcomes[u])))
    rivals = np.array([float(rho / slow.rest(0)) for rho in slow.rho[1:]])
    scores = {
        "klz": rivals @ entropy(table[0], table[1:], axis=2),
        "ejs": [slow.ejs(u) for u in queries],
        "greedy": [slow.reward(0, u) for u in queries],
        "mutual-information": [float(slow.information(u)) for u in queries],
    }
    for name, values in scores.items():
        query, _ = make_policy(name, problem, observation="log_belief").predict(slow.log_belief())
        assert values[query] == pytest.approx(max(values), rel=1e-8, abs=1e-25)


@pytest.mark.parametrize("name", ["klz", "ejs", "greedy", "mutual-information", "stable"])
def test_rules_still_tell_the_rivals_apart_at_a_confidence_of_10_000(name):
    policy = make_policy(name, "setup1", observation="log_belief", horizon=3)
    queries, _ = policy.predict([[0, -10_000, -10_003], [0, -10_003, -10_000]] * 20)
    assert queries.tolist() == [0, 1] * 20


@pytest.mark.parametrize("name", POLICIES)
def test_ties_are_broken_evenly(name):
    doubled = Problem(Problem.load("setup1").likelihoods[:, [0, 1, 1, 0]])
    queries, _ = make_policy(name, doubled, seed=0).predict(
        np.full((8000, 3), 1 / 3), deterministic=True
    )
    assert np.bincount(queries) / 8000 == pytest.approx([0.25] * 4, abs=0.02)


def test_a_tie_survives_rounding():
    beliefs = np.tile([0.4, 0.1 + 0.2, 0.3], (2000, 1))
    assert make_policy("klz", seed=0).predict(beliefs)[0].mean() == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("name", POLICIES)
@pytest.mark.parametrize("observation", OBSERVATIONS)
def test_predict_in_the_environment_earns_what_evaluate_reports(name, observation):
    options = {"problem": "near-tie", "observation": observation}
    envs = gym.make_vec(VERIFICATION, 1000, max_episode_steps=12, **options)
    policy = make_policy(name, horizon=12, seed=0, **options)
    (obs, _), state, total = envs.reset(seed=0), None, 0
    for _ in range(12):
        queries, state = policy.predict(obs, state)
        obs, reward, *_ = envs.step(queries)
        total += reward / 12
    result = evaluate("near-tie", policy, horizon=12, episodes=4000)
    assert abs(total.mean() - result.rate) < 4 * np.hypot(total.std() / 1000**0.5, result.stderr)


@settings(max_examples=10)
@given(problems)
def test_every_observation_gives_the_same_queries_in_testing(problem):
    chosen = []
    for observation in OBSERVATIONS:
        envs = gym.make_vec(TESTING, 20, problem=problem, observation=observation)
        envs.reset(seed=0)
        obs = envs.step(np.zeros(20, int))[0]
        policy = make_policy("klz", problem, observation=observation, task="testing", seed=0)
        chosen.append(policy.predict(obs)[0].tolist())
    assert chosen[0] == chosen[1] == chosen[2]


def test_one_observation_gives_one_query():
    query, state = make_policy("klz").predict(np.array([0.2, 0.1, 0.7]))
    assert (query.shape, query, state) == ((), 1, None)


def test_a_planning_policy_counts_steps_for_each_row():
    policy, beliefs = make_policy("optimal", "setup2", horizon=2), np.full((2, 3), 1 / 3)
    _, state = policy.predict(beliefs)
    queries, state = policy.predict(beliefs, state, episode_start=np.array([True, False]))
    assert state[0].tolist() == [1, 2]
    assert queries[1] in (0, 1)  # The last step is greedy.


def test_a_plan_follows_the_horizon_that_it_is_evaluated_at():
    result = evaluate("setup2", make_policy("optimal", "setup2"), horizon=10, exact=True)
    assert result.rate == pytest.approx(1.0427, abs=1e-4)


@pytest.mark.parametrize("name", ["klz", "ejs", "greedy", "tempered", "two-phase", "optimal"])
@pytest.mark.parametrize("belief", [[1.0, 0, 0], [1.0, 1e-320, 5e-324], np.float32([1, 1e-40, 0])])
def test_an_underflowed_belief_is_refused(name, belief):
    with pytest.raises(InputError, match="underflowed.*log_belief"):
        make_policy(name, "setup2").predict(belief)


def test_a_belief_is_used_while_what_was_lost_cannot_matter():
    assert make_policy("klz").predict([1, 0, 1e-200])[0] == 1
    assert make_policy("ope", "setup2").predict([1.0, 0, 0])[0] in (2, 3)


@pytest.mark.parametrize(
    ("observation", "given"),
    [
        ("belief", np.log([0.2, 0.3, 0.5])),
        ("belief", [0.5, 0.5]),
        ("belief", [np.nan, 0.5, 0.5]),
        ("belief", np.zeros(7)),
        ("log_belief", [0.2, 0.3, 0.5]),
        ("features", np.full(7, 2.0)),
    ],
)
def test_the_wrong_observation_is_refused(observation, given):
    with pytest.raises(InputError, match="observation="):
        make_policy("klz", observation=observation).predict(given)


def test_ope_stays_random_in_sb3s_evaluate_policy():
    venv = make_sb3_env(VERIFICATION, 100, seed=0, problem="setup2", observation="log_belief")
    policy = make_policy("ope", "setup2", observation="log_belief", seed=0)
    mean, _ = evaluate_policy(policy, venv, n_eval_episodes=1000)
    assert mean / 100 == pytest.approx(1.110, abs=0.05)


@pytest.mark.parametrize(("name", "bound"), [("setup1", 0.693147), ("setup2", 1.008387)])
def test_two_phase_reaches_the_bound(name, bound):
    result = evaluate(name, "two-phase", horizon=2000, episodes=200, task="testing")
    assert result.optimal_rate == pytest.approx(bound, abs=1e-6)
    assert result.rate > 0.98 * bound


def test_two_phase_switches_at_its_threshold():
    policy = make_policy("two-phase:explore=greedy", "setup2", verify="klz", threshold=0.8)
    assert policy.predict([[0.79, 0.11, 0.1], [0.81, 0.1, 0.09]])[0].tolist() == [0, 2]


def test_chernoff_keeps_exploring_and_still_nears_the_bound():
    policy = make_policy("chernoff", "setup1", seed=0)
    queries, _ = policy.predict(np.tile([0.2, 0.6, 0.2], (4000, 1)))
    assert 0.05 < np.mean(queries == 1) < 0.2  # α* of h1 never asks u2.
    assert evaluate("setup2", "chernoff", horizon=2000, episodes=200, task="testing").share > 0.96


@pytest.mark.parametrize("seed", range(4))
def test_stable_does_not_lose_to_klz(seed):
    problem = f"random:hypotheses={5 + 3 * seed}:queries=6:outcomes=2:seed={seed}"
    stable, klz = compare(problem, ["stable", "klz"]).results
    assert stable.rate > klz.rate - 0.002 * klz.optimal_rate


@pytest.mark.parametrize("name", ["soybean", "dermatology"])
def test_stable_closes_most_of_klzs_shortfall_on_real_data(problem_named, name):
    problem, target = problem_named(name)
    stable, klz = compare(problem, ["stable", "klz"], target).results
    assert (stable.rate - klz.rate) / (klz.ceiling - klz.rate) > 0.65


def test_tempered_reaches_r_star_where_klz_does_not():
    tempered, klz = compare("near-tie", ["tempered", "klz"], horizon=5000, episodes=200).results
    assert (tempered.share, klz.share) == pytest.approx((0.99, 0.87), abs=0.01)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("kzl", {}, "'kzl' is neither.*'klz'"),
        ("klz", {"threshold": 1}, "takes none"),
        ("two-phase:threshold=0.4", {}, "threshold must be"),
        ("two-phase:verify=best", {}, "verify must be"),
        ("optimal", {"task": "testing"}, "not of testing"),
        ("ejs", {"task": "testing", "target": 1}, "takes no target"),
        ("klz", {"observation": "rho"}, "observation must be"),
    ],
)
def test_bad_policies_are_named(name, options, message):
    with pytest.raises(InputError, match=message):
        make_policy(name, **options)
