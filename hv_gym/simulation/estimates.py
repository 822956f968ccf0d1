"""What simulation and exact propagation both take and both return."""

from dataclasses import dataclass
from typing import Protocol

from hv_gym.base.arrays import Floats
from hv_gym.belief.batch import Beliefs


class Strategy(Protocol):
    """The paper's g, with its randomness laid open."""

    @property
    def _reads_confidence(self) -> bool:
        """False if the choice depends on ρ̃ alone."""

    def _weights(self, beliefs: Beliefs, step: int) -> Floats:
        """Numbers in proportion to the chance of each query after `step` steps, ``[U, n]``."""


@dataclass(frozen=True)
class RateEstimate:
    """J_n and its standard error for n = 1 to N, and the two losses of the regret identity."""

    rates: Floats
    stderrs: Floats
    query_loss: float
    instability_loss: float


@dataclass(frozen=True)
class StoppingEstimate:
    """E[N] and the shares of episodes that end in an error or at the cap."""

    mean_steps: float
    stderr: float
    error_rate: float
    capped_rate: float
