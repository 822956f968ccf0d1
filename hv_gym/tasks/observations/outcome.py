"""The last query and its outcome alone, for agents with memory.

It is the query one-hot and then the outcome one-hot, all zeros after a reset. Where queries can
run out, it ends with 1 for each that is left.
"""

import numpy as np
from gymnasium.spaces import Box

from hv_gym.base.arrays import Singles
from hv_gym.tasks.observations.observer import Observer, Situation
from hv_gym.tasks.pool import Pool


class Outcome(Observer):
    name, shows_belief = "outcome", False

    def __init__(self, pool: Pool) -> None:
        super().__init__(pool)
        _, queries, outcomes = pool.shape
        self.space = Box(0.0, 1.0, (queries + outcomes + queries * pool.scarce,), np.float32)

    def observe(self, seen: Situation) -> Singles:
        _, queries, outcomes = self.pool.shape
        parts = [
            np.where(seen.steps > 0, seen.actions, -1)[:, None] == np.arange(queries),
            seen.outcomes[:, None] == np.arange(outcomes),
        ]
        if self.pool.scarce:
            parts.append(np.transpose(seen.beliefs.left))  # type: ignore[arg-type]
        return np.hstack(parts, dtype=np.float32)
