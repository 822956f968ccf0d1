"""An environment gives away nothing about a hidden truth, in any world."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from hv_gym import Cases
from tests.support import DECISION, TESTING, binary

PROBLEM = binary([[0.8, 0.6], [0.3, 0.5], [0.5, 0.2]], once=True)
OTHER_TABLE = binary([[0.7, 0.5], [0.4, 0.6], [0.5, 0.3]])


def world_named(name):
    if name == "agent's table":
        return None
    if name == "other table":
        return OTHER_TABLE
    # Only cases of h0 lack an answer to the second query, so a mask could give them away.
    rows = [(a, b, h) for a in (0, 1) for b, h in [(None, "h0"), (0, "h1"), (1, "h2")]]
    return Cases(PROBLEM, pd.DataFrame(rows, columns=[*PROBLEM.queries, "h"]), "h")


@pytest.mark.filterwarnings("ignore:recorded cases have no table")
@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
@pytest.mark.parametrize("env_id", [TESTING, DECISION])
@pytest.mark.parametrize("observation", ["belief", "log_belief", "features", "outcome", "queries"])
@pytest.mark.parametrize(
    ("world", "reward"),
    [
        ("agent's table", "expected"),
        ("agent's table", "realized"),
        ("other table", "expected"),
        ("cases", "realized"),
    ],
)
def test_episodes_with_the_same_outcomes_look_the_same_whatever_their_truth(
    mode, env_id, observation, world, reward
):
    options = {"observation": observation, "reward": reward, "world": world_named(world)}
    envs = gym.make_vec(env_id, 24, mode, problem=PROBLEM, full_info=True, **options)
    first_observations, first_info = envs.reset(seed=0)
    at_reset = np.column_stack([first_observations.reshape(24, -1), *first_info.values()])
    assert len(np.unique(at_reset, axis=0)) == 1
    observations, rewards, terminated, truncated, info = envs.step(np.zeros(24, int))
    shown = np.column_stack(
        [observations.reshape(24, -1), rewards, terminated, truncated, *info.values()]
    )
    assert len(np.unique(shown, axis=0)) == len(set(info["outcome"])) == 2
