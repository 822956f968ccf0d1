"""The error, and the information gained, after each query of a fixed budget."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import entr

from hv_gym.base.arrays import frozen
from hv_gym.base.errors import InputError
from hv_gym.base.storage import MAX_CELLS
from hv_gym.base.text import counted
from hv_gym.evaluation.config import Actors, EvalConfig
from hv_gym.evaluation.intervals import Interval, Sample, bounded_interval, proportion_interval
from hv_gym.evaluation.metric import Metric, Quantity
from hv_gym.evaluation.plots import draw_curves
from hv_gym.evaluation.results import FixedBudgetResult
from hv_gym.simulation.curves import exact_curves, simulate_curves
from hv_gym.tasks.fixed_budget import FixedBudget

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LARGEST_BUDGET = 100_000  # A result keeps two numbers and their intervals for each query.


class Error(Metric):
    """The metric of a fixed budget: the probability that the last verdict is wrong."""

    name = "error"
    sign = -1
    key = "error_rate"
    smallest_unit = 0.1  # However small the last error is, a step's reward can be near 1.

    def __init__(self, config: EvalConfig) -> None:
        if not isinstance(config.task, FixedBudget):
            raise InputError(f"the error metric needs a fixed budget, not {config.task}")
        case_count = config.scenario.world.case_count
        largest = min(LARGEST_BUDGET, MAX_CELLS // max(case_count, 1))
        if config.horizon > largest:
            subject = f" on {case_count:,} cases" if case_count else ""
            raise InputError(
                f"the curves of a fixed budget{subject} are measured for at most {largest:,} "
                f"queries, not {config.horizon:,}; use a shorter horizon, or stop_at"
            )
        super().__init__(config)

    def measure(self, actors: Actors) -> FixedBudgetResult:
        config = self.config
        estimates = config.estimates(actors, exact_curves, simulate_curves)
        samples = self.samples(actors, estimates)
        errors = samples[0::2]
        informations = samples[1::2]
        least, most = self._information_limits()
        error_intervals = [self._error_interval(error) for error in errors]
        information_intervals = [bounded_interval(each, least, most) for each in informations]
        return FixedBudgetResult(
            error_rate=errors[-1].mean,
            stderr=errors[-1].stderr,
            information=informations[-1].mean,
            information_stderr=informations[-1].stderr,
            error_rates=frozen(np.array([error.mean for error in errors])),
            informations=frozen(np.array([each.mean for each in informations])),
            band=frozen(np.transpose(error_intervals)),
            information_band=frozen(np.transpose(information_intervals)),
            _intervals={
                "error_rate": error_intervals[-1],
                "information": information_intervals[-1],
            },
            **config.result_fields(actors[0]),
        )

    @property
    def quantities(self) -> Sequence[Quantity]:
        return [
            Quantity("error_rate", "error rate", "#.4g", "stderr", "interval", "95% interval"),
            Quantity(
                "information",
                heading="information",
                number_format="z.4f",
                stderr="information_stderr",
                interval="information_interval",
                interval_heading="its interval",
            ),
        ]

    def notes(self, results: Sequence[FixedBudgetResult]) -> tuple[list[str], list[str]]:
        config = self.config
        above = [f"{config.heading}.", f"The budget is {counted(config.horizon, 'step')}."]
        below = ["The information is the fall in entropy, in nats."]
        if not config.scenario.world.has_table:
            below.append("On recorded cases it is what the belief claims, which may be too much.")
        if config.scenario.has_costs:
            below.append(
                "A budget counts steps and ignores costs; --stop-at and decisions count them."
            )
        return above, below

    def draw(self, figure: "Figure", results: Sequence[FixedBudgetResult]) -> None:
        draw_curves(figure, self.config.heading, results)

    def _error_interval(self, error: Sample) -> Interval:
        scenario = self.config.scenario
        if not scenario.world.has_table:
            return proportion_interval(error.mean, error.count)
        # With a table, errors are averaged over the posterior. Under the agent's own belief, the
        # most probable of C classes is wrong with a probability of at most 1 − 1 / C.
        highest = 1.0
        if scenario.world.is_agent_model:
            highest -= 1 / scenario.task_with_pool.class_count
        return bounded_interval(error, 0.0, highest)

    def _information_limits(self) -> tuple[float, float]:
        """Return the least and the most that one episode can gain, since 0 ≤ entropy ≤ log C."""
        least = math.inf
        most = 0.0
        for task in self.config.scenario.task_with_pool.pool:
            prior = task.problem.partition.probabilities(task.problem.prior)
            entropy = float(entr(prior).sum())
            least = min(least, entropy - math.log(len(prior)))
            most = max(most, entropy)
        return least, most
