"""The planners use the horizon, and ``stable`` improves on KLZ."""

import numpy as np
import pytest

from hv_gym import compare, evaluate, make_policy


def test_a_planning_policy_counts_steps_for_each_row():
    policy = make_policy("optimal", "setup2", horizon=2)
    beliefs = np.full((2, 3), 1 / 3)
    _, state = policy.predict(beliefs)
    queries, state = policy.predict(beliefs, state, episode_start=np.array([True, False]))
    assert state[0].tolist() == [1, 2]
    assert queries[1] in (0, 1)  # The last step is greedy.


def test_a_plan_follows_the_horizon_that_it_is_evaluated_at():
    result = evaluate("setup2", make_policy("optimal", "setup2"), horizon=10, exact=True)
    assert result.rate == pytest.approx(1.0427, abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_stable_does_not_lose_to_klz(seed):
    problem = f"random:hypotheses={5 + 3 * seed}:queries=6:outcomes=2:seed={seed}"
    stable, klz = compare(problem, ["stable", "klz"]).results
    assert stable.rate > klz.rate - 0.002 * klz.optimal_rate


@pytest.mark.parametrize("name", ["soybean", "dermatology"])
def test_stable_closes_most_of_klzs_shortfall_on_real_data(problem_named, name):
    problem, target = problem_named(name)
    stable, klz = compare(problem, ["stable", "klz"], target).results
    assert (stable.rate - klz.rate) / (klz.ceiling - klz.rate) > 0.65
