import copy
import multiprocessing
import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector as wrappers
from hypothesis import given, settings

from hv_gym import InputError, Problem, make_sb3_env
from tests.support import OBSERVATIONS, TESTING, VERIFICATION, WALD, problems

modes = pytest.mark.parametrize("mode", AutoresetMode)
# Its outcomes are as good as fixed, so different random streams give the same episodes.
CERTAIN = Problem([[[1, 1e-30], [1e-30, 1]], [[0.5, 0.5], [0.1, 0.9]], [[0.3, 0.7], [0.8, 0.2]]])


def assert_same(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        for key in theirs:
            assert_same(ours[key], theirs[key])
    elif isinstance(theirs, tuple) or getattr(theirs, "dtype", None) == np.dtype(object):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(ours, theirs, strict=True)


@modes
@pytest.mark.parametrize("observation", OBSERVATIONS)
@pytest.mark.parametrize("reward", ["expected", "realized", "shaped"])
def test_the_native_vector_env_behaves_as_gymnasiums_sync_vector_env(mode, observation, reward):
    options = {"problem": CERTAIN, "observation": observation, "reward": reward, "stop_at": 6}
    make = partial(gym.make_vec, VERIFICATION, 5, max_episode_steps=6, **options)
    ours = make(autoreset_mode=mode)
    theirs = make("sync", {"autoreset_mode": mode})
    assert ours.metadata["autoreset_mode"] is mode
    assert_same(ours.reset(seed=0), theirs.reset(seed=0))
    random = np.random.default_rng(0)
    ends = np.zeros(2)
    for _ in range(60):
        actions = (random.random(5) < 0.7).astype(int)
        step = ours.step(actions)
        assert_same(step, theirs.step(actions))
        ends += step[2].sum(), step[3].sum()
        if mode is AutoresetMode.DISABLED and (ended := step[2] | step[3]).any():
            assert_same(*(envs.reset(options={"reset_mask": ended}) for envs in (ours, theirs)))
    assert ends.all()


@pytest.mark.parametrize("env_id", [VERIFICATION, TESTING])
def test_one_row_is_the_single_environment(env_id):
    env = gym.make(env_id, problem="random")
    envs = gym.make_vec(env_id, 1, problem="random")
    env.reset(seed=3)
    envs.reset(seed=3)
    for step in range(100):
        one = env.step(step % 12)
        many = envs.step([step % 12])
        assert (one[0].tolist(), *one[1:4]) == tuple(each[0].tolist() for each in many[:4])


@modes
def test_episode_statistics_have_the_right_lengths(mode):
    if mode is AutoresetMode.SAME_STEP and tuple(map(int, gym.__version__.split(".")[:2])) < (1, 4):
        pytest.skip("this Gymnasium's wrapper drops the step that follows a same-step reset")
    envs = gym.make_vec(VERIFICATION, 3, reward="time", max_episode_steps=7, autoreset_mode=mode)
    envs = wrappers.RecordEpisodeStatistics(envs)
    lengths = []
    envs.reset(seed=0)
    for _ in range(24):
        *_, truncated, info = envs.step([0, 1, 0])
        if truncated.any():
            lengths.append(info["episode"]["l"].tolist())
            if mode is AutoresetMode.DISABLED:
                envs.reset(options={"reset_mask": truncated})
    assert lengths == [[7, 7, 7]] * 3


@settings(max_examples=10)
@given(problems)
def test_the_realized_reward_averages_to_the_expected_one(problem):
    for env_id in (VERIFICATION, TESTING):
        rewards = {}
        for reward in ("expected", "realized"):
            envs = gym.make_vec(env_id, 20_000, problem=problem, reward=reward)
            envs.reset(seed=0)
            rewards[reward] = [envs.step(np.zeros(20_000, int))[1] for _ in range(3)][-1]
        noise = rewards["realized"] - rewards["expected"]
        assert abs(noise.mean()) < 4 * noise.std() / 20_000**0.5 + 0.005


def test_the_truth_follows_the_prior_and_shows_only_at_the_end():
    problem = Problem(Problem.load("setup1").likelihoods, [0.2, 0.7, 0.1])
    envs = gym.make_vec(TESTING, 20_000, problem=problem, max_episode_steps=2)
    actions = np.zeros(20_000, int)
    truths = []
    assert set(envs.reset(seed=0)[1]) == {"confidence", "_confidence", "outcome", "_outcome"}
    for step in range(5):
        info = envs.step(actions)[4]
        assert ("true_hypothesis" in info) == (step in (1, 4))
        truths += [info["true_hypothesis"]] if step in (1, 4) else []
    assert np.bincount(truths[1]) / 20_000 == pytest.approx(problem.prior, abs=0.01)
    assert np.mean(truths[0] == truths[1]) == pytest.approx(problem.prior @ problem.prior, abs=0.01)


def test_a_partial_reset_leaves_the_rest_alone():
    envs = gym.make_vec(VERIFICATION, 3)
    options = {"reset_mask": np.array([False, True, False])}
    start, _ = envs.reset(seed=0)
    moved = envs.step([0, 0, 0])[0]
    after, info = envs.reset(options=options)
    assert np.array_equal(after, [moved[0], start[1], moved[2]])
    assert options["reset_mask"].tolist() == info["_confidence"].tolist() == [False, True, False]


def test_disabled_autoreset_refuses_to_step_an_ended_row():
    envs = gym.make_vec(VERIFICATION, 2, max_episode_steps=1, autoreset_mode="Disabled")
    envs.reset()
    envs.step([0, 0])
    envs.reset(options={"reset_mask": np.array([True, False])})
    with pytest.raises(InputError, match="rows 1 have ended"):
        envs.step([0, 0])


def test_neighbouring_seeds_share_no_stream():
    def rows(seed):
        envs = gym.make_vec(VERIFICATION, 8, problem=WALD, max_episode_steps=-1)
        envs.reset(seed=seed)
        return set(zip(*(envs.step([0] * 8)[4]["outcome"] for _ in range(150)), strict=True))

    assert rows(0) == rows(0)
    assert len(rows(0) | rows(1) | rows(list(range(8)))) == 24


@modes
def test_outputs_never_change_and_copies_continue_identically(mode):
    envs = gym.make_vec(TESTING, 4, max_episode_steps=6, autoreset_mode=mode)
    kept = [envs.reset(seed=0), envs.step([0, 1, 0, 1]), envs.step([0, 1, 0, 1])]
    copies = copy.deepcopy(kept)
    twins = [copy.deepcopy(envs), pickle.loads(pickle.dumps(envs))]
    for _ in range(4):
        step = envs.step([1, 1, 0, 0])
        for twin in twins:
            assert_same(twin.step([1, 1, 0, 0]), step)
    assert_same(tuple(kept), tuple(copies))


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ([0, -1], r"actions\[1\]"),
        ([2, 0], r"actions\[0\]"),
        ([0.5, 0], r"actions\[0\]"),
        (np.array([0, 2**63], np.uint64), r"actions\[1\]"),
        ([0], r"shape \(2,\)"),
        (0, r"shape \(2,\)"),
    ],
)
def test_the_error_for_a_bad_action_names_its_row(actions, message):
    envs = gym.make_vec(VERIFICATION, 2)
    envs.reset()
    with pytest.raises(InputError, match=message):
        envs.step(actions)


def test_instances_do_not_share_metadata():
    first = gym.make_vec(VERIFICATION, 1)
    gym.make_vec(VERIFICATION, 1, autoreset_mode="SameStep")
    assert first.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP


def test_rows_render_their_own_episodes():
    envs = gym.make_vec(VERIFICATION, 2, render_mode="ansi")
    envs.reset(seed=0)
    envs.step([0, 0])
    envs.reset(options={"reset_mask": np.array([True, False])})
    envs.step([1, 1])
    assert [frame.partition(",")[0] for frame in envs.render()] == ["step 1", "step 2"]


@pytest.mark.parametrize(
    "context",
    sorted({"fork", "forkserver", "spawn"} & set(multiprocessing.get_all_start_methods())),
)
def test_the_env_id_works_in_every_kind_of_worker_process(context):
    here = gym.make_vec(VERIFICATION, 1, "sync")
    there = gym.vector.AsyncVectorEnv(
        [partial(gym.make, f"hv_gym:{VERIFICATION}")], context=context
    )
    assert_same(there.reset(seed=0), here.reset(seed=0))
    assert_same(there.step([1]), here.step([1]))
    there.close()


@pytest.mark.parametrize(("limit", "length"), [(None, 100), (7, 7), (-1, None)])
@pytest.mark.parametrize("mode", ["sync", "vector_entry_point", "sb3"])
def test_a_time_limit_means_what_it_means_to_gym_make(mode, limit, length):
    if mode == "sb3":
        envs = make_sb3_env(VERIFICATION, 2, max_episode_steps=limit)
    else:
        envs = gym.make_vec(VERIFICATION, 2, mode, max_episode_steps=limit)
    envs.reset()
    ends = [envs.step(np.zeros(2, int))[-2].any() for _ in range(101)]
    assert (ends.index(True) + 1 if any(ends) else None) == length


@pytest.mark.parametrize("placeholder", [-1, 99, None])
def test_a_row_that_is_being_reset_takes_any_placeholder(placeholder):
    envs = gym.make_vec("HypothesisDecision-v0", 2)
    envs.reset(seed=0)
    assert envs.step([2, 0])[2].tolist() == [True, False]
    with pytest.raises(InputError, match=r"actions\[1\]"):
        envs.step([placeholder, placeholder])
    assert envs.step([placeholder, 0])[1].tolist() == [0, -1]
