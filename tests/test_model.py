"""`hv_gym.model` against 60-digit arithmetic, and the kernels against `hv_gym.model`."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given

from hv_gym import InputError, Notice, Problem, make_policy, model
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.scores import ejs_scores, expected_rewards
from tests import reference
from tests.support import (
    DECISION,
    TESTING,
    VERIFICATION,
    SlowBelief,
    problems,
    python,
    random_problem,
    seeds,
    with_random_classes,
)

SETUP2 = Problem.load("setup2")
EVEN = np.log(SETUP2.prior)


@pytest.mark.parametrize("name", reference.FIRST_REWARDS)
def test_the_first_scores_match_the_reference(name):
    problem = Problem.load(name)
    log_prior = np.log(problem.prior)
    assert model.reward(problem, log_prior, 0) == pytest.approx(reference.FIRST_REWARDS[name])
    assert model.ejs(problem, log_prior) == pytest.approx(reference.FIRST_EJS[name])


def test_klz_on_setup_1_can_be_worked_out_by_hand():
    # Each query separates the target from one alternate, by KL(0.2 ‖ 0.8) = 0.6 log 4.
    scores = model.klz(Problem.load("setup1"), np.log([0.6, 0.3, 0.1]), target=0)
    assert scores == pytest.approx(0.6 * np.log(4) * np.array([0.75, 0.25]))


@given(problems, seeds)
def test_the_equations_agree_with_60_digit_arithmetic(problem, seed):
    random = np.random.default_rng(seed)
    target = int(random.integers(len(problem.hypotheses)))
    queries = range(len(problem.queries))
    log_belief = np.log(problem.prior)
    slow = SlowBelief(problem)
    for _ in range(30):
        query = random.choice(queries)
        outcome = random.integers(len(problem.outcomes[query]))
        log_belief = model.update(problem, log_belief, query, outcome)
        slow.update(query, outcome)
    close = {"rel": 1e-10, "abs": 1e-10}
    assert log_belief == pytest.approx(slow.log_belief(), **close)
    assert model.confidence(log_belief, target) == pytest.approx(slow.confidence(target), **close)
    rewards = [slow.reward(target, query) for query in queries]
    assert model.reward(problem, log_belief, target) == pytest.approx(rewards, **close)
    assert model.ejs(problem, log_belief) == pytest.approx(list(map(slow.ejs, queries)), **close)


@given(problems, seeds)
def test_the_kernels_agree_with_the_equations(problem, seed):
    random = np.random.default_rng(seed)
    depths = np.array([0.1, 1, 3, 30, 300, 10_000])[:, None]
    log_belief = depths * random.normal(size=(len(depths), len(problem.hypotheses)))
    targets = random.integers(len(problem.hypotheses), size=len(depths))
    queries = random.integers(len(problem.queries), size=len(depths))
    outcomes = np.array([random.integers(len(problem.outcomes[query])) for query in queries])

    beliefs = Beliefs.from_log_weights(log_belief.T, targets)
    beliefs.update(problem, queries, outcomes)
    log_belief = model.update(problem, log_belief, queries, outcomes)
    for compiled, plain in [
        (beliefs.log_rows(), log_belief),
        (beliefs.confidence, model.confidence(log_belief, targets)),
        (expected_rewards(problem, beliefs).T, model.reward(problem, log_belief, targets)),
        (ejs_scores(problem, beliefs).T, model.ejs(problem, log_belief)),
    ]:
        np.testing.assert_allclose(compiled, plain, rtol=1e-9, atol=1e-10)

    chosen = make_policy("klz", problem, observation="log_belief").predict(log_belief)[0]
    scores = model.klz(problem, log_belief, 0)
    assert scores[np.arange(len(depths)), chosen] == pytest.approx(scores.max(axis=1))


@given(problems, seeds)
@pytest.mark.parametrize("env_id", [VERIFICATION, TESTING])
def test_an_environment_steps_by_the_equations(env_id, problem, seed):
    envs = gym.make_vec(env_id, 5, problem=problem, observation="log_belief")
    before, _ = envs.reset(seed=seed)
    for queries in np.random.default_rng(seed).integers(len(problem.queries), size=(4, 5)):
        after, rewards, _, _, info = envs.step(queries)
        scores = model.ejs(problem, before)
        if env_id == VERIFICATION:
            scores = model.reward(problem, before, 0)
        assert rewards == pytest.approx(scores[np.arange(5), queries], abs=1e-10)
        assert after == pytest.approx(model.update(problem, before, queries, info["outcome"]))
        before = after


def test_beliefs_may_have_any_leading_shape_and_are_not_changed():
    log_belief = np.random.default_rng(0).normal(size=(2, 5, 3))
    log_belief.flags.writeable = False
    assert model.update(SETUP2, log_belief, "u1", "1").shape == (2, 5, 3)
    assert model.confidence(log_belief, 1).shape == (2, 5)
    for score in (model.reward, model.klz):
        scores = score(SETUP2, log_belief, "h2")
        assert scores[1, 3] == pytest.approx(score(SETUP2, log_belief[1, 3], 2))
    assert model.ejs(SETUP2, log_belief)[1, 3] == pytest.approx(model.ejs(SETUP2, log_belief[1, 3]))


def test_one_belief_can_be_updated_for_every_query_and_outcome_at_once():
    successors = model.update(SETUP2, EVEN, np.arange(4)[:, None], np.arange(2))
    assert successors.shape == (4, 2, 3)
    assert successors[2, 1] == pytest.approx(model.update(SETUP2, EVEN, 2, 1))


def test_a_hypothesis_that_is_ruled_out_counts_for_nothing():
    two = Problem(SETUP2.likelihoods[:2])
    assert model.ejs(SETUP2, [-1, -2, -np.inf]) == pytest.approx(model.ejs(two, [-1, -2]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: model.update(SETUP2, EVEN, -1, 0), "query must be an index from 0 to 3"),
        (lambda: model.update(SETUP2, EVEN, 0, 2), "outcome must be an index from 0 to 1"),
        (lambda: model.update(SETUP2, [EVEN] * 3, [0, 1], 0), "does not fit a batch"),
        (lambda: model.update(Problem([[[1, 0]], [[1, 0]]]), [0, 0], 0, 1), "impossible"),
        (lambda: model.confidence(EVEN, 1.5), "hypothesis must be an index"),
        (lambda: model.reward(SETUP2, EVEN[:2], 0), "has 3 hypotheses"),
        (lambda: model.reward("setup2", EVEN, 0), "Problem.load"),
        (lambda: model.klz(SETUP2, [0, np.nan, 0], 0), "NaN"),
        (lambda: model.reward(SETUP2, [0, -np.inf, -np.inf], 0), "alternates is undefined"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_probabilities_in_place_of_their_logs_get_a_notice():
    with pytest.warns(Notice, match="pass their logs"):
        model.reward(SETUP2, SETUP2.prior, 0)


def test_the_equations_need_no_numba():
    code = "import sys, hv_gym; hv_gym.model.confidence([0, 0], 0); print('numba' in sys.modules)"
    assert python(code) == "False\n"


@given(problems, seeds)
def test_a_searchs_equations_agree_with_60_digit_arithmetic_also_near_certainty(problem, seed):
    random = np.random.default_rng(seed)
    log_beliefs = np.array([[1], [5], [20]]) * random.normal(size=(3, len(problem.hypotheses)))
    informations = model.information(problem, log_beliefs)
    chances = model.outcome_probabilities(problem, log_beliefs)
    for row, log_belief in enumerate(log_beliefs):
        slow = SlowBelief(problem)
        slow.rho = slow._row(np.exp(log_belief))
        doubt = float(1 - max(slow.rho))
        for u in range(len(problem.queries)):
            expected = float(slow.information(u))
            assert informations[row, u] == pytest.approx(expected, rel=1e-9, abs=1e-12 * doubt)
            expected = np.array(slow.rho, float) @ problem.likelihoods[:, u]
            assert chances[row, u] == pytest.approx(expected, rel=1e-12)
    assert model.information(problem, log_beliefs[0]) == pytest.approx(informations[0])
    assert model.information(problem, log_beliefs[:0]).shape == (0, len(problem.queries))


@given(seeds)
def test_a_verdicts_loss_is_what_the_environment_charges_for_it(seed):
    random = np.random.default_rng(seed)
    problem = random_problem(seed, hypotheses=5)
    if seed % 2:
        problem = with_random_classes(problem, seed)
    log_belief = random.normal(size=5)
    by_class = random.uniform(0, 9, (len(problem.partition.names), 3))
    for loss in (7, by_class, random.uniform(0, 9, (5, 2)).tolist()):
        losses = model.verdict_losses(problem, log_belief, loss)
        envs = gym.make_vec(DECISION, len(losses), problem=problem, loss=loss)
        envs.reset(seed=0, options={"log_belief": log_belief})
        assert envs.single_action_space.n == len(problem.queries) + len(losses)
        assert -envs.step(len(problem.queries) + np.arange(len(losses)))[1] == pytest.approx(losses)
