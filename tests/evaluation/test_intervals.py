"""The 95% intervals cover the truth, also where a sample is small or errors are rare."""

import numpy as np
import pytest
from scipy import stats

from benchmarks import coverage, suite_coverage
from hv_gym import DecisionResult, Notice, benchmark, compare, evaluate
from hv_gym.evaluation.intervals import Sample, mean_interval, proportion_interval

SENSORS = coverage.sensors(0.1)


@pytest.mark.parametrize(("errors", "count"), [(0, 30), (1, 59), (17, 1000), (30, 30)])
def test_an_error_count_gets_scipys_exact_interval(errors, count):
    exact = stats.binomtest(errors, count).proportion_ci(method="exact")
    assert proportion_interval(errors / count, count) == pytest.approx(tuple(exact), abs=1e-9)


@pytest.mark.parametrize("count", [30, 59, 189, 1000])
def test_a_mean_of_rare_losses_is_covered_at_every_error_rate(count):
    errors = np.arange(count + 1)
    intervals = []
    for share in errors / count:
        stderr = 100 * np.sqrt(share * (1 - share) / (count - 1))
        intervals.append(mean_interval(Sample(count, 100 * share, stderr, 0, 100), 0, 100))
    lows, highs = np.array(intervals).T
    for rate in np.geomspace(1e-4, 0.5, 1000):
        covered = (lows <= 100 * rate) & (100 * rate <= highs)
        assert stats.binom.pmf(errors, count, rate) @ covered >= 0.93


SETTINGS = {
    "rare setbacks": lambda: coverage.on_table("", coverage.sensors(0.003), "klz", horizon=8),
    "rare stops": lambda: coverage.on_table("", coverage.sensors(0.02), "klz", stop_at=5),
    "a pool": lambda: coverage.on_table("", [SENSORS, coverage.sensors(0.01)], "klz", stop_at=5),
    "dear rare truths": lambda: coverage.on_table(
        "", coverage.rare_and_hard(100), "ejs", task="testing", stop_at=1000, horizon=60
    ),
    "rare overruns": lambda: coverage.on_table(
        "", SENSORS, "ejs", task="decision", loss=1000, horizon=16
    ),
    "rare doubts at a budget": lambda: coverage.on_table(
        "", coverage.sensors(0.05), "ejs", task="fixed-budget", horizon=10
    ),
    "rare errors on cases": lambda: coverage.on_cases("", 0.07, 30_000, task="decision"),
}


@pytest.mark.filterwarnings("ignore::hv_gym.Notice")
@pytest.mark.parametrize("name", SETTINGS)
def test_intervals_from_30_samples_cover_the_truth(name):
    assert min(coverage.coverage(SETTINGS[name](), 30, 150).values()) >= 0.93


@pytest.mark.parametrize("items", [3, 7, 24])
def test_a_tracks_interval_covers_the_mean_over_all_problems(items):
    assert min(suite_coverage.aggregate_coverages(items, 300)) >= 0.93


def test_a_track_of_many_items_tells_policies_apart():
    standings = benchmark("unseen")
    assert standings["ejs"].interval[1] < standings["stable"].interval[0]


@pytest.mark.parametrize("options", [{}, {"stop_at": 100}])
def test_a_large_sample_gets_students_interval(options):
    result = evaluate("setup2", "klz", **options)
    mean = result.mean_steps if options else result.rate
    assert result.interval == pytest.approx(stats.t.interval(0.95, 9999, mean, result.stderr))


def test_high_stakes_do_not_widen_a_formulas_interval():
    result = evaluate(SENSORS, "ejs", task="decision", loss=1e6)
    assert coverage.width_over_students(result) < 1.5


def test_an_interval_leaves_room_for_errors_that_were_not_seen():
    comparison = compare(SENSORS, ["klz"], stop_at=1e9, episodes=100)
    assert comparison["klz"].error_rate == 0
    assert comparison["klz"].error_interval == pytest.approx((0, 1 - 0.025 ** (1 / 100)))
    assert "no errors seen" in str(comparison)


def test_the_stopping_table_says_why_there_are_no_errors():
    with pytest.warns(Notice, match="reached the cap"):
        capped = str(compare(SENSORS, ["klz"], stop_at=1e9, horizon=2, episodes=100))
    exhausted = str(compare(SENSORS.replace(once=True), ["klz"], stop_at=1e9, episodes=100))
    assert "no episode ended" in capped
    assert "no verdicts" in exhausted
    assert "no errors seen" not in capped + exhausted


@pytest.mark.parametrize("options", [{}, {"stop_at": 10}, {"task": "decision"}])
def test_a_sample_below_30_comes_with_a_caveat(options):
    small = compare(SENSORS, ["ejs"], episodes=29, **options)
    assert "fewer than 30 episodes" in small["ejs"].to_dict()["caveat"]
    assert small["ejs"].caveat in str(small)
    assert evaluate(SENSORS, "ejs", episodes=30, **options).caveat is None


@pytest.mark.parametrize("options", [{"stop_at": 10}, {"task": "decision"}])
def test_error_bars_show_both_ends_of_an_asymmetric_interval(options):
    comparison = compare(SENSORS, ["ejs"], episodes=30, **options)
    (bar,) = comparison.plot().axes[0].collections[0].get_segments()
    unit = np.log(10) if "stop_at" in options else 1
    assert bar[:, 0] * unit == pytest.approx(comparison["ejs"].interval)


def test_a_result_that_a_user_builds_has_intervals():
    result = DecisionResult("mine", 5.0, 0.1, 5.0, 0.1, 0.0, 0.0, 5.0, 0.0, 100, 1000)
    assert result.interval == pytest.approx(stats.t.interval(0.95, 999, 5.0, 0.1))
    assert result.error_interval[1] > 0


def test_a_policy_that_never_declares_is_told_how_to_stop():
    options = {"task": "decision", "observation": "log_belief", "episodes": 30}
    with pytest.warns(Notice, match="never declared.*register_policy"):
        result = evaluate("anomaly-search", lambda beliefs: beliefs.argmax(axis=1), **options)
    assert result.mean_steps == 100
    declares = evaluate(SENSORS, lambda beliefs: np.full(len(beliefs), 2), **options)
    assert declares.mean_steps == 0
