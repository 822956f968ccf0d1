"""The observation ``queries`` where the truth is hidden, against a plain NumPy version."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import entr, rel_entr, softmax

import hv_gym
from hv_gym import InputError, Notice, Problem, evaluate
from hv_gym.theory import game
from hv_gym.theory.critical_queries import critical_mixtures
from tests.support import (
    DECISION,
    FIXED_BUDGET,
    TESTING,
    VERIFICATION,
    binary,
    random_problem,
    returns,
    seeds,
    with_random_classes,
)

TASKS = [
    (DECISION, {"loss": 30, "horizon": 7}),
    (FIXED_BUDGET, {"horizon": 7}),
    (TESTING, {"horizon": 100}),
    (TESTING, {"stop_at": 1e5}),
    (VERIFICATION, {"horizon": 100}),
    (VERIFICATION, {"stop_at": 1e5}),
]


def information(weights, table):
    """Return I for each query, from the weights ``[K]`` and the outcomes ``[K, U, Y]``."""
    return weights @ rel_entr(table, np.tensordot(weights, table, 1)).sum(axis=2)


def plain_rows(problem, belief, available, steps, env_id, options):
    """The rows as docs/observations.md defines them."""
    table = problem.likelihoods
    counts_costs = env_id == DECISION or "stop_at" in options
    costs = problem.costs / problem.costs.min() if counts_costs else np.ones(len(problem.costs))
    labels = problem.classes or problem.hypotheses
    is_member = np.array([[label == name for label in labels] for name in dict.fromkeys(labels)])
    of_class = is_member @ belief
    within = is_member * belief / of_class[:, None]
    under_class = np.tensordot(within, table, 1)
    doubt = 1 - of_class.max()

    targets = np.flatnonzero(of_class > of_class.max() - 1e-9)
    own = within[targets].mean(axis=0)
    outside = np.mean([~is_member[c] * belief / (1 - of_class[c]) for c in targets], axis=0)
    soft = outside ** (1 / 3) / np.sum(outside ** (1 / 3))
    p, q = np.tensordot(own, table, 1), np.tensordot(outside, table, 1)
    divergences = rel_entr(table[:, None], table[None]).sum(axis=3)
    share = belief @ critical_mixtures(problem, counts_costs)
    of_hypothesis = information(belief, table) / (1 - belief.max())
    joint = of_class[:, None, None] * under_class
    gains = [
        of_hypothesis * (share + 1e-6),
        information(of_class, under_class) / doubt,
        of_hypothesis,
        rel_entr(p, q).sum(axis=1),
        rel_entr(q, p).sum(axis=1),
        1 - np.sqrt(p * q).sum(axis=1),
        np.einsum("h,j,hju->u", own, outside, divergences),
        np.einsum("h,j,hju->u", own, soft, divergences),
        (joint.max(axis=0) - joint[of_class.argmax()]).sum(axis=1) / doubt,
    ] / costs

    confidence = np.log(of_class.max() / doubt)
    stakes = 0.0
    if env_id == DECISION:
        stakes = np.log(options["loss"] * doubt / problem.costs.min())
    if "stop_at" in options:
        stakes = np.log(options["stop_at"]) - confidence
    steps_left = options["horizon"] - steps if "horizon" in options else 100
    others = np.delete(of_class, of_class.argmax()) / doubt
    shared = [min(stakes, 10) / 4, np.tanh(confidence / 8), doubt]
    shared += [entr(each).sum() / 4 for each in (of_class, belief, others)]
    shared += [others.max(), steps_left**-0.5, 1 / steps_left]

    outcomes = np.tensordot(belief, table, 1)
    columns = [
        np.ones(len(costs)),
        *gains / ((gains * available).max(axis=1, keepdims=True) + 1e-8),
        *np.log(gains + 1e-3) / 4,
        np.sqrt(share),
        entr(outcomes).sum(axis=1),
        outcomes.max(axis=1),
        np.log(costs) / 4,
        *np.outer(shared, np.ones(len(costs))),
    ]
    return np.transpose(columns) * available[:, None]


def draw_problem(random, has_classes):
    seed = int(random.integers(2**32))
    if random.random() < 0.5:
        problem = random_problem(seed, hypotheses=random.integers(3, 8), sharpness=2)
    else:  # Leaders often tie here, and α* is often not unique.
        problem = binary(random.choice([0.2, 0.8], (6, 4)))
    if has_classes:
        problem = with_random_classes(problem, seed)
    count = len(problem.queries)
    return problem.replace(costs=random.choice([0.5, 2], count), once=random.random(count) < 0.3)


@settings(max_examples=60)
@given(seed=seeds, task=st.sampled_from(TASKS), pool_size=st.sampled_from([1, 3]))
def test_the_rows_equal_the_plain_version(seed, task, pool_size):
    random = np.random.default_rng(seed)
    env_id, options = task
    with_classes = [env_id == VERIFICATION or random.random() < 0.5 for _ in range(pool_size)]
    pool = [draw_problem(random, has_classes) for has_classes in with_classes]
    batch = {"problem": pool, "autoreset_mode": "SameStep"}
    envs = gym.make_vec(env_id, 3, observation="queries", **batch, **options)
    unneeded = {} if env_id in (DECISION, FIXED_BUDGET) else {"horizon": None}
    twins = gym.make_vec(env_id, 3, observation="belief", **batch, **options | unneeded)
    rows, info = envs.reset(seed=seed)
    beliefs, _ = twins.reset(seed=seed)
    steps = np.zeros(3, int)
    for _ in range(9):
        for i, entry in enumerate(info["problem"]):
            hypothesis_count, query_count, _ = pool[entry].likelihoods.shape
            belief = beliefs[i, :hypothesis_count]
            available = twins.action_masks()[i, :query_count]
            expected = plain_rows(pool[entry], belief, available, steps[i], env_id, options)
            np.testing.assert_allclose(rows[i, :query_count], expected, atol=2e-4)
            assert not rows[i, query_count:].any()
        actions = random.integers(rows.shape[1], size=3)
        rows, _, terminated, _, info = envs.step(actions)
        beliefs = twins.step(actions)[0]
        steps = (steps + 1) * ~terminated


@given(seed=seeds, env_id=st.sampled_from([DECISION, TESTING]), has_classes=st.booleans())
def test_the_rows_do_not_change_when_the_hypotheses_are_renumbered(seed, env_id, has_classes):
    random = np.random.default_rng(seed)
    problem = draw_problem(random, has_classes)
    order = random.permutation(len(problem.prior))
    renumbered = Problem(
        problem.likelihoods[order],
        problem.prior[order],
        costs=problem.costs,
        once=problem.once,
        classes=problem.classes and [problem.classes[h] for h in order],
    )
    log_beliefs = np.log(problem.prior) + random.choice([0, 0, -1, -40], (8, len(order)))
    rows = [
        gym.make_vec(env_id, 8, problem=each, observation="queries").reset(options=options)[0]
        for each, options in [
            (problem, {"log_belief": log_beliefs}),
            (renumbered, {"log_belief": log_beliefs[:, order]}),
        ]
    ]
    np.testing.assert_allclose(*rows, atol=1e-4)


def test_the_rows_stay_sharp_when_the_other_classes_are_far_behind():
    problem = with_random_classes(random_problem(1, 6, 4, sharpness=1), 1)
    is_outside = np.array(problem.classes) != problem.classes[0]
    log_beliefs = np.log(problem.prior) - np.outer([20, 5000], is_outside)
    envs = gym.make_vec(TESTING, 2, problem=problem, observation="queries")
    near, far = envs.reset(options={"log_belief": log_beliefs})[0]
    np.testing.assert_allclose(near[:, :23], far[:, :23], atol=1e-5)


def test_with_a_loss_matrix_the_stakes_are_the_least_expected_regret():
    loss = np.array([[5, 45, 15], [105, 5, 15], [65, 7, 17]])
    log_belief = np.array([0.0, -1.0, -2.0])
    env = gym.make(DECISION, loss=loss, observation="queries")
    rows, _ = env.reset(options={"log_belief": log_belief})
    regrets = softmax(log_belief) @ (loss - loss.min(axis=1, keepdims=True))
    assert rows[0, 23] == pytest.approx(np.log(regrets.min()) / 4)


@pytest.mark.parametrize("env_id", [TESTING, DECISION, FIXED_BUDGET])
def test_the_spaces_do_not_depend_on_the_hypotheses(env_id):
    few, many = (
        gym.make(env_id, problem=f"random:hypotheses={count}:queries=4", observation="queries")
        for count in (3, 200)
    )
    assert (few.observation_space, few.action_space) == (many.observation_space, many.action_space)
    check_env(few.unwrapped, skip_render_check=True)


def test_one_action_declares_the_best_verdict_and_ties_are_drawn():
    problem = Problem.load("setup1").replace(prior=[0.2, 0.4, 0.4], once=[0])
    options = {"problem": problem, "observation": "queries"}
    envs = gym.make_vec(DECISION, 2000, **options)
    totals, last = returns(envs, lambda *_: np.full(2000, 2))
    assert totals == pytest.approx(-60)
    assert np.bincount(last["verdict"]) == pytest.approx([0, 1000, 1000], abs=80)

    env = gym.make(DECISION, **options)
    env.reset(seed=0)
    assert env.step(0)[4]["action_mask"].tolist() == [0, 1, 1]
    with pytest.raises(InputError, match="action"):
        env.step(3)
    assert env.step("best verdict")[2]

    def declare(rows, action_masks):
        assert action_masks.shape == (len(rows), 3)
        return np.full(len(rows), 2)

    assert evaluate(policy=declare, task="decision", **options).risk == pytest.approx(60)


class ShowsSteps(hv_gym.Rules):
    def features(self, step):
        return 100.0 * step.steps[:, None]


@pytest.mark.parametrize(("env_id", "width"), [(VERIFICATION, 22), (DECISION, 32)])
def test_the_features_of_rules_follow_a_mark_on_the_latest_query(env_id, width):
    problem = Problem.load("setup2").replace(once=[0])
    ruled = gym.make(env_id, problem=problem, observation="queries", rules=ShowsSteps())
    plain = gym.make(env_id, problem=problem, observation="queries")
    assert not ruled.reset(seed=0)[0][:, width:].any()
    plain.reset(seed=0)
    for query in (0, 2):
        rows = ruled.step(query)[0]
        assert np.array_equal(rows[:, :width], plain.step(query)[0])
    assert rows[:, width:].tolist() == [[0, 0], [0, 200], [1, 200], [0, 200]]
    assert rows in ruled.observation_space


def test_past_the_limit_on_games_every_query_is_equally_critical(monkeypatch):
    monkeypatch.setattr(game, "MAX_PAYOFF_CELLS", 10)
    with pytest.warns(Notice, match="equally critical"):
        env = gym.make(DECISION, problem="setup2", observation="queries")
    assert env.reset()[0][:, 19].tolist() == [0.5] * 4
