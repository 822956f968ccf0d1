"""What an evaluation returns."""

from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, TypeAlias

from hv_gym.base.arrays import Float64Array
from hv_gym.base.reports import Report
from hv_gym.evaluation.intervals import (
    FEWEST_SAMPLES,
    Interval,
    proportion_interval,
    student_margin,
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Result:
    observation: str | None = None
    deterministic: bool = True
    cases: int | None = None
    # The intervals by the name of what they estimate. They depend on more than the other fields.
    _intervals: dict[str, Interval] | None = field(default=None, repr=False, compare=False)
    _derived: ClassVar[tuple[str, ...]]

    @property
    def caveat(self) -> str | None:
        """A warning if the sample is too small for the intervals to be trusted, or else None."""
        if self._count is None or self._count >= FEWEST_SAMPLES:
            return None
        unit = "cases" if self.cases else "episodes"
        return f"With fewer than {FEWEST_SAMPLES} {unit}, the intervals may cover less than 95%."

    def to_dict(self) -> dict[str, Any]:
        """Everything but the curves, ready for JSON."""
        own = sorted(filter(lambda each: each.repr, fields(self)), key=lambda e: bool(e.kw_only))
        values = {key: getattr(self, key) for key in (*(each.name for each in own), *self._derived)}
        return {
            key: list(each) if isinstance(each, tuple) else each for key, each in values.items()
        }

    @property
    def _count(self) -> int | None:
        """The size of the sample, or None for an exact result."""
        return self.cases or self.episodes  # type: ignore[attr-defined]

    def _interval(self, name: str, stderr: float) -> Interval:
        """Return the interval of the field `name`. A result made by hand gets Student's."""
        if self._intervals is not None:
            return self._intervals[name]
        mean = getattr(self, name)
        margin = float(student_margin(stderr, self._count))
        return mean - margin, mean + margin

    def __repr__(self) -> str:
        values = (f"{key}={value!r}" for key, value in self.to_dict().items())
        return f"{type(self).__name__}({', '.join(values)})"

    def _repr_html_(self) -> str:
        return attributes_html(self.to_dict())


def attributes_html(values: dict[str, Any]) -> str:
    """A result's attributes as a table for a notebook. Of a list, the two ends are shown."""

    def text(value: Any) -> str:
        if isinstance(value, list):
            return f"{text(value[0])} to {text(value[-1])}"
        return f"{value:.6g}" if isinstance(value, float) else str(value)

    return Report([], [[key, text(value)] for key, value in values.items()]).html()


@dataclass(frozen=True, eq=False, repr=False)
class RateResult(_Result):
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
        band: The low and the high ends of their 95% intervals, ``[2, N]``.
        observation: What the policy was shown, or None if it read the exact belief.
        deterministic: False if the policy was asked to sample its actions.
        cases: How many recorded cases were played, if any. Intervals then treat them as the sample.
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
    rates: Float64Array = field(repr=False)
    stderrs: Float64Array = field(repr=False)
    band: Float64Array | None = field(default=None, repr=False, kw_only=True)
    _derived = ("interval", "share", "caveat")

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of `rate`."""
        return self._interval("rate", self.stderr)

    @property
    def share(self) -> float | None:
        """`rate` over `optimal_rate`, or None if that is 0."""
        return self.rate / self.optimal_rate if self.optimal_rate else None


@dataclass(frozen=True, repr=False)
class StoppingResult(_Result):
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
        mean_cost: What an episode's queries cost.
        cost_stderr: Its standard error.
        undecided_rate: The share of all episodes that run out of queries with no verdict.
        observation, deterministic, cases: As in `RateResult`.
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
    mean_cost: float = float("nan")
    cost_stderr: float = float("nan")
    undecided_rate: float = 0.0
    _derived = ("interval", "cost_interval", "error_interval", "caveat")

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of `mean_steps`."""
        return self._interval("mean_steps", self.stderr)

    @property
    def cost_interval(self) -> tuple[float, float]:
        """The 95% interval of `mean_cost`."""
        return self._interval("mean_cost", self.cost_stderr)

    @property
    def error_interval(self) -> tuple[float, float]:
        """The 95% Clopper-Pearson interval of `error_rate`."""
        return proportion_interval(self.error_rate, self._count)


@dataclass(frozen=True, repr=False)
class DecisionResult(_Result):
    """What a policy's decisions cost: ``risk = mean_cost + mean_loss``.

    Attributes:
        policy: The policy's name.
        risk: Minus the mean return.
        stderr: Its standard error, 0 if it is exact.
        mean_cost, cost_stderr: What an episode's queries cost.
        mean_loss, loss_stderr: What its verdict costs.
        mean_steps: How many queries it has.
        error_rate: The share of verdicts whose loss is not the least for the truth.
        horizon: The most queries in an episode.
        episodes: How many were simulated, or None if the result is exact.
        observation, deterministic, cases: As in `RateResult`.
    """

    policy: str
    risk: float
    stderr: float
    mean_cost: float
    cost_stderr: float
    mean_loss: float
    loss_stderr: float
    mean_steps: float
    error_rate: float
    horizon: int
    episodes: int | None
    _derived = ("interval", "cost_interval", "loss_interval", "error_interval", "caveat")

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of `risk`."""
        return self._interval("risk", self.stderr)

    @property
    def cost_interval(self) -> tuple[float, float]:
        """The 95% interval of `mean_cost`."""
        return self._interval("mean_cost", self.cost_stderr)

    @property
    def loss_interval(self) -> tuple[float, float]:
        """The 95% interval of `mean_loss`."""
        return self._interval("mean_loss", self.loss_stderr)

    @property
    def error_interval(self) -> tuple[float, float]:
        """The 95% interval of `error_rate`."""
        if self._intervals is None:
            return proportion_interval(self.error_rate, self._count)
        return self._intervals["error_rate"]


Result: TypeAlias = RateResult | StoppingResult | DecisionResult
