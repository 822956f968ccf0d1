"""What an evaluation returns."""

from dataclasses import dataclass, field, fields
from typing import Any

from scipy.special import stdtrit

from hv_gym.base.arrays import Floats


def half_width(stderr: Any, episodes: int | None) -> Any:
    """Half of a 95% interval, from Student's t. An exact result has no episodes and no width."""
    return stderr * (0.0 if episodes is None else float(stdtrit(episodes - 1, 0.975)))


@dataclass(frozen=True, eq=False)
class RateResult:
    """A policy's rate over a fixed horizon. Rates and losses are in nats a step.

    They obey ``rate = optimal_rate + head_start − query_loss − instability_loss``.

    Attributes:
        policy: The policy's name.
        rate: J_N, or K_N in the testing task.
        stderr: The standard error of `rate`, 0 if it is exact.
        optimal_rate: R*, or Σ_h ρ_h R*(h) in the testing task.
        ceiling: The bound on the rate at this horizon.
        head_start: KL(β* ‖ ρ̃(1)) / N, by which a rate can exceed R*.
        query_loss: The mean gap of the queries made: the loss from non-critical queries.
        instability_loss: E KL(β* ‖ ρ̃(N+1)) / N.
        horizon: N.
        episodes: How many were simulated, or None if the result is exact.
        rates: J_n for n = 1 to N.
        stderrs: Their standard errors.
    """

    policy: str
    rate: float
    stderr: float
    optimal_rate: float
    ceiling: float
    head_start: float
    query_loss: float
    instability_loss: float
    horizon: int
    episodes: int | None
    rates: Floats = field(repr=False)
    stderrs: Floats = field(repr=False)

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of `rate`."""
        margin = half_width(self.stderr, self.episodes)
        return self.rate - margin, self.rate + margin

    @property
    def share(self) -> float | None:
        """`rate` over `optimal_rate`, or None if that is 0."""
        return self.rate / self.optimal_rate if self.optimal_rate else None

    def to_dict(self) -> dict[str, Any]:
        """Everything but the curves, ready for JSON."""
        return {**_scalars(self), "interval": list(self.interval), "share": self.share}


@dataclass(frozen=True)
class StoppingResult:
    """How long a policy takes until some hypothesis has odds above `stop_at`.

    Attributes:
        policy: The policy's name.
        mean_steps: E[N]. Capped episodes count at the cap, so with any it is a lower bound.
        stderr: The standard error of `mean_steps`, 0 if it is exact.
        steps_per_nat: E[N] / log L, which tends to 1 / R* for a good policy.
        error_rate: The share of all episodes that stop on a false hypothesis.
        capped_rate: The share of all episodes that reach `horizon` without stopping.
        stop_at: L.
        horizon: The cap on an episode's steps.
        episodes: How many were simulated, or None if the result is exact.
    """

    policy: str
    mean_steps: float
    stderr: float
    steps_per_nat: float
    error_rate: float
    capped_rate: float
    stop_at: float
    horizon: int
    episodes: int | None

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of `mean_steps`."""
        margin = half_width(self.stderr, self.episodes)
        return self.mean_steps - margin, self.mean_steps + margin

    def to_dict(self) -> dict[str, Any]:
        """Everything, ready for JSON."""
        return {**_scalars(self), "interval": list(self.interval)}


def _scalars(result: RateResult | StoppingResult) -> dict[str, Any]:
    return {each.name: getattr(result, each.name) for each in fields(result) if each.repr}
