"""The benchmark scales the published baselines, and scores a user's policy beside them."""

import json
from functools import partial

import numpy as np
import pytest

from hv_gym import InputError, benchmark, train
from hv_gym.suite import scoring
from hv_gym.suite.tracks import TRACKS

LEARNERS = {"ppo", "dqn", "general", "recurrent-ppo", "decision-tree", "mixture", "mixture-8"}


@pytest.mark.parametrize("track", TRACKS)
def test_the_published_baselines_are_scaled_from_uniform_to_the_best(track, monkeypatch):
    monkeypatch.setattr(scoring, "measure", None)  # Nothing is run.
    standings = benchmark(track)
    assert standings["uniform"].aggregate == 0
    assert list(standings[0].scores) == [item.name for item in TRACKS[track].items()]
    for standing in standings.results:
        assert standing.interval[0] <= standing.aggregate <= standing.interval[1]
        assert standing.aggregate == pytest.approx(np.mean(list(standing.scores.values())))
    if track == "cases":  # Its scale is one lucky run of PPO, which the mean of several misses.
        assert 0.6 < standings[0].aggregate < 0.8
    elif track == "fixed-budget":  # PPO now beats the policies that set the scale on two items.
        assert 1 < standings[0].aggregate < 1.05
    else:
        assert 0.9 < standings[0].aggregate < 1.02


@pytest.mark.parametrize("track", TRACKS)
def test_every_published_learner_is_a_mean_over_training_seeds(track):
    fewest_seeds = 5 if track == "verification" else 3
    for standing in benchmark(track).results:
        if standing.policy not in LEARNERS:
            assert standing.seeds is None
            continue
        assert standing.seeds >= fewest_seeds
        for item, runs in standing.runs.items():
            low, high = standing.intervals[item]
            assert len(runs) == standing.seeds
            assert standing.values[item] == pytest.approx(np.mean(runs))
            assert low <= min(runs) + 1e-9
            assert max(runs) <= high + 1e-9


@pytest.mark.parametrize(("track", "top"), [("planning", "point-based"), ("cases-2", "mixture")])
def test_a_track_that_is_scaled_to_a_baseline_gives_it_a_score_of_1(track, top):
    assert list(benchmark(track)[top].scores.values()) == pytest.approx(
        [1.0] * len(benchmark(track)[top].scores), abs=1e-5
    )


@pytest.mark.parametrize("track", [track for track in TRACKS if track != "memory"])
def test_a_baseline_that_is_run_again_gets_its_published_values(track):
    standings = benchmark(track, "klz", seed=11)
    ours = standings["klz (yours)"]
    published = standings["klz"]
    for item, value in ours.values.items():
        noise = np.hypot(ours.stderrs[item], published.stderrs[item])
        assert value == pytest.approx(published.values[item], rel=1e-6, abs=4 * noise)
    assert (ours.published, published.published) == (False, True)


def test_a_policy_factory_is_given_nothing_that_is_held_out():
    for item in [*TRACKS["cases"].items(), *TRACKS["memory"].items()]:
        if item.world is not None:
            assert len(item.offered["world"]) == pytest.approx(2 * len(item.world), abs=2)
        if isinstance(item.problem, list):
            assert not set(item.problem) & set(item.offered["problem"])


def test_the_command_scores_a_policy_factory_from_a_file(command, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import numpy as np\n"
        "def make(problem):\n"
        "    count = len((problem[0] if isinstance(problem, list) else problem).queries)\n"
        "    random = np.random.default_rng(0)\n"
        "    return lambda obs: random.integers(count, size=len(obs))\n"
    )
    done = command("benchmark", "memory", "--policy", "mine.py:make", "--json", "--plot", "p.png")
    mine = json.loads(done.stdout)["results"][0]
    assert (mine["policy"], mine["aggregate"]) == ("make", pytest.approx(0, abs=0.03))
    assert (tmp_path / "p.png").exists()


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (["chess"], {}, "track must be"),
        (["memory", "klz"], {}, "'outcome' alone"),
        (["memory", len], {"observation": "belief"}, "'outcome' alone"),
        (["testing"], {"seed": 1}, "need a policy"),
        (["testing"], {"seeds": 3}, "need a policy"),
        (["testing", "klz"], {"seeds": 3}, "parameter called seed"),
        (["testing", lambda problem: "klz"], {"seeds": 3}, "parameter called seed"),
        (["testing", lambda beliefs, seed=0: 0], {"seeds": 3}, "parameter called seed"),
        (["testing", lambda seed: "klz"], {}, "needs a seed; pass seeds"),
        (["testing", lambda problem, seed: "klz"], {}, "needs a seed; pass seeds"),
        (["testing", partial(train, seed=5)], {"seeds": 2}, "would replace the seed"),
        (["testing", lambda problem: 1 / 0], {"observation": "beliefs"}, "observation must be"),
        (["testing", lambda seed: "klz"], {"seeds": 0}, "seeds must be"),
        (["testing", lambda seed: "klz"], {"seeds": [0, 1]}, "seeds must be"),
    ],
)
def test_a_bad_argument_is_named_in_the_error(arguments, options, message):
    with pytest.raises(InputError, match=message):
        benchmark(*arguments, **options)


def test_a_factory_is_told_the_horizon_of_a_decision_unless_it_has_its_own():
    class ToldError(Exception):
        pass

    def needs_it(problem, horizon):
        raise ToldError(horizon)

    def has_its_own(problem, horizon=7):
        raise ToldError(horizon)

    for factory, horizon in [(needs_it, 100), (has_its_own, 7)]:
        with pytest.raises(ToldError, match=f"^{horizon}$"):
            benchmark("decision", factory)


def test_the_leaderboards_script_measures_a_published_value(tmp_path):
    from benchmarks.leaderboard import measure_policy

    measured = measure_policy(tmp_path, None, "planning", "crowd", "critical-information", None)
    published = benchmark("planning")["critical-information"].values["crowd"]
    assert measured.value == pytest.approx(published, rel=1e-3)
