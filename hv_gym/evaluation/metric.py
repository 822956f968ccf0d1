"""The base class of metrics, and the description of the numbers that each one measures.

A task names its metric, and may define it in the same file.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from hv_gym.base.errors import InputError
from hv_gym.base.text import Report, quote
from hv_gym.evaluation import plots
from hv_gym.evaluation.config import Actors, EvalConfig
from hv_gym.evaluation.intervals import Sample, bounded_interval, joint_stderr
from hv_gym.evaluation.results import MeanResult, Result
from hv_gym.simulation.estimates import EPISODE_STATISTICS, EpisodeEstimate
from hv_gym.simulation.exact import exact_episodes
from hv_gym.simulation.sampled import simulate_episodes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Every subclass of `Metric` that sets a `name`. A subclass enters it by being defined.
METRICS: dict[str, type["Metric"]] = {}


@dataclass(frozen=True)
class Quantity:
    """One of the numbers that a metric measures.

    Attributes:
        name: The attribute of a result that holds it.
        heading: What tables and plots call it. With None, tables leave it out.
        number_format: How a table writes it. With None, the metric chooses for the whole table.
        stderr: The attribute that holds its standard error, if there is one.
        interval: The attribute that holds its 95% interval, if there is one.
        interval_heading: The heading of that interval's column. With None, the interval stands in
            brackets beside the number.
        text: A function that writes a result's number, where a format is not enough.
        is_stored: Whether a sweep stores it, with its standard error.
    """

    name: str
    heading: str | None = None
    number_format: str | None = None
    stderr: str | None = None
    interval: str | None = None
    interval_heading: str | None = None
    text: Callable[[Any], str] | None = None
    is_stored: bool = True

    def cells(self, result: Any, table_format: str) -> dict[str, str]:
        """Return the cells that show this quantity of `result`, by their headings."""
        if self.heading is None:
            return {}
        number_format = self.number_format or table_format
        if self.text is None:
            value = format(getattr(result, self.name), number_format)
        else:
            value = self.text(result)
        if self.interval is None:
            return {self.heading: value}

        interval = self.interval_text(result, number_format)
        if self.interval_heading is not None:
            return {self.heading: value, self.interval_heading: interval}
        if result.episodes is None:
            return {self.heading: value}
        return {self.heading: f"{value} ({interval})"}

    def interval_text(self, result: Any, number_format: str) -> str:
        """Return the quantity's interval in `result`, as a table shows it."""
        if result.episodes is None:
            return "exact"
        assert self.interval is not None
        low, high = getattr(result, self.interval)
        return f"{low:{number_format}} to {high:{number_format}}"


def cells_of(result: Any, quantities: Sequence[Quantity], table_format: str) -> dict[str, str]:
    """Return the cells that show the `quantities` of `result`, by their headings."""
    cells: dict[str, str] = {}
    for quantity in quantities:
        cells |= quantity.cells(result, table_format)
    return cells


def table_rows(cells: Sequence[dict[str, str]]) -> list[list[str]]:
    """Return the header and the rows of a table, from each row's cells by their headings."""
    return [list(cells[0]), *(list(row.values()) for row in cells)]


def caveats(results: Sequence[Any]) -> list[str]:
    """Return the lines that go below a table if some sample is too small."""
    return sorted({result.caveat for result in results if result.caveat})


class Metric(ABC):
    """How the policies of a task are measured, ranked and shown.

    A subclass sets `name` and `sign`, writes `measure`, and describes the numbers of its result in
    `quantities`. Tables, the labels of plots, trade-offs and a sweep's columns follow from that
    description. The defaults suit a `MeanResult`, which `mean_result` makes. A metric that cannot
    measure some configuration raises `InputError` in its ``__init__``.

    Attributes:
        name: What `Task.metric` calls it.
        sign: 1 if more is better, and -1 if less is.
        key: The name of the quantity that ranks policies.
        smallest_unit: Training divides rewards by a baseline's score, or by this if it is larger.
        config: What is played, and how.
    """

    name: ClassVar[str]
    sign: ClassVar[int]
    key: ClassVar[str] = "mean"
    smallest_unit: ClassVar[float] = 0.0

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" not in vars(cls):
            return
        # A file that is run again, as in a notebook, may replace its metric. No other file may.
        earlier = METRICS.get(cls.name)
        if earlier is not None and earlier.__module__ != cls.__module__:
            raise InputError(f"{earlier.__module__} has a metric called {quote(cls.name)} already")
        METRICS[cls.name] = cls

    def __init__(self, config: EvalConfig) -> None:
        self.config = config

    @abstractmethod
    def measure(self, actors: Actors) -> Result:
        """Run the actors of a policy, and return its result."""

    def bounds(self) -> dict[str, float]:
        """Return what theory says of the best policy, by name.

        A `Comparison` shows those that are named ``"optimal_rate"`` and ``"ceiling"``.
        """
        return {}

    # The quantities, and what follows from them.

    @property
    def quantities(self) -> Sequence[Quantity]:
        """The numbers of a result, in the order of a table's and of a sweep's columns."""
        return [Quantity("mean", self.name, "z.4g", "stderr", "interval", "95% interval")]

    def quantity(self, name: str) -> Quantity:
        """Return the quantity that a result holds in the attribute `name`."""
        return next(quantity for quantity in self.quantities if quantity.name == name)

    @cached_property
    def stderr_key(self) -> str:
        """The attribute of a result that holds the standard error of `key`."""
        stderr = self.quantity(self.key).stderr
        assert stderr is not None
        return stderr

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The attributes of a result that a sweep stores."""
        columns = []
        for quantity in self.quantities:
            if quantity.is_stored:
                columns.append(quantity.name)
                if quantity.stderr is not None:
                    columns.append(quantity.stderr)
        return tuple(columns)

    @property
    def label(self) -> str:
        """The label of an axis that shows `key`."""
        return self.quantity(self.key).heading or self.name

    def report(self, results: Sequence[Any]) -> Report:
        """Return the results of several policies as a table."""
        table_format = self.number_format(results)
        cells = [
            {"policy": result.policy} | cells_of(result, self.quantities, table_format)
            for result in results
        ]
        above, below = self.notes(results)
        return Report(above, table_rows(cells), below + caveats(results))

    def number_format(self, results: Sequence[Any]) -> str:
        """Return the format for those quantities of `results` that have none of their own."""
        return "z.4g"

    def notes(self, results: Sequence[Any]) -> tuple[list[str], list[str]]:
        """Return the lines above the table of `results`, and those below it."""
        return [f"{self.config.heading}."], [f"{self._direction.capitalize()}."]

    def draw(self, figure: "Figure", results: Sequence[Any]) -> None:
        """Draw the results of several policies on an empty figure."""
        axes = figure.add_subplot()
        means = [getattr(result, self.key) for result in results]
        error_bars = plots.error_bars(means, [result.interval for result in results])
        axes.errorbar(means, range(len(results)), xerr=error_bars, fmt="o", capsize=4)
        plots.label_rows(axes, [plots.label(result.policy) for result in results])
        axes.set_xlabel(f"{self.label} ({self._direction})")
        plots.finish(axes, self.config.heading)

    @property
    def _direction(self) -> str:
        return "more is better" if self.sign > 0 else "less is better"

    # Parts from which to write `measure`.

    def episode_statistics(self, actors: Actors, use_posterior: bool = True) -> dict[str, Sample]:
        """Run the episodes to their ends, by sampling or exactly.

        Args:
            actors: The actors of the policy.
            use_posterior: Whether a sampled verdict's loss and error are averaged over the
                posterior. That gives the same mean with less noise, but no count of errors.

        Returns:
            A summary of each of `EPISODE_STATISTICS`, such as ``"steps"`` and ``"error"``.
        """
        return self.named_samples(actors, self.episode_estimates(actors, use_posterior))

    def episode_estimates(self, actors: Actors, use_posterior: bool) -> list[EpisodeEstimate]:
        """Return the estimate of each actor, which `episode_statistics` would summarise."""
        simulate = partial(simulate_episodes, use_posterior=use_posterior)
        return self.config.estimates(actors, exact_episodes, simulate)

    def named_samples(
        self, actors: Actors, estimates: Sequence[EpisodeEstimate]
    ) -> dict[str, Sample]:
        """Return a summary of each of `EPISODE_STATISTICS`, from the `episode_estimates`."""
        return dict(zip(EPISODE_STATISTICS, self.samples(actors, estimates), strict=True))

    def samples(self, actors: Actors, estimates: Sequence[EpisodeEstimate]) -> list[Sample]:
        """Return a summary of each quantity, from the `estimates` for the entries of a pool."""
        means = np.mean([estimate.means for estimate in estimates], axis=0)
        stderrs = joint_stderr(np.array([estimate.stderrs for estimate in estimates]))
        values_seen = [means]  # An exact estimate has no extremes.
        for estimate in estimates:
            values_seen.extend(estimate.extremes)
        lowest = np.min(values_seen, axis=0)
        highest = np.max(values_seen, axis=0)
        count = self.config.sample_size(actors[0])
        summaries = np.column_stack([means, stderrs, lowest, highest]).tolist()
        return [Sample(count, *summary) for summary in summaries]

    def mean_result(
        self, actors: Actors, mean: float, stderr: float, limits: tuple[float, float]
    ) -> MeanResult:
        """Return a mean over the episodes as a result, with its 95% interval.

        Args:
            actors: The actors of the policy that was measured.
            mean: The mean.
            stderr: Its standard error.
            limits: The least and the greatest value that one episode can have, both finite. The
                interval allows for episodes at these limits that the sample has missed.
        """
        least, greatest = limits
        sample = Sample(self.config.sample_size(actors[0]), mean, stderr, least, greatest)
        return MeanResult(
            metric=self.name,
            mean=mean,
            stderr=stderr,
            _intervals={"mean": bounded_interval(sample, least, greatest)},
            **self.config.result_fields(actors[0]),
        )


class TradeoffMetric(Metric):
    """A metric with the quantities ``mean_cost`` and ``error_rate``, which stakes trade off.

    Attributes:
        stakes_argument: The task's argument that sets the stakes.
        stakes_label: What a plot calls it.
    """

    stakes_argument: ClassVar[str]
    stakes_label: ClassVar[str]

    @property
    def cost_heading(self) -> str:
        """The name of the mean cost, which without costs is the mean number of queries."""
        return "E[cost]" if self.config.scenario.has_costs else "E[N]"

    @property
    @abstractmethod
    def stakes(self) -> float:
        """The size of the stakes. Where there are several, it is the target's or the highest."""

    @abstractmethod
    def stakes_cells(self, number: int) -> dict[str, str]:
        """Return the cell that shows the stakes of a trade-off's point with this `number`."""

    @property
    @abstractmethod
    def last_tradeoff_column(self) -> Quantity:
        """What a trade-off's table shows after the cost and the error."""

    def share_without_verdict(self, result: Any) -> float:
        """Return the share of the episodes of `result` that ended with no verdict."""
        return 0.0
