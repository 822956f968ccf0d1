import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from scipy.stats import sem

from hv_gym import Cases, InputError, Notice, Problem, evaluate
from tests.support import DECISION, TESTING, VERIFICATION, WALD, binary, problems, returns

WEAKER = binary([[0.3], [0.7]])
SIGNS = binary(
    [[0.9, 0.8], [0.1, 0.2]],
    hypotheses=["flu", "cold"],
    queries=["swab", "fever"],
    once=True,
    costs=[3, 1],
)
ROWS = pd.DataFrame(
    [["flu", "1", "1"], ["flu", "?", "0"], ["cold", "0", "0"], ["cold", "1", "0"]],
    columns=["ill", "swab", "fever"],
)


@pytest.mark.parametrize("task", ["verification", "testing"])
def test_a_wrong_table_has_the_error_of_the_gamblers_ruin(task):
    options, error = {"stop_at": 100, "world": WEAKER, "task": task}, 1 / (1 + (7 / 3) ** 4)
    assert evaluate(WALD, "klz", exact=True, **options).error_rate == pytest.approx(error)
    assert evaluate(WALD, "klz", episodes=100_000, **options).error_rate == pytest.approx(
        error, rel=0.07
    )


@settings(max_examples=6)
@given(problems)
@pytest.mark.parametrize(
    "options",
    [{"horizon": 9}, {"task": "testing", "horizon": 9}, {"task": "decision", "horizon": 4}],
)
def test_a_world_that_is_the_problem_changes_nothing(options, problem):
    plain = evaluate(problem, "ejs", episodes=200, **options).to_dict()
    assert evaluate(problem, "ejs", episodes=200, world=problem, **options).to_dict() == plain
    nearly = problem.replace(prior=problem.prior * (1 + 1e-13 * np.arange(len(problem.prior))))
    other = evaluate(problem, "ejs", episodes=200, world=nearly, **options).to_dict()
    assert other["interval"] == pytest.approx(plain["interval"], abs=1e-7)


def test_a_rate_is_the_confidence_that_the_worlds_table_gives():
    believed = binary([[0.8, 0.6], [0.2, 0.4]])
    true = binary([[0.55, 0.9], [0.45, 0.1]])
    rate = 0.1 * np.log(0.55 / 0.45)  # It trusts the first query, which tells little.
    for exact in (True, False):
        result = evaluate(believed, "klz", horizon=6, world=true, exact=exact)
        assert (result.rate, result.optimal_rate) == pytest.approx((rate, 0.8 * np.log(9)))
    env = gym.make(VERIFICATION, problem=believed, world=true)
    env.reset(seed=0)
    obs, reward, *_ = env.step(0)
    assert (sorted(obs), reward) == (pytest.approx([0.2, 0.8]), pytest.approx(rate))


@pytest.mark.parametrize(
    ("reward", "returns_of_the_queries"), [("shaped", [0.81, 17.58]), ("regret", [-16.77, 0])]
)
def test_shaping_and_regret_use_the_game_of_the_world(reward, returns_of_the_queries):
    believed = binary([[0.1, 0.4], [0.9, 0.6]])
    true = binary([[0.4, 0.1], [0.6, 0.9]])
    options = {"horizon": 10} if reward == "regret" else {}
    envs = gym.make_vec(
        VERIFICATION,
        2,
        problem=believed,
        world=true,
        reward=reward,
        max_episode_steps=10,
        **options,
    )
    totals, _ = returns(envs, lambda obs, info: [0, 1])
    assert totals == pytest.approx(returns_of_the_queries, abs=0.005)


@pytest.mark.parametrize("reward", [None, "expected"])
def test_a_decision_in_another_world_pays_real_losses(reward):
    world = WEAKER.replace(prior=[0.9, 0.1])
    exact = evaluate(WALD, "klz", horizon=1, task="decision", world=world, exact=True)
    assert (exact.risk, exact.error_rate) == pytest.approx((31, 0.3))
    envs = gym.make_vec(DECISION, 20_000, problem=WALD, world=world, horizon=1, reward=reward)
    totals, last = returns(envs, lambda obs, info: np.zeros(20_000, int))
    assert totals.mean() == pytest.approx(-31, abs=1.3)
    assert (set(totals) == {-1, -101}) == (reward is None)
    assert last["true_hypothesis"].mean() == pytest.approx(0.1, abs=0.01)


def test_a_world_is_matched_by_name():
    names = {"hypotheses": ["cold", "flu"], "queries": ["fever", "swab"], "outcomes": ["1", "0"]}
    turned = Problem(SIGNS.likelihoods[::-1, ::-1, ::-1], **names)
    assert evaluate(SIGNS, "klz", world=turned).to_dict() == evaluate(SIGNS, "klz").to_dict()


@pytest.mark.parametrize(
    ("world", "message"),
    [
        ("setup1", "size of the problem"),
        (binary([[0.9, 0.8], [0.1, 0.2]], hypotheses=["flu", "mumps"]), "hypotheses are"),
        (binary([[0.9, 0.8], [0.1, 0.2]], costs=5), "belong to the problem"),
        (Problem(np.full((2, 2, 3), 1 / 3)), "outcomes of query 'swab'"),
    ],
)
def test_a_world_that_does_not_fit_is_refused(world, message):
    with pytest.raises(InputError, match=message):
        gym.make(TESTING, problem=SIGNS, world=world)


@pytest.mark.filterwarnings("ignore:a case gives the same answer")
def test_a_case_keeps_its_answers_and_a_missing_cell_only_costs():
    problem = SIGNS.replace(once=False)
    envs = gym.make_vec(
        VERIFICATION, 200, problem=problem, world=Cases(problem, ROWS, "ill"), stop_at=1e9
    )
    start, _ = envs.reset(seed=0)
    obs, rewards, *_, info = envs.step([0] * 200)
    again = envs.step([0] * 200)[4]
    missing = info["outcome"] == -1
    assert set(info["outcome"]) == {-1, 1}  # Only the target's rows.
    assert (again["outcome"] == info["outcome"]).all()
    assert (rewards == -3).all()
    assert (obs[missing] == start[missing]).all()
    assert (info["action_mask"][:, 0] == ~missing).all()


def test_each_case_counts_once_however_many_episodes_there_are():
    def swab_then_declare(obs):
        return np.where(
            obs[:, 2:4].any(axis=1), np.where(obs[:, 3] > 0, 2, 3), np.where(obs[:, 0] > 0, 3, 0)
        )

    options = {"task": "decision", "world": Cases(SIGNS, ROWS, "ill"), "observation": "outcome"}
    risks = [3, 103, 3, 103]
    for episodes in (4, 10_001):
        result = evaluate(SIGNS, swab_then_declare, episodes=episodes, **options)
        assert (result.risk, result.stderr, result.error_rate) == pytest.approx(
            (53, sem(risks), 0.5)
        )
        assert result.cases == 4
        assert result.error_interval == pytest.approx((0.067586, 0.932414), abs=1e-6)  # 2 of 4


def test_options_that_need_a_table_are_refused_or_noticed_on_cases():
    cases = Cases(SIGNS, ROWS, "ill")
    for options, message in [({}, "no table"), ({"stop_at": 9, "exact": True}, "no exact answer")]:
        with pytest.raises(InputError, match=message):
            evaluate(SIGNS, "klz", world=cases, **options)
    with pytest.raises(InputError, match="on recorded cases"):
        gym.make(DECISION, problem=SIGNS, world=cases, reward="expected")
    with pytest.raises(InputError, match="other hypotheses"):
        gym.make(DECISION, world=cases)
    with pytest.warns(Notice, match="counts as news"):
        gym.make(DECISION, problem=SIGNS.replace(once=False), world=cases)
    with pytest.warns(Notice, match="claims"):
        gym.make(TESTING, problem=SIGNS, world=cases)


@pytest.mark.parametrize("prior", [[0.9, 0.1], [0.1, 0.9]])
def test_a_forced_verdict_breaks_ties_evenly(prior):
    options = {"task": "decision", "loss": 1e4, "horizon": 2, "world": WEAKER.replace(prior=prior)}
    assert evaluate(WEAKER, "ejs", exact=True, **options).risk == pytest.approx(2 + 900 + 2100)
    result = evaluate(WEAKER, "ejs", **options)
    assert result.risk == pytest.approx(3002, abs=4 * result.stderr)


@pytest.mark.parametrize("world", [3, [[0.5, 0.5]], "no-such-name", "random:hypotheses=1", {}])
def test_a_bad_world_is_called_a_world(world):
    with pytest.raises(InputError, match=r"^world"):
        evaluate("setup1", "klz", world=world)
