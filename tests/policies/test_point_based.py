"""The planner ``point-based``. `benchmarks.planning` measures it with all its rounds."""

import gymnasium as gym
import numpy as np
import pytest

from hv_gym import InputError, Notice, Problem, evaluate, make_policy
from hv_gym.policies import wrappers
from hv_gym.theory import point_based
from tests.support import DECISION, binary, random_problem, returns

SETUP1 = Problem.load("setup1")


@pytest.fixture(autouse=True)
def smaller_samples(monkeypatch):
    monkeypatch.setattr(wrappers, "_MOST_EPISODES", 2000)
    monkeypatch.setattr(point_based, "_BACKUPS", 1000)
    monkeypatch.setattr(point_based, "_MOST_EPISODES", 1000)


def exact_risk(problem, policy, **options):
    return evaluate(problem, policy, task="decision", exact=True, **options).risk


def least_risk(problem, loss, belief, steps_left):
    """Bellman's equation as a plain recursion, for weights in proportion to the belief."""
    risks = list(belief @ loss)
    for query, cost in enumerate(problem.costs if steps_left else []):
        after = [belief * likelihoods for likelihoods in problem.likelihoods[:, query].T]
        later = sum(least_risk(problem, loss, each, steps_left - 1) for each in after if each.any())
        risks.append(cost * belief.sum() + later)
    return min(risks)


def test_it_reaches_the_optimum_of_the_reference():
    assert exact_risk(SETUP1, "point-based") == pytest.approx(9.73596, rel=2e-3)


@pytest.mark.parametrize(
    ("problem", "loss"),
    [
        (SETUP1.replace(costs=[1, 3], prior=[0.6, 0.3, 0.1]), 1000),
        (SETUP1.replace(classes=["ok", "faulty", "faulty"]), [[-10, 50, 5], [200, 0, 5]]),
    ],
)
def test_it_reaches_the_optimum_where_the_horizon_binds(problem, loss):
    options = {"loss": loss, "horizon": 8}
    optimum = exact_risk(problem, "optimal", **options)
    assert exact_risk(problem, "point-based", **options) == pytest.approx(optimum, rel=2e-3)


def test_it_reaches_the_optimum_of_a_long_random_walk(monkeypatch):
    monkeypatch.setattr(point_based, "_BACKUPS", 5000)
    problem = binary([[0.46], [0.54]])
    options = {"loss": 10_000, "horizon": 500}
    optimum = exact_risk(problem, "optimal", **options)
    policy = make_policy("point-based:rounds=2", problem, task="decision", **options)
    assert policy.belief_policy.plan.risk == pytest.approx(optimum, rel=2e-3)


def test_plans_for_each_step_are_dropped_if_they_are_clearly_worse(monkeypatch):
    def plan():
        regrets = 100 * (1 - np.eye(3))
        return point_based.PointBasedPlan(SETUP1, regrets, 100, 3, np.random.default_rng(0))

    risk_without_horizon = plan().risk
    monkeypatch.setattr(point_based, "_HORIZON_TOLERANCE", -1.0)
    # Backups at the first step alone make poor plans.
    monkeypatch.setattr(
        point_based.PointBasedPlan, "_shared_among_steps", lambda self, steps: steps[:1]
    )
    assert plan().risk == risk_without_horizon


def test_rare_verdicts_at_the_horizon_count_where_the_loss_is_huge(monkeypatch):
    monkeypatch.setattr(point_based, "_BACKUPS", 5000)
    options = {"loss": 1e9, "horizon": 60}
    optimum = exact_risk(SETUP1, "optimal", **options)
    assert exact_risk(SETUP1, "point-based:rounds=5", **options) == pytest.approx(optimum, rel=2e-3)


@pytest.mark.parametrize("seed", range(4))
def test_it_matches_a_plain_recursion_among_many_hypotheses(seed):
    random = np.random.default_rng(seed)
    problem = random_problem(seed, hypotheses=8, queries=4, most_outcomes=3, sharpness=4)
    problem = problem.replace(costs=random.uniform(0.5, 3, 4))
    loss = random.uniform(0, 200, (8, 3))
    expected = least_risk(problem, loss, problem.prior, 3)
    actual = exact_risk(problem, "point-based", loss=loss, horizon=3)
    assert actual == pytest.approx(expected, rel=1e-4)


def test_it_combines_queries_that_say_nothing_alone():
    result = evaluate("parity", "point-based:rounds=8", task="decision")
    assert result.risk == pytest.approx(7.29, rel=0.01)


def test_it_declares_at_once_where_no_query_pays():
    assert exact_risk(SETUP1, "point-based", loss=1.2) == pytest.approx(0.8)
    with pytest.warns(Notice, match="no query separates"):
        assert exact_risk(binary([[0.5], [0.5]]), "point-based") == pytest.approx(50)


def test_a_seed_fixes_the_plans():
    def planned_risk(name):
        return make_policy(name, "random", task="decision").belief_policy.plan.risk

    first = planned_risk("point-based:rounds=4")
    assert first == planned_risk("point-based:rounds=4:seed=0")
    assert first != planned_risk("point-based:rounds=4:seed=1")


def test_a_formula_plays_where_the_plans_fall_short():
    options = {"task": "decision", "episodes": 500}
    with pytest.warns(Notice, match="no plan as good as (mutual-information|ejs)") as notices:
        result = evaluate("random:hypotheses=20", "point-based:rounds=1", **options)
    name = "ejs" if "ejs" in str(notices[0].message) else "mutual-information"
    assert result.risk == evaluate("random:hypotheses=20", name, **options).risk


@pytest.mark.parametrize("observation", ["belief", "features"])
def test_predict_in_the_environment_earns_what_evaluate_reports(observation):
    problem = SETUP1.replace(classes=["ok", "faulty", "faulty"])
    options = {"problem": problem, "observation": observation, "horizon": 4}
    policy = make_policy("point-based", task="decision", seed=0, **options)
    state = None

    def choose(observations, info):
        nonlocal state
        actions, state = policy.predict(observations, state)
        return actions

    totals, _ = returns(gym.make_vec(DECISION, 4000, **options), choose)
    assert -totals.mean() == pytest.approx(exact_risk(problem, policy, horizon=4), rel=0.03)


def test_it_leaves_out_a_query_that_is_not_available():
    policy = make_policy("point-based:rounds=3", SETUP1, task="decision")
    masks = [[0, 1, 1, 1, 1], [1, 0, 1, 1, 1], [0, 0, 1, 1, 1]]
    actions, _ = policy.predict([[0.4, 0.3, 0.3]] * 3, action_masks=masks)
    assert actions.tolist() == [1, 0, 2]


def test_the_command_shows_progress(command, monkeypatch):
    monkeypatch.setattr("hv_gym.base.progress._SECONDS_BEFORE_FIRST_LINE", 0.0)
    done = command("compare", "setup1", "--task", "decision", "--policies", "point-based:rounds=3")
    assert "Planning rounds: 0 of 3" in done.stderr


@pytest.mark.parametrize(
    ("name", "problem", "task", "message"),
    [
        ("point-based", SETUP1.replace(once=["u1"]), "decision", "cannot plan for once-only"),
        ("point-based", "anomalies:processes=9", "decision", "limit of 250,000 .* has 271,360"),
        ("point-based", SETUP1, "testing", 'needs task="decision"'),
        ("two-phase:explore=point-based", SETUP1, "decision", "a part of another policy"),
        ("point-based:rounds=0", SETUP1, "decision", "rounds must be a whole number"),
        ("point-based:depth=3", SETUP1, "decision", "its options are 'rounds', 'seed'"),
    ],
)
def test_what_it_cannot_plan_is_refused(name, problem, task, message):
    with pytest.raises(InputError, match=message):
        make_policy(name, problem, task=task)
