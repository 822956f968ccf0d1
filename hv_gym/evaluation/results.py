"""What an evaluation returns: the base class, a plain mean, and the public results."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.base.storage import PathLike
from hv_gym.base.text import Report
from hv_gym.evaluation import plots
from hv_gym.evaluation.intervals import (
    FEWEST_SAMPLES,
    Interval,
    proportion_interval,
    student_margin,
)
from hv_gym.evaluation.plots import draw_curves
from hv_gym.tasks.rules import RuleNotHonouredError
from hv_gym.tasks.thresholds import StopAt
from hv_gym.theory.game import TooManyGamesError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Class = TypeVar("_Class", bound=type)

_Result = TypeVar("_Result", bound="Result")


# Numbers that need a solved game for each hypothesis are computed only when they are read.


def on_demand(*names: str) -> Callable[[_Class], _Class]:
    """Let some fields of a dataclass be given as functions, which are called on the first read."""

    def decorate(cls: _Class) -> _Class:
        for name in names:
            setattr(cls, name, _property_on_demand(name))
        return cls

    return decorate


def _property_on_demand(name: str) -> property:
    def read(instance: Any) -> Any:
        if is_pending(instance, name):
            compute = vars(instance)[name]
            vars(instance)[name] = compute()
        return vars(instance)[name]

    def store(instance: Any, value: Any) -> None:
        vars(instance)[name] = value

    return property(read, store)


def is_pending(instance: Any, name: str) -> bool:
    """Return whether the attribute `name` is still to be computed."""
    return callable(vars(instance).get(name))


def value_or_none(instance: Any, name: str) -> Any:
    """Return the attribute `name`, or None if its games are too many or a rule voids them."""
    try:
        return getattr(instance, name)
    except (TooManyGamesError, RuleNotHonouredError):
        return None


# The results.


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What the result of every metric has. A subclass adds `horizon`, `episodes` and its numbers.

    Attributes:
        policy: The policy's name.
        observation: What the policy was shown, or None if it read the exact belief.
        deterministic: False if the policy was asked to sample its actions.
        cases: How many recorded cases were played, if any. Intervals then treat them as the sample.
    """

    policy: str
    observation: str | None = field(default=None, kw_only=True)
    deterministic: bool = field(default=True, kw_only=True)
    cases: int | None = field(default=None, kw_only=True)
    # The intervals, by the field that each is for. They cannot be derived from the other fields.
    _intervals: dict[str, Interval] | None = field(
        default=None, repr=False, compare=False, kw_only=True
    )
    # The fields that `to_dict` gives last, and that are too long for the `repr`.
    _long: ClassVar[tuple[str, ...]] = ()

    if TYPE_CHECKING:  # As a field here, it would change the order of the subclasses' arguments.

        @property
        def episodes(self) -> int | None: ...

    @property
    def caveat(self) -> str | None:
        """A warning if the sample is too small for the intervals to be trusted, or else None."""
        if self._sample_size is None or self._sample_size >= FEWEST_SAMPLES:
            return None
        unit = "cases" if self.cases else "episodes"
        return f"With fewer than {FEWEST_SAMPLES} {unit}, the intervals may cover less than 95%."

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as JSON values. Bands, and the curves of a rate, are left out."""
        values = self._values(self._short_names())
        for name in self._long:
            value = getattr(self, name)
            values[name] = value.tolist() if isinstance(value, np.ndarray) else copy.copy(value)
        return values

    def _short_names(self) -> list[str]:
        """Return the names of the attributes that are short enough to show."""
        shown = [result_field for result_field in fields(self) if result_field.repr]
        positional = [result_field.name for result_field in shown if not result_field.kw_only]
        keyword_only = [result_field.name for result_field in shown if result_field.kw_only]
        derived = [
            name
            for cls in type(self).__mro__
            for name, member in vars(cls).items()
            if isinstance(member, property) and not name.startswith("_")
        ]
        # A field that is computed on demand is a property too, and is named once.
        return list(dict.fromkeys([*positional, *keyword_only, *derived]))

    def _values(self, names: list[str]) -> dict[str, Any]:
        values = {}
        for name in names:
            value = value_or_none(self, name)
            values[name] = list(value) if isinstance(value, tuple) else value
        return values

    def _summary(self) -> dict[str, Any]:
        """Return the attributes that printing the result shows."""
        return self._values(self._short_names())

    @property
    def _sample_size(self) -> int | None:
        """The number of independent episodes or cases, or None for an exact result."""
        return self.episodes if self.cases is None else self.cases

    def _interval(self, name: str, stderr: float) -> Interval:
        """Return the interval of the field `name`. A result that a user built gets Student's."""
        if self._intervals is not None:
            return self._intervals[name]
        mean = getattr(self, name)
        margin = float(student_margin(stderr, self._sample_size))
        return mean - margin, mean + margin

    def __repr__(self) -> str:
        attributes = [f"{name}={value!r}" for name, value in self._summary().items()]
        return f"{type(self).__name__}({', '.join(attributes)})"

    def _repr_html_(self) -> str:
        return attributes_html(self._summary())


@dataclass(frozen=True, repr=False)
class MeanResult(Result):
    """The mean of one quantity over the episodes. It serves any metric that needs no more.

    Attributes:
        policy: The policy's name.
        metric: The metric's name.
        mean: The mean.
        stderr: Its standard error, 0 if it is exact.
        horizon: The most steps in an episode.
        episodes: How many episodes were simulated, or None if the result is exact.
        observation, deterministic, cases: As in `Result`.
    """

    metric: str
    mean: float
    stderr: float
    horizon: int
    episodes: int | None

    @property
    def interval(self) -> Interval:
        """The 95% interval of `mean`."""
        return self._interval("mean", self.stderr)


@on_demand("optimal_rate", "ceiling", "head_start", "query_loss", "instability_loss")
@dataclass(frozen=True, eq=False, repr=False)
class RateResult(Result):
    """A policy's rate over a fixed horizon. Rates and losses are in nats a step.

    The regret identity explains why the rate differs from the optimal rate R*:
    ``rate = optimal_rate + head_start − query_loss − instability_loss``.

    Those four terms, `ceiling` and `share` need a solved `Game` for each hypothesis that can be
    true. With more than 64 such hypotheses, they are computed when they are first read, or when the
    result is pickled or turned into a dict. If the games would be too large to solve, reading one
    raises an `InputError`, and a dict or a pickle has None.

    Attributes:
        policy: The policy's name.
        rate: The mean gain per step in the confidence of the true hypothesis, over N steps. The
            paper calls it J_N in verification and K_N in testing.
        stderr: The standard error of `rate`, 0 if it is exact.
        optimal_rate: R*, the fastest rate that any policy can keep up as N grows. In testing, and
            for a class, it is averaged over the prior.
        ceiling: The rate that no policy can pass within this horizon.
        head_start: The amount by which a rate over N steps can exceed R*, because the prior is not
            the hardest mixture of alternates, β*. It is KL(β* ‖ ρ̃(1)) / N, where ρ̃(n) is the
            belief over the alternates before step n.
        query_loss: The rate that is lost by making queries which the best mixture α* leaves out.
            It is the mean of their `Game.gaps`, and has nothing to do with a decision's loss.
        instability_loss: The rate that is lost by letting one alternate stay stronger than the
            others. It is the mean of KL(β* ‖ ρ̃(N+1)) / N. With classes it also has the rate at
            which the truth gains on its classmates, which adds nothing to the class's confidence.
        horizon: The number of steps N.
        episodes: How many episodes were simulated, or None if the result is exact.
        rates: ``rates[n - 1]`` is the rate over the first n steps, for n = 1 to N.
        stderrs: The standard errors of `rates`.
        band: The low and the high ends of the 95% interval of each of `rates`, ``[2, N]``.
        observation: The kind of observation that the policy was shown, or None if it read the exact
            belief.
        deterministic: False if the policy was asked to sample its actions.
        cases: How many recorded cases were played, if any. The intervals then treat those cases as
            the sample.
    """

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

    @property
    def interval(self) -> Interval:
        """The 95% interval of `rate`."""
        return self._interval("rate", self.stderr)

    @property
    def share(self) -> float | None:
        """`rate` divided by `optimal_rate`, or None if that is 0."""
        if not self.optimal_rate:
            return None
        return self.rate / self.optimal_rate

    def _summary(self) -> dict[str, Any]:
        # Printing a result must not set off the long work of solving its games.
        names = [name for name in self._short_names() if not is_pending(self, name)]
        if is_pending(self, "optimal_rate"):
            names.remove("share")
        return self._values(names)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value_or_none(self, name) for name in list(vars(self))}


@dataclass(frozen=True, repr=False)
class StoppingResult(Result):
    """How long a policy takes until some hypothesis has odds above `stop_at`.

    Attributes:
        policy: The policy's name.
        mean_steps: The mean number of steps in an episode. An episode that is cut off at `horizon`
            counts with that many steps, so if there are any, this is a lower bound.
        stderr: The standard error of `mean_steps`, 0 if it is exact.
        steps_per_nat: `mean_steps` divided by log L, where L is `stop_at`. For a good policy it
            tends to 1 / R* as L grows. With a threshold for each hypothesis, log L is that of the
            true one, averaged over the prior.
        error_rate: The share of all episodes that stop on a false hypothesis.
        capped_rate: The share of all episodes that reach `horizon` without stopping.
        stop_at: The odds L, or a dict with those of each hypothesis.
        horizon: The cap on an episode's steps.
        episodes: How many episodes were simulated, or None if the result is exact.
        mean_cost: The mean cost of an episode's queries.
        cost_stderr: Its standard error.
        undecided_rate: The share of all episodes that run out of queries with no verdict.
        verdict_rates: The share of all episodes that each hypothesis wins, by its name. With
            `capped_rate` and `undecided_rate` they sum to 1. It is None in a result that was
            stored by release 1.1.0.
        early_rate: The share of all episodes that `Rules.ends` ends before the odds are reached.
            They count with their steps, their cost and their verdicts.
        observation: The kind of observation that the policy was shown, or None if it read the exact
            belief.
        deterministic: False if the policy was asked to sample its actions.
        cases: How many recorded cases were played, if any. The intervals then treat those cases as
            the sample.
    """

    mean_steps: float
    stderr: float
    steps_per_nat: float
    error_rate: float
    capped_rate: float
    stop_at: StopAt = field(hash=False)
    horizon: int
    episodes: int | None
    mean_cost: float = float("nan")
    cost_stderr: float = float("nan")
    undecided_rate: float = 0.0
    verdict_rates: dict[str, float] | None = field(
        default=None, repr=False, hash=False, kw_only=True
    )
    early_rate: float = field(default=0.0, repr=False, kw_only=True)

    _long = ("verdict_rates", "early_rate")

    @property
    def interval(self) -> Interval:
        """The 95% interval of `mean_steps`."""
        return self._interval("mean_steps", self.stderr)

    @property
    def cost_interval(self) -> Interval:
        """The 95% interval of `mean_cost`."""
        return self._interval("mean_cost", self.cost_stderr)

    @property
    def error_interval(self) -> Interval:
        """The 95% Clopper-Pearson interval of `error_rate`."""
        return proportion_interval(self.error_rate, self._sample_size)


@dataclass(frozen=True, repr=False)
class DecisionResult(Result):
    """What a policy's decisions cost: ``risk = mean_cost + mean_loss``.

    Attributes:
        policy: The policy's name.
        risk: The mean cost of the queries plus the mean loss of the verdict. It is minus the mean
            return, so lower is better.
        stderr: Its standard error, 0 if it is exact.
        mean_cost: The mean cost of an episode's queries.
        cost_stderr: Its standard error.
        mean_loss: The mean loss of an episode's verdict.
        loss_stderr: Its standard error.
        mean_steps: The mean number of queries in an episode.
        error_rate: The share of verdicts that are wrong: another verdict would have lost less under
            the true hypothesis.
        horizon: The most queries in an episode.
        episodes: How many episodes were simulated, or None if the result is exact.
        observation: The kind of observation that the policy was shown, or None if it read the exact
            belief.
        deterministic: False if the policy was asked to sample its actions.
        cases: How many recorded cases were played, if any. The intervals then treat those cases as
            the sample.
    """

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

    @property
    def interval(self) -> Interval:
        """The 95% interval of `risk`."""
        return self._interval("risk", self.stderr)

    @property
    def cost_interval(self) -> Interval:
        """The 95% interval of `mean_cost`."""
        return self._interval("mean_cost", self.cost_stderr)

    @property
    def loss_interval(self) -> Interval:
        """The 95% interval of `mean_loss`."""
        return self._interval("mean_loss", self.loss_stderr)

    @property
    def error_interval(self) -> Interval:
        """The 95% interval of `error_rate`."""
        if self._intervals is None:
            return proportion_interval(self.error_rate, self._sample_size)
        return self._intervals["error_rate"]


@dataclass(frozen=True, eq=False, repr=False)
class FixedBudgetResult(Result):
    """What a policy achieves with N queries, and with each smaller number of them.

    If the problem has classes, the errors and the entropy are those of classes.

    Attributes:
        policy: The policy's name.
        error_rate: The probability that the verdict after N queries is wrong.
        stderr: Its standard error, 0 if it is exact.
        information: The mean fall in entropy over N queries, in nats. It is measured by the world's
            table. Recorded cases have none, so there it is what the agent's belief claims.
        information_stderr: Its standard error.
        horizon: The number of queries N.
        episodes: How many episodes were simulated, or None if the result is exact.
        error_rates: The error of a verdict after n of the N queries, for n = 1 to N.
        informations: The information after n of the N queries, likewise.
        band: The low and the high ends of the 95% interval of each of `error_rates`, ``[2, N]``.
        information_band: The same for `informations`.
        observation: The kind of observation that the policy was shown, or None if it read the exact
            belief.
        deterministic: False if the policy was asked to sample its actions.
        cases: How many recorded cases were played, if any. The intervals then treat those cases as
            the sample.
    """

    error_rate: float
    stderr: float
    information: float
    information_stderr: float
    horizon: int
    episodes: int | None
    error_rates: Float64Array = field(repr=False)
    informations: Float64Array = field(repr=False)
    band: Float64Array = field(repr=False)
    information_band: Float64Array = field(repr=False)
    _long = ("error_rates", "informations")

    @property
    def interval(self) -> Interval:
        """The 95% interval of `error_rate`."""
        return self._interval("error_rate", self.stderr)

    @property
    def information_interval(self) -> Interval:
        """The 95% interval of `information`."""
        return self._interval("information", self.information_stderr)

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Plot the error and the information after each query.

        Args:
            path: A file in which to save the plot too. Its ending chooses PNG, SVG, PDF or JPEG.

        Returns:
            A Matplotlib figure, which a notebook shows.
        """
        heading = f"A fixed budget, N = {self.horizon:,}"
        return plots.draw_and_save(lambda figure: draw_curves(figure, heading, [self]), path)


def renamed(result: _Result, policy: str) -> _Result:
    """Return a copy of `result` with another name for the policy."""
    # `dataclasses.replace` would read every field, and so compute those that were put off.
    duplicate = object.__new__(type(result))
    vars(duplicate).update(vars(result), policy=policy)
    return duplicate


def attributes_html(attributes: dict[str, Any]) -> str:
    """Return a result's attributes as a table for a notebook."""
    rows = [[name, _attribute_text(value)] for name, value in attributes.items()]
    return Report([], rows).html()


def _attribute_text(value: Any) -> str:
    """Return a value as a cell. Of a list, only the two ends are shown."""
    if isinstance(value, list):
        return f"{_attribute_text(value[0])} to {_attribute_text(value[-1])}"
    if isinstance(value, float):
        return f"{value:.6g}"
    return str(value)
