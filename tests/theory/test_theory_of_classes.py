"""The paper's theory for classes, against a plain linear programme and a brute-force tree."""

import json

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.special import logsumexp, rel_entr, softmax

import hv_gym
from hv_gym import InputError, Notice, Problem, evaluate, make_policy, solve
from hv_gym.theory import game
from hv_gym.theory.critical_queries import critical_mixtures
from tests.support import VERIFICATION, binary, random_problem, returns, seeds, with_random_classes

CLASS_FORMULAS = ["class-klz", "class-ope", "class-chernoff"]
POLICIES = [*CLASS_FORMULAS, "critical-information", "class-information", "klz", "uniform"]


def mild_problem(seed):
    """Classes, costs and an uneven prior, with no probability too small for plain formulas."""
    problem = random_problem(seed, hypotheses=3 + seed % 5, most_outcomes=3, sharpness=1 + seed % 2)
    costs = np.random.default_rng(seed).uniform(0.5, 3, len(problem.queries))
    return with_random_classes(problem, seed).replace(costs=costs)


mild_problems = seeds.map(mild_problem)


def is_classmate(problem, h):
    return np.array(problem.classes) == problem.classes[h]


def payoff(problem, h):
    return rel_entr(problem.likelihoods[h], problem.likelihoods).sum(axis=2)


def plain_game(problem, h, costs):
    """Return R* and α*: maximise v, subject to Dα ≥ v on every hypothesis of another class."""
    rows = (payoff(problem, h) / costs)[~is_classmate(problem, h)]
    count = rows.shape[1]
    solution = linprog(
        np.append(np.zeros(count), -1),
        A_ub=np.column_stack([-rows, np.ones(len(rows))]),
        b_ub=np.zeros(len(rows)),
        A_eq=[np.append(np.ones(count), 0)],
        b_eq=[1],
    )
    return solution.x[-1], solution.x[:-1]


@given(mild_problems)
def test_r_star_is_that_of_a_plain_linear_programme(problem):
    for h, name in enumerate(problem.hypotheses):
        solved = solve(problem, name)
        assert solved.optimal_rate == pytest.approx(plain_game(problem, h, problem.costs)[0], 1e-6)
        assert not solved.beta[is_classmate(problem, h)].any()


@given(mild_problems)
def test_a_class_has_the_means_of_its_members(problem):
    for name in problem.partition.names:
        members = np.flatnonzero(np.array(problem.classes) == name)
        games = [solve(problem, problem.hypotheses[h]) for h in members]
        whole = solve(problem, name)
        for read in (lambda g: g.optimal_rate, lambda g: g.gaps, lambda g: g.ceiling(3)):
            mean = np.average([read(each) for each in games], 0, problem.prior[members])
            assert read(whole) == pytest.approx(mean)


@pytest.mark.parametrize(
    ("name", "rate"),
    [("parity", 0.87889), ("circuit", 0.88333), ("crowd", 0.60711), ("best-arm", 0.22629)],
)
def test_the_mean_r_star_of_the_first_class_is_the_references(name, rate):
    result = evaluate(name, "uniform", horizon=1, exact=True)
    assert result.optimal_rate == pytest.approx(rate, abs=1e-5)


@pytest.mark.filterwarnings("ignore:R. is 0")
@given(seed=seeds, has_ties=st.booleans())
def test_the_quick_solver_attains_r_star_whatever_the_order(seed, has_ties):
    random = np.random.default_rng(seed)
    problem = with_random_classes(random_problem(seed, 12, 8), seed)
    if has_ties:
        problem = binary(random.choice([0.1, 0.9], (12, 8)), classes=problem.classes)
    mixtures = critical_mixtures(problem, False)
    for h, name in enumerate(problem.hypotheses):
        solved = solve(problem, name)
        attained = (solved.payoff @ mixtures[h])[~is_classmate(problem, h)].min()
        assert attained == pytest.approx(solved.optimal_rate, rel=1e-4, abs=1e-9)

    order = random.permutation(12)
    classes = [problem.classes[h] for h in order]
    shuffled = Problem(problem.likelihoods[order], problem.prior[order], classes=classes)
    assert critical_mixtures(shuffled, False) == pytest.approx(mixtures[order], abs=1e-6)


def plain_probabilities(problem, name, log_belief, target_class):
    """The probability of each query under a formula of the manual, where nothing ties."""
    classes = np.array(problem.classes)
    belief = softmax(log_belief)
    count = len(problem.queries)
    alphas = np.array([plain_game(problem, h, 1.0)[1] for h in range(len(belief))])
    of_class = {c: belief[classes == c].sum() for c in set(classes)}
    is_member = classes == (target_class or max(of_class, key=of_class.get))
    within = softmax(np.where(is_member, log_belief, -np.inf))
    outside = softmax(np.where(is_member, -np.inf, log_belief))
    if name == "class-ope":
        return within @ alphas
    if name == "class-chernoff":
        leading = max(of_class.values())
        epsilon = 1 / (4 + max(np.log(leading / (1 - leading)), 0))
        return (1 - epsilon) * alphas[belief.argmax()] + epsilon / count
    if name == "class-klz":
        gains = sum(share * outside @ payoff(problem, h) for h, share in enumerate(within))
    else:
        gains = hv_gym.model.information(problem, log_belief) * (belief @ alphas + 1e-6)
    return np.eye(count)[gains.argmax()]


@pytest.mark.parametrize("name", [*CLASS_FORMULAS, "critical-information"])
@settings(max_examples=6)
@given(problem=mild_problems, task=st.sampled_from(["verification", "testing"]))
def test_an_exact_rate_is_that_of_a_brute_force_tree(name, problem, task):
    target_class = problem.classes[0] if task == "verification" else None
    can_be_true = is_classmate(problem, 0) | (task == "testing")

    def mean_confidence(joint, steps):
        """Sum over the truths h: P(h, the history) times the final confidence in h's class."""
        if steps == 0:
            return sum(
                joint[h] * np.log(joint[mates].sum() / joint[~mates].sum())
                for h in np.flatnonzero(can_be_true)
                for mates in [is_classmate(problem, h)]
            )
        choice = plain_probabilities(problem, name, np.log(joint), target_class)
        return sum(
            choice[u] * mean_confidence(joint * problem.likelihoods[:, u, y], steps - 1)
            for u, y in zip(*np.nonzero(problem.likelihoods[0]), strict=True)
            if choice[u] > 1e-12
        )

    gain = mean_confidence(problem.prior, 2) - mean_confidence(problem.prior, 0)
    result = evaluate(problem, name, task=task, horizon=2, exact=True)
    assert result.rate == pytest.approx(gain / 2 / problem.prior[can_be_true].sum(), rel=1e-6)


def best_gain(problem, truths, joint, steps):
    """The most confidence that any policy can expect, which may even know that `truths` holds."""
    mates = is_classmate(problem, truths[0])
    if steps == 0:
        return joint[truths].sum() * np.log(joint[mates].sum() / joint[~mates].sum())
    return max(
        sum(best_gain(problem, truths, joint * p, steps - 1) for p in table.T if p[0] > 0)
        for table in problem.likelihoods.transpose(1, 0, 2)
    )


@given(problem=mild_problems, horizon=st.integers(1, 3), names_a_member=st.booleans())
def test_not_even_the_best_policy_passes_the_ceiling(problem, horizon, names_a_member):
    truths = [0] if names_a_member else np.flatnonzero(is_classmate(problem, 0))
    gain = best_gain(problem, truths, problem.prior, horizon)
    gain -= best_gain(problem, truths, problem.prior, 0)
    best_rate = gain / horizon / problem.prior[truths].sum()
    target = "h0" if names_a_member else 0
    result = evaluate(problem, "class-klz", target, horizon, exact=True)
    assert result.rate - 1e-9 <= best_rate <= result.ceiling + 1e-9


@given(problem=mild_problems, policy=st.sampled_from(POLICIES), kind=st.integers(0, 2))
def test_a_sampled_rate_is_the_exact_one_and_below_the_ceiling(problem, policy, kind):
    options = [{}, {"target": "h0"}, {"task": "testing"}][kind] | {"horizon": 3}
    exact = evaluate(problem, policy, exact=True, **options)
    sampled = evaluate(problem, policy, episodes=3000, **options)
    assert sampled.rate == pytest.approx(exact.rate, abs=5 * sampled.stderr + 1e-9)
    assert exact.rate <= exact.ceiling + 1e-9
    terms = exact.optimal_rate + exact.head_start - exact.query_loss - exact.instability_loss
    assert exact.rate == pytest.approx(terms)


@pytest.mark.parametrize("task", ["verification", "testing"])
def test_a_rate_among_many_members_comes_from_the_rewards(task):
    options = {"task": task, "horizon": 3}
    exact = evaluate("crowd:workers=7", "class-klz", exact=True, **options)
    sampled = evaluate("crowd:workers=7", "class-klz", episodes=2000, **options)
    assert sampled.rate == pytest.approx(exact.rate, abs=4 * sampled.stderr + 1e-12)


@pytest.mark.parametrize("reward", ["expected", "realized"])
def test_a_member_that_resembles_an_outsider_loses_confidence(reward):
    problem = binary([[0.9], [0.3], [0.2]], prior=[0.45, 0.05, 0.5], classes=list("aab"))
    # The class gives a yes with the probability 0.84, and the outsider with 0.2.
    expected = 0.3 * np.log(0.84 / 0.2) + 0.7 * np.log(0.16 / 0.8)
    assert evaluate(problem, "uniform", "h1", 1, exact=True).rate == pytest.approx(expected)
    low, high = evaluate(problem, "uniform", "h1", 1).interval
    assert low < expected < high < 0

    pool = [(problem, "h1"), (problem, "h1")]
    options = {"problem": pool, "reward": reward, "max_episode_steps": 1}
    totals, _ = returns(gym.make_vec(VERIFICATION, 9000, **options), lambda *_: np.zeros(9000, int))
    assert totals.mean() == pytest.approx(expected, abs=1e-12 + 4 * totals.std() / 9000**0.5)


def test_the_reward_keeps_its_digits_when_the_outsiders_are_far_behind():
    problem = mild_problem(4)
    mates = is_classmate(problem, 0)
    log_belief = np.log(problem.prior) - 5000.0 * ~mates
    within, outside = (
        np.exp(log_belief[side] - logsumexp(log_belief[side])) @ problem.likelihoods[side, 0]
        for side in (mates, ~mates)
    )
    for env_id in (VERIFICATION, "HypothesisTesting-v0"):
        env = gym.make(env_id, problem=problem)
        env.reset(seed=0, options={"log_belief": log_belief})
        assert env.step(0)[1] == pytest.approx(rel_entr(within, outside).sum(), rel=1e-9)


@pytest.mark.parametrize("name", CLASS_FORMULAS)
@pytest.mark.parametrize(
    "options",
    [{"target": 1}, {"task": "testing", "stop_at": 9}, {"task": "decision", "horizon": 9}],
)
def test_without_classes_a_class_formula_is_the_plain_one(name, options):
    problem = random_problem(5, 4, 3, sharpness=4).replace(costs=[1, 2, 3])
    ours, plain = (
        evaluate(problem, each, episodes=200, **options).to_dict() | {"policy": ""}
        for each in (name, name.removeprefix("class-"))
    )
    assert ours == plain


@pytest.mark.parametrize("name", ["ope", "chernoff", "tempered", "two-phase"])
def test_a_plain_formula_ignores_the_classes(name):
    problem = mild_problem(9)
    log_beliefs = np.log(np.random.default_rng(0).dirichlet(np.ones(len(problem.prior)), 200))
    ours, plain = (
        make_policy(name, each, task="testing", observation="log_belief", seed=0)
        for each in (problem, problem.replace(classes=None))
    )
    assert np.array_equal(ours.predict(log_beliefs)[0], plain.predict(log_beliefs)[0])


@pytest.mark.parametrize(
    ("name", "planned"), [("parity", 7.29), ("circuit", 6.66), ("context", 10.85)]
)
def test_critical_information_is_near_the_planner(name, planned):
    assert evaluate(name, "critical-information", task="decision").risk < 1.015 * planned


def test_a_member_that_no_query_separates_from_an_outsider_has_no_rate():
    problem = binary([[0.2], [0.8], [0.8], [0.2], [0.5]], classes=list("aabac"))
    with pytest.warns(Notice, match="R. is 0 for 'h1': no query separates 'h1' from 'h2'"):
        assert solve(problem, "h1").optimal_rate == 0
    with pytest.warns(Notice, match="'h1' from 'h2'"):
        assert evaluate(problem, "class-ope", "a", 3, exact=True).optimal_rate > 0
    assert solve(problem, "h0").optimal_rate > 0  # Its twin is a classmate, so there is no notice.


def test_too_many_games_are_refused_with_advice(monkeypatch):
    monkeypatch.setattr(game, "MAX_PAYOFF_CELLS", 1000)
    for name in ("critical-information", "class-ope", "class-chernoff"):
        with pytest.raises(InputError, match="over the limit of 1,000; use a"):
            make_policy(name, "parity", task="testing")
    with pytest.raises(InputError, match="name one of its members"):
        solve("parity", "even")
    assert "critical-information" not in hv_gym.compare("parity", task="fixed-budget", episodes=2)


def test_the_command_solves_a_class_and_a_member(command):
    whole = json.loads(command("solve", "crowd", "--json").stdout)
    assert whole["target"] == "negative"
    assert whole["optimal_rate"] == pytest.approx(solve("crowd").optimal_rate)
    assert "R* = 0.6071104." in command("solve", "crowd").stdout
    member = command("solve", "parity", "--target", "bits 00000").stdout
    assert "against all outside its class 'even'. R* = 0.8788898" in member
