import json
import tracemalloc

import numpy as np
import pytest
from gymnasium.spaces import Box, Discrete

from hv_gym import InputError, Notice, Problem, compare, evaluate, make_policy
from tests import reference
from tests.support import HOSTILE, WALD, random_problem


@pytest.mark.parametrize(("name", "policy", "horizon"), reference.SIMULATED_RATES)
def test_rates_match_the_reference(problem_named, name, policy, horizon):
    problem, target = problem_named(name)
    result = evaluate(problem, policy, target, horizon, episodes=4000 if horizon == 100 else 100)
    mean, stderr = reference.SIMULATED_RATES[name, policy, horizon]
    assert abs(result.rate - mean) < 4 * np.hypot(stderr, result.stderr)


@pytest.mark.parametrize("policy", reference.SETUP2_STOPPING)
def test_stopping_times_match_the_reference(policy):
    for odds, (mean, stderr) in zip(
        (1e2, 1e4, 1e6), reference.SETUP2_STOPPING[policy], strict=True
    ):
        result = evaluate("setup2", policy, stop_at=odds)
        assert abs(result.mean_steps - mean) < 4 * np.hypot(stderr, result.stderr)
        assert result.steps_per_nat == result.mean_steps / np.log(odds)


def test_the_estimator_has_little_noise():
    assert evaluate("setup2", "klz").stderr * 10_000**0.5 == pytest.approx(0.021, abs=0.002)


@pytest.mark.parametrize("task", ["verification", "testing"])
def test_intervals_cover_the_exact_value_95_percent_of_the_time(task):
    covered = []
    for index in range(20):
        problem = random_problem(index, 3, 2, most_outcomes=2, sharpness=2)
        options = {"problem": problem, "policy": "uniform", "horizon": 6, "task": task}
        exact = evaluate(**options, exact=True).rate
        for seed in range(25):
            low, high = evaluate(**options, episodes=300, seed=25 * index + seed).interval
            covered.append(low <= exact <= high)
    assert 0.92 < np.mean(covered) < 0.98


@pytest.mark.parametrize("task", ["verification", "testing"])
def test_the_regret_split_and_the_curve_match_the_exact_ones(task):
    options = {
        "problem": random_problem(2, 3, 2, 2, 2),
        "policy": "ejs",
        "horizon": 8,
        "task": task,
    }
    exact, result = evaluate(**options, exact=True), evaluate(**options, episodes=100_000)
    assert (np.abs(result.rates - exact.rates) <= 4 * result.stderrs + 1e-12).all()
    assert result.query_loss == pytest.approx(exact.query_loss, abs=1e-3)
    losses = result.query_loss + result.instability_loss
    assert result.rate == pytest.approx(result.optimal_rate + result.head_start - losses)


@pytest.mark.parametrize("task", ["verification", "testing"])
def test_walds_test(task):
    result = evaluate(WALD, "uniform", episodes=200_000, stop_at=100, task=task)
    assert result.mean_steps == pytest.approx(6.614786, abs=4 * result.stderr)
    assert result.error_rate == pytest.approx(1 / 257, rel=0.15)


def test_small_batches_do_not_favour_short_episodes():
    means = [
        evaluate(WALD, "klz", episodes=2, seed=seed, stop_at=100).mean_steps for seed in range(1500)
    ]
    assert np.mean(means) == pytest.approx(6.614786, abs=0.25)


def test_capped_episodes_are_counted_and_reported():
    with pytest.warns(Notice, match="lower bound"):
        result = evaluate(WALD, "klz", horizon=4, stop_at=100)
    assert result.mean_steps == 4
    assert result.capped_rate == pytest.approx(1 - 0.8**4 - 0.2**4, abs=0.02)


@pytest.mark.parametrize("options", [{}, {"stop_at": 50}, {"task": "testing"}])
def test_a_seed_gives_the_same_result_on_any_number_of_threads(options):
    def run(seed, threads):
        return evaluate(
            "random", "ope", 0, None, 15_001, seed, threads=threads, **options
        ).to_dict()

    assert run(1, 1) == run(1, 2) == run(1, 5) != run(2, 1)


def test_memory_does_not_grow_with_the_episodes():
    def peak(episodes):
        tracemalloc.start()
        evaluate("setup2", "klz", horizon=5, episodes=episodes, threads=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(50_000) * 2 > peak(1_000_000)


class Alternate:
    """Recurrent: asks u1 and u2 in turn."""

    observation = "log_belief"

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert (observation <= 0).all()
        assert episode_start.all() == (state is None)
        state = 0 if state is None else 1 - state
        return np.full(len(observation), state), state


def test_a_users_recurrent_policy_gets_its_state_back():
    result = evaluate("setup1", Alternate(), horizon=2, episodes=50_000)
    chances = {4: 0.8, 1 / 4: 0.2}
    gain = -sum(
        p * q * np.log((1 / a + 1 / b) / 2) for a, p in chances.items() for b, q in chances.items()
    )
    assert result.rate == pytest.approx(gain / 2, abs=4 * result.stderr)
    assert result.policy == "Alternate"


def test_a_policy_that_says_what_it_sees_is_shown_nothing_else():
    alone = evaluate("setup1", Alternate(), episodes=10)
    with pytest.warns(Notice, match="'features' was not used"):
        other = evaluate("setup1", Alternate(), episodes=10, observation="features")
    assert (other.rate, other.observation) == (alone.rate, "log_belief")


def test_an_uneven_prior_adds_no_noise_where_beliefs_hardly_move():
    ones = np.array([[0.5, 0.5], [0.501, 0.5], [0.5, 0.502]])
    problem = Problem(np.stack([1 - ones, ones], axis=2), [0.7, 0.2, 0.1])
    result, exact = (evaluate(problem, "klz", task="testing", exact=flag) for flag in (False, True))
    assert result.rate == pytest.approx(exact.rate, abs=4 * result.stderr)
    assert result.stderr < result.optimal_rate


class Answers:
    observation = "belief"

    def __init__(self, answer, **attributes):
        self.predict = lambda observation, **_: answer(len(observation))
        vars(self).update(attributes)


def test_a_users_policy_is_told_when_its_belief_underflows():
    with pytest.warns(Notice, match="log_belief"):
        evaluate(WALD, Answers(lambda n: (np.zeros(n, int), None)), horizon=1500, episodes=2)


@pytest.mark.parametrize(
    ("policy", "options", "message"),
    [
        (Answers(lambda n: (0, None)), {}, r"Answers.predict must have the shape"),
        (Answers(lambda n: (np.full(n, 2), None)), {}, "index from 0 to 1"),
        (Answers(None, observation_space=Box(0, 1, (7,))), {}, "observation="),
        (Answers(None, observation_space=Box(-9, 0, (3,))), {}, "observation="),
        (Answers(None, action_space=Discrete(4)), {}, "among 4 queries"),
        (Answers(None, predict=lambda observation, more: 0), {}, "must take"),
        (Alternate, {}, "not the class Alternate"),
        (Alternate(), {"exact": True}, "use simulation"),
        (make_policy("klz", "setup2"), {}, "another problem"),
        (make_policy("klz", target=1), {}, "made for target 'h1'"),
        ("klz", {"horizon": 0}, "horizon"),
        ("klz", {"episodes": 1}, "episodes"),
        ("klz", {"seed": -1}, "seed"),
        ("klz", {"task": "guessing"}, "task"),
    ],
)
def test_bad_input_is_named(policy, options, message):
    with pytest.raises(InputError, match=message):
        evaluate("setup1", policy, **options)


@pytest.mark.parametrize("options", [{}, {"stop_at": 10}])
def test_names_stay_text_in_tables_and_plots(tmp_path, options):
    problem = Problem(Problem.load("random:hypotheses=5").likelihoods, hypotheses=HOSTILE)
    comparison = compare(problem, dict.fromkeys(HOSTILE, "klz"), 2, episodes=50, **options)
    assert "\x1b" not in str(comparison)
    assert "[bold]x[/]" in str(comparison)
    axes = comparison.plot(tmp_path / "plot.png").axes[0]
    labels = axes.get_yticklabels() if options else axes.get_legend().get_texts()
    assert "_hidden" in labels[4].get_text()
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("ignore::hv_gym.Notice")
@pytest.mark.parametrize("options", [{}, {"stop_at": 10}, {"exact": True}, {"task": "testing"}])
def test_a_problem_with_no_information_gives_zeros_and_valid_json(options):
    blind = Problem(np.full((4, 2, 2), 0.5))
    comparison = compare(blind, ["klz", "ejs", "ope", "stable"], horizon=5, episodes=10, **options)
    results = json.loads(json.dumps(comparison.to_dict(), allow_nan=False))["results"]
    assert [each.get("rate", 0) for each in results] == pytest.approx([0] * 4, abs=1e-15)
    assert "R* = 0" in str(comparison)
    assert comparison.plot().axes
