"""The ``outcome`` observation, for agents with memory."""

import numpy as np
from gymnasium.spaces import Box

from hv_gym.base.arrays import Float32Array
from hv_gym.kernels.state import AgentState
from hv_gym.tasks.observations.observer import Observer
from hv_gym.tasks.scenario import Scenario


class OutcomeObserver(Observer):
    """Shows the last query and then its outcome, each one-hot, or zeros after a reset.

    Where queries can run out, it ends with 1 for each query that is available.
    """

    name = "outcome"
    shows_belief = False

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        _, query_count, outcome_count = scenario.shape
        size = query_count + outcome_count
        if scenario.observations_show_mask:
            size += query_count
        self.space = Box(0.0, 1.0, (size,), np.float32)

    def observe(self, seen: AgentState) -> Float32Array:
        _, query_count, outcome_count = self.scenario.shape
        last_actions = np.where(seen.steps > 0, seen.actions, -1)
        parts = [
            last_actions[:, None] == np.arange(query_count),
            seen.outcomes[:, None] == np.arange(outcome_count),
        ]
        if self.scenario.observations_show_mask:
            available = seen.beliefs.available
            assert available is not None
            parts.append(available.T)
        return np.hstack(parts, dtype=np.float32)
