"""What holds for every task in `TASKS`. A task that is added there is tested here with no edit."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import hv_gym
from hv_gym.evaluation.evaluate import metric_of
from hv_gym.simulation.simulator import Simulator
from hv_gym.tasks.registry import TASKS, task_class
from hv_gym.tasks.scenario import Scenario
from hv_gym.tasks.world import World
from tests.support import binary, config_on, returns, task_on

pytestmark = pytest.mark.usefixtures("toy_task")

TASK_NAMES = [*TASKS, "elimination"]  # The toy is registered only while these tests run.
HORIZON = 6
QUERY_COUNT = 3
YES = [[0.9, 0.2, 0.6], [0.15, 0.85, 0.5], [0.1, 0.25, 0.3]]
PROBLEM = binary(YES, prior=[0.45, 0.35, 0.2], costs=[1, 2, 0.5])
PROBLEMS = {"repeatable": PROBLEM, "once-only": PROBLEM.replace(once=True)}


@pytest.fixture(params=TASK_NAMES)
def name(request):
    return request.param


@pytest.fixture(params=PROBLEMS)
def problem(request):
    return PROBLEMS[request.param]


def endings(name):
    """Return a set of arguments for each way in which the task's episodes can end."""
    task = task_on(PROBLEM, task=name)
    arguments = {"horizon": HORIZON} if task.ends_at_horizon else {}
    if "stop_at" in task.arguments:
        return [arguments, arguments | {"stop_at": 10}]
    return [arguments]


def variants(name, problem):
    """Yield the environment's arguments for each ending and each reward."""
    for ending in endings(name):
        for reward in task_on(problem, task=name, **ending).reward_names(World()):
            yield {"problem": problem, "reward": reward, **ending}


def play(env, queries):
    """Return the steps of `env` until its episode ends or the queries do."""
    steps = []
    for query in queries:
        steps.append(env.step(query))
        _, _, terminated, truncated, _ = steps[-1]
        if terminated or truncated:
            break
    return steps


def test_these_tests_cover_every_registered_task():
    assert list(TASKS) == TASK_NAMES


def test_a_tasks_class_has_the_name_under_which_it_is_registered(name):
    assert task_class(name).name == name
    assert gym.make(TASKS[name].env_id).unwrapped.task == name


@pytest.mark.parametrize("observation", ["belief", "log_belief", "features", "outcome"])
@pytest.mark.filterwarnings("ignore:.*Box observation space minimum value is -infinity")
def test_an_environment_passes_gymnasiums_checks(name, problem, observation):
    for ending in endings(name):
        env = gym.make(TASKS[name].env_id, problem=problem, observation=observation, **ending)
        check_env(env.unwrapped, skip_render_check=True)


def test_a_single_environment_equals_a_vector_environment_of_one(name, problem):
    random = np.random.default_rng(0)
    for arguments in variants(name, problem):
        for seed in range(5):
            env = gym.make(TASKS[name].env_id, observation="features", **arguments)
            envs = gym.make_vec(TASKS[name].env_id, 1, observation="features", **arguments)
            assert np.array_equal(env.reset(seed=seed)[0], envs.reset(seed=seed)[0][0])
            actions = random.integers(env.action_space.n, size=HORIZON)
            for action, step in zip(actions, play(env, actions), strict=False):
                *values, info = step
                *batched_values, batched_info = envs.step([action])
                for value, batch in zip(values, batched_values, strict=True):
                    assert np.array_equal(value, batch[0])
                for key, value in info.items():
                    assert np.array_equal(value, batched_info[key][0])


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_from_the_middle_of_an_episode_goes_on_as_the_original_does(
    name, problem, duplicate
):
    queries = [0, 1, 0, 1, 0]
    for arguments in variants(name, problem):
        env = gym.make(TASKS[name].env_id, observation="features", **arguments)
        envs = gym.make_vec(TASKS[name].env_id, 4, observation="features", **arguments)
        for environment, weak_query in ((env, 2), (envs, np.full(4, 2))):
            environment.reset(seed=0)
            environment.step(weak_query)
        env_copy = duplicate(env)
        envs_copy = duplicate(envs)
        assert data_equivalence(play(env, queries), play(env_copy, queries), exact=True)
        for query in queries:
            actions = np.full(4, query)
            assert data_equivalence(envs.step(actions), envs_copy.step(actions), exact=True)


def test_episodes_end_exactly_when_a_verdict_is_forced_or_no_action_remains(name, problem):
    count = 300
    random = np.random.default_rng(0)
    verdict_count = 0
    for ending in endings(name):
        task = task_on(problem, task=name, **ending)
        simulator = Simulator.for_batch(Scenario((task,)), count)
        simulator.reset(np.arange(count), random)
        state = simulator.state
        for _ in range(3 * HORIZON):
            state.actions[:] = random.integers(QUERY_COUNT, size=count)
            state.draws[:] = random.random(count)
            simulator.step()

            forced = task.forced_verdicts(state.beliefs, state.steps)
            is_forced = forced.any(axis=0)
            has_no_action = (state.queries_left == 0) & (len(task.verdicts) == 0)
            assert np.array_equal(state.terminated, is_forced | has_no_action)
            assert np.array_equal(state.verdicts >= 0, is_forced)
            assert forced[state.verdicts[is_forced], is_forced].all()
            verdict_count += np.count_nonzero(is_forced)
            simulator.reset(np.flatnonzero(state.terminated), random)
    assert verdict_count > 0


@pytest.mark.parametrize("observation", ["belief", "features"])
def test_nothing_before_the_end_depends_on_a_hidden_truth(name, problem, observation):
    count = 200
    for arguments in variants(name, problem):
        envs = gym.make_vec(
            TASKS[name].env_id, count, observation=observation, full_info=True, **arguments
        )
        observations, info = envs.reset(seed=0)
        assert len(np.unique(np.column_stack([observations, *info.values()]), axis=0)) == 1
        truths = envs.unwrapped._simulator.state.true_hypotheses.copy()
        assert len(set(truths)) == (3 if task_class(name).hides_truth else 1)

        # All episodes make the same queries, so those with the same outcomes must look the same.
        histories = np.zeros(count, int)
        running = np.ones(count, bool)
        for query in (2, 0, 1):
            observations, rewards, terminated, _, info = envs.step(np.full(count, query))
            histories = 2 * histories + info["outcome"]
            shown = np.column_stack([observations, rewards, *info.values()])
            for history in set(histories[running]):
                rows = running & (histories == history)
                assert len(set(terminated[rows])) == 1
                assert len(np.unique(shown[rows & ~terminated], axis=0)) <= 1
            running &= ~terminated


@pytest.mark.filterwarnings("ignore:.* reached the cap")
def test_each_baseline_gets_the_same_score_sampled_and_exactly(name, problem):
    for ending in endings(name):
        arguments = {"task": name, "horizon": 4, "stop_at": ending.get("stop_at")}
        metric = metric_of(config_on(problem, **arguments))
        exact = hv_gym.compare(problem, exact=True, **arguments)
        sampled = hv_gym.compare(problem, episodes=4000, **arguments)
        for baseline in task_class(name).baselines:
            tolerance = 4 * getattr(sampled[baseline], metric.stderr_key) + 1e-9
            exact_score = getattr(exact[baseline], metric.key)
            sampled_score = getattr(sampled[baseline], metric.key)
            assert sampled_score == pytest.approx(exact_score, abs=tolerance)
            assert baseline in str(sampled)
            assert set(metric.columns) <= set(sampled[baseline].to_dict())


def mean_return(env_id, problem, query, **arguments):
    """Return the mean of the default reward's sum and its error, for one query again and again."""
    envs = gym.make_vec(env_id, 4000, problem=problem, max_episode_steps=HORIZON, **arguments)
    totals, _ = returns(envs, lambda obs, info: np.full(len(obs), query))
    return totals.mean(), totals.std() / np.sqrt(len(totals))


def assert_returns_follow_scores(name, problem):
    """Two policies' mean returns differ as their scores do. A rate is a return per step."""
    for ending in endings(name):
        arguments = {"task": name} | ending | {"horizon": HORIZON}
        metric = metric_of(config_on(problem, **arguments))
        scale = metric.sign * (HORIZON if metric.name == "rate" else 1)
        offsets = []
        errors = []
        for query in range(QUERY_COUNT):

            def policy(obs, query=query):
                return np.full(len(obs), query)

            result = hv_gym.evaluate(problem, policy, observation="outcome", **arguments)
            mean, error = mean_return(TASKS[name].env_id, problem, query, **ending)
            offsets.append(mean - scale * getattr(result, metric.key))
            errors += [error, scale * getattr(result, metric.stderr_key)]
        assert np.ptp(offsets) < 4 * np.linalg.norm(errors) + 1e-9


@pytest.mark.filterwarnings("ignore:.* reached the cap", "ignore:.* never declared")
def test_a_policys_mean_return_is_its_score_up_to_a_constant(name, problem):
    assert_returns_follow_scores(name, problem)


@pytest.mark.filterwarnings("ignore:.* never declared")
def test_that_test_catches_a_task_which_charges_more_than_it_scores(monkeypatch):
    def charge_fivefold(self, state):
        state.rewards[:] *= 5

    monkeypatch.setattr(task_class("decision"), "write_rewards_before_update", charge_fivefold)
    with pytest.raises(AssertionError):
        assert_returns_follow_scores("decision", PROBLEM)


@pytest.mark.filterwarnings("ignore:.* never declared")
def test_a_tasks_own_costs_reach_its_rewards_and_its_scores(monkeypatch):
    def risks(problem):
        arguments = {"task": "decision", "horizon": 3}
        exact = hv_gym.evaluate(problem, "uniform", exact=True, **arguments)
        return exact.risk, hv_gym.evaluate(problem, "uniform", episodes=500, **arguments).risk

    expected = risks(PROBLEM.replace(costs=5))
    monkeypatch.setattr(task_class("decision"), "query_costs", np.full(QUERY_COUNT, 5.0))
    assert risks(PROBLEM) == pytest.approx(expected)
    env = gym.make(TASKS["decision"].env_id, problem=PROBLEM)
    env.reset(seed=0)
    assert env.step(0)[1] == -5


def test_a_short_training_gives_an_agent_that_scores_the_same_once_loaded(name, tmp_path):
    arguments = {"task": name, "horizon": HORIZON}
    agent = hv_gym.train(PROBLEM, tmp_path, steps=1, **arguments)
    comparison = hv_gym.compare(PROBLEM, [agent, tmp_path], exact=True, **arguments)
    trained, loaded = comparison.results
    assert trained.to_dict() | {"policy": loaded.policy} == loaded.to_dict()
    assert np.isfinite(trained.interval).all()
