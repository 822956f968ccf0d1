"""`train` and `QueryPolicy` on the rows of a hidden truth, and the comparison that ends a run."""

import json
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

import hv_gym
from hv_gym import InputError, Notice, evaluate, make_policy, make_sb3_env, save_agent, train
from hv_gym.training import training
from hv_gym.training.settings import observation_for
from tests.support import DECISION, FIXED_BUDGET, TESTING, config_on, returns

MANY = hv_gym.Problem.load("random:hypotheses=20:queries=4").replace(costs=[1, 2, 1, 1], once=[0])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("agent")
    train(MANY, folder, task="decision", steps=1)
    return folder


def test_a_run_starts_as_the_best_formula_and_records_it(folder):
    manifest = json.loads((folder / "agent.json").read_text())
    assert (manifest["observation"], manifest["version"]) == ("queries", 3)
    record = manifest["training"]["best_formula"]
    formula, agent = hv_gym.compare(MANY, [record["name"], folder], task="decision").results
    assert agent.risk < 1.02 * formula.risk
    assert (record["score"], record["agent_score"]) == pytest.approx(
        [formula.risk, agent.risk], 0.04
    )
    with pytest.raises(InputError, match="another problem"):
        evaluate("random", folder, task="decision")


def predicted(agent, observations, _):
    return agent.predict(observations)[0]


@pytest.mark.parametrize("observation", ["queries", "features"])
def test_its_agent_takes_features_too_and_returns_the_actions_that_go_with_them(
    folder, observation
):
    agent = make_policy(folder, MANY, task="decision", seed=0)
    envs = gym.make_vec(DECISION, 400, problem=MANY, observation=observation)
    totals, _ = returns(envs, partial(predicted, agent))
    risk = evaluate(MANY, agent, task="decision", episodes=2000).risk
    assert -totals.mean() == pytest.approx(risk, abs=4 * totals.std() / 400**0.5)


def test_features_tell_the_agent_how_much_of_a_budget_is_left():
    options = {"problem": MANY, "horizon": 4}
    venv = make_sb3_env(FIXED_BUDGET, observation="queries", **options)
    model = PPO(hv_gym.QueryPolicy, venv, seed=0)
    networks = model.policy.mlp_extractor
    networks.start_from_formula({})
    # The scores now vary with every column, the steps left among them.
    networks.head.weight.data.normal_()
    networks.scorer[0].weight.data[:, -2:] *= 30
    save_agent(model, "agent", MANY, task="fixed-budget")
    agent = make_policy("agent", task="fixed-budget", **options)

    twins = [
        gym.make_vec(FIXED_BUDGET, 50, observation=kind, **options)
        for kind in ("queries", "features")
    ]
    rows, features = (envs.reset(seed=0)[0] for envs in twins)
    for _ in range(4):
        actions = model.predict(rows, deterministic=True)[0]
        assert np.array_equal(agent.predict(rows)[0], actions)
        assert np.array_equal(agent.predict(features)[0], actions)
        rows, features = (envs.step(actions)[0] for envs in twins)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("deterministic", [True, False])
def test_a_users_query_policy_decides_on_any_problem_as_its_saved_agent_does(deterministic):
    pool = ["setup1", hv_gym.Problem.load("parity").replace(once=True)]
    venv = make_sb3_env(DECISION, 16, problem=pool, observation="queries")
    model = PPO(hv_gym.QueryPolicy, venv, n_steps=16, batch_size=128, seed=0).learn(256)
    save_agent(model, "agent", task="decision")
    options = {"task": "decision", "deterministic": deterministic, "horizon": 4}
    live = evaluate("setup2", model, episodes=3000, **options)
    saved = evaluate("setup2", "agent", exact=True, **options)
    assert live.risk == pytest.approx(saved.risk, abs=4 * live.stderr)
    for policy in (model, "agent"):
        with pytest.raises(InputError, match="the decision task, not"):
            evaluate("setup2", policy, task="testing")


@pytest.mark.parametrize(
    "options",
    [
        {"horizon": 5},
        {"task": "testing", "horizon": 5},
        {"task": "testing", "stop_at": 20},
        {"task": "decision", "loss": 20},
    ],
    ids=str,
)
def test_a_pool_gives_an_agent_for_any_problem(options):
    agent = train(["setup1", "setup2"], steps=1, **options)
    results = hv_gym.compare("random", [agent, "uniform"], episodes=500, **options).results
    ours, uniform = (
        getattr(each, "risk", None) or getattr(each, "mean_steps", None) or 1 / each.rate
        for each in results
    )
    assert ours < 0.9 * uniform


def test_a_pool_is_refused_for_dqn():
    with pytest.raises(InputError, match="a pool needs QueryPolicy"):
        train(["setup1", "setup2"], algo="dqn")


@pytest.mark.parametrize(
    ("problem", "options", "expected"),
    [
        (MANY, {}, "features"),
        (MANY, {"task": "testing"}, "queries"),
        (
            MANY,
            {"task": "decision", "loss": 50 * (np.arange(20)[:, None] % 2 != [0, 1])},
            "features",
        ),
        (
            MANY,
            {"task": "decision", "world": MANY.replace(prior=np.arange(1, 21) / 210)},
            "features",
        ),
        ("random", {"task": "decision"}, "features"),
        ("crowd:workers=7", {"task": "decision"}, "queries"),
    ],
)
def test_the_observation_depends_on_the_task_and_the_size(problem, options, expected):
    assert observation_for(config_on(problem, **options).scenario, "ppo") == expected


def test_an_agent_that_is_behind_the_best_formula_gets_a_notice():
    with pytest.warns(Notice, match="behind the formula .* its risk is .* against"):
        train("setup1", task="decision", algo="dqn", steps=1)


def test_a_checkpoint_that_is_clearly_worse_than_the_start_is_not_kept(monkeypatch):
    build_model = training.build_model

    def with_harmful_learning(*arguments):
        model = build_model(*arguments)
        model.learn = lambda *_, **__: model.policy.mlp_extractor.start_from_formula({}, 1e6)
        return model

    monkeypatch.setattr(training, "build_model", with_harmful_learning)
    agent = train(MANY, task="decision")
    assert evaluate(MANY, agent, task="decision", episodes=100).mean_steps > 5


def test_an_agent_sees_rows_with_a_threshold_if_it_learnt_with_one():
    problem = hv_gym.Problem.load("random:hypotheses=6:queries=4")
    problem = problem.replace(classes=list("aabbcc"), costs=[1, 8, 1, 8])
    trained = train(problem, "agent", task="testing", stop_at=50, steps=1)
    reloaded = make_policy("agent", problem, task="testing")
    envs = gym.make_vec(TESTING, 100, problem=problem, observation="features")
    envs.reset(seed=0)
    for query in range(4):
        features = envs.step(np.full(100, query))[0]
        assert np.array_equal(reloaded.predict(features)[0], trained.predict(features)[0])


class DoubleCost(hv_gym.Rules):
    def cost(self, step):
        return 2 * step.cost


def test_a_pools_agent_is_tied_to_its_rules():
    agent = train(["setup1"], task="decision", loss=10, rules=DoubleCost(), steps=1)
    assert evaluate("setup2", agent, task="decision", rules=DoubleCost(), episodes=10).risk > 0
    with pytest.raises(InputError, match="made for the rules 'DoubleCost'"):
        evaluate("setup2", agent, task="decision")


def test_a_query_policy_takes_no_loss():
    model = PPO(hv_gym.QueryPolicy, make_sb3_env(DECISION, observation="queries"))
    with pytest.raises(InputError, match="serves any loss and horizon"):
        save_agent(model, "agent", task="decision", loss=10)
