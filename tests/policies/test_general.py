"""The policy ``general``, which is one network for every problem."""

import gymnasium as gym
import numpy as np
import pytest

from hv_gym import InputError, Notice, Rules, compare, evaluate, make_policy, sweep
from hv_gym.policies.saved_agents.general import GENERAL_FOLDER
from hv_gym.tasks.registry import TASKS
from tests.support import VERIFICATION, WITHOUT_CLASSES, python


@pytest.mark.parametrize("name", WITHOUT_CLASSES)
def test_general_is_never_far_below_klz(name):
    general, klz = compare(name, ["general", "klz"], episodes=1000).results
    assert general.rate > klz.rate - 0.003 * klz.optimal_rate - 3 * general.stderr


@pytest.mark.parametrize(
    ("name", "least_rate"), [("soybean", 1.105), ("dermatology", 0.781), ("digits", 1.328)]
)
def test_general_verifies_real_data(problem_named, name, least_rate):
    problem, target = problem_named(name)
    result = evaluate(problem, "general", target, episodes=600)
    assert result.rate > least_rate - 3 * result.stderr


def test_general_is_small_and_needs_no_torch():
    assert sum(path.stat().st_size for path in GENERAL_FOLDER.glob("*/*")) < 200_000
    code = "import sys, hv_gym; hv_gym.evaluate('setup2', 'general', episodes=2)"
    code += "; hv_gym.evaluate('parity', 'general', task='decision', episodes=2)"
    assert python(f"{code}; print('torch' in sys.modules)") == "False\n"


def test_general_chooses_alike_from_the_queries_observation_and_from_the_belief():
    options = {"problem": "random", "target": 2}
    queries_env = gym.make_vec(VERIFICATION, 50, observation="queries", **options)
    belief_env = gym.make_vec(VERIFICATION, 50, observation="log_belief", **options)
    policy = make_policy("general", observation="log_belief", **options)
    query_features, _ = queries_env.reset(seed=0)
    log_beliefs, _ = belief_env.reset(seed=0)
    state = None
    for _ in range(100):
        actions, state = policy.predict(log_beliefs, state)
        assert (policy.predict(query_features)[0] == actions).all()
        query_features = queries_env.step(actions)[0]
        log_beliefs = belief_env.step(actions)[0]


@pytest.mark.parametrize("task", ["verification", "testing"])
def test_general_samples_on_request_in_any_task(task):
    options = {"horizon": 3, "task": task, "exact": True}
    best = evaluate("setup2", "general", deterministic=True, **options)
    sampled = evaluate("setup2", "general", deterministic=False, **options)
    assert best.rate != sampled.rate


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("setup2", "ejs"),
        ("random", "ejs"),
        ("parity", "critical-information"),
        ("crowd", "critical-information"),
    ],
)
def test_general_decides_about_as_well_as_the_best_formula(name, formula):
    general, best = compare(name, ["general", formula], task="decision", episodes=4000).results
    assert general.risk < 1.03 * best.risk + 3 * general.stderr


@pytest.mark.parametrize("task", ["verification", "testing"])
def test_general_takes_classes_in_a_rate_and_under_a_threshold(task):
    general, klz = compare("crowd", ["general", "class-klz"], task=task, episodes=200).results
    assert general.rate > 0.98 * klz.rate
    policies = ["general", "critical-information"]
    general, best = compare("parity", policies, task=task, stop_at=100, episodes=1000).results
    assert general.mean_steps < 1.1 * best.mean_steps


class FreeQueries(Rules):
    def cost(self, step):
        return step.cost / 1000

    def features(self, step):
        return step.steps[:, None]


def test_under_rules_general_tunes_when_to_declare():
    result = evaluate("setup1", "general", task="decision", rules=FreeQueries(), episodes=200)
    assert result.mean_steps > 15


class ShowsFives(Rules):
    def features(self, step):
        return np.full((len(step.steps), 3), 5.0)


@pytest.mark.parametrize("task", ["verification", "testing", "decision"])
def test_general_leaves_out_the_features_of_rules(task):
    options = {"problem": "random", "observation": "queries"}
    actions = []
    for rules in (None, ShowsFives()):
        envs = gym.make_vec(TASKS[task].env_id, 30, rules=rules, **options)
        envs.reset(seed=0)
        rows = envs.step(np.arange(30) % 12)[0]
        actions.append(make_policy("general", task=task, rules=rules, **options).predict(rows)[0])
    assert np.array_equal(*actions)


def test_a_batch_of_beliefs_is_not_taken_for_rows():
    policy = make_policy("general", "parity", task="decision", observation="queries")
    with pytest.raises(InputError, match="a row for each query"):
        policy.predict(np.full((5, 32), 1 / 32))


def test_a_sweep_warns_before_it_adds_runs_to_those_of_the_earlier_network(tmp_path):
    options = {"task": "testing", "horizon": 2, "episodes": 10, "workers": 1}
    sweep(["setup1"], ["general"], 1, tmp_path, **options)
    (run,) = (tmp_path / "runs").iterdir()
    run.write_text(run.read_text().replace('"queries"', "null"))  # So release 1.2.0 stored it.
    with pytest.warns(Notice, match="'general' are of an earlier release's network"):
        sweep(["setup1"], ["general"], 2, tmp_path, extend=True, **options)
