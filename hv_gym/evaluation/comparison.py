"""Several policies measured on the same terms."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from hv_gym.base.errors import InputError
from hv_gym.base.figures import new_figure, save_figure
from hv_gym.base.storage import PathLike, as_path
from hv_gym.evaluation import plots, tables
from hv_gym.evaluation.evaluate import Measurement
from hv_gym.evaluation.results import RateResult
from hv_gym.policies.registry import PolicyLike
from hv_gym.problems.problem import ProblemLike
from hv_gym.tasks.task import Task
from hv_gym.theory.account import account_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BASELINES = {"verification": ("klz", "ejs", "ope"), "testing": ("two-phase", "chernoff", "ejs")}


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare` returns. Printing it gives the table.

    Attributes:
        results: A `RateResult`, or under `stop_at` a `StoppingResult`, for each policy in order.
        optimal_rate: R*, or Σ_h ρ_h R*(h) in the testing task.
        ceiling: The bound on the rate at the horizon.
    """

    results: tuple[Any, ...]
    optimal_rate: float
    ceiling: float
    _terms: Measurement

    def __str__(self) -> str:
        if isinstance(self.results[0], RateResult):
            return tables.rate_table(self._terms.task, self.results)
        return tables.stopping_table(self._terms.task, self.results)

    def to_dict(self) -> dict[str, Any]:
        """What ``hv-gym compare --json`` prints."""
        task = self._terms.task
        return {
            "task": task.name,
            "target": None if task.target is None else task.problem.hypotheses[task.target],
            "horizon": self._terms.horizon,
            "optimal_rate": self.optimal_rate,
            "ceiling": self.ceiling,
            "results": [result.to_dict() for result in self.results],
        }

    def plot(self, path: PathLike | None = None) -> "Figure":
        """The rate against N, or each policy's E[N] / log L; saved if there is a `path`."""
        figure = new_figure(8, 4.5)
        draw = plots.draw_rates if isinstance(self.results[0], RateResult) else plots.draw_stopping
        draw(figure.add_subplot(), self._terms.task, self.results)
        if path is not None:
            save_figure(figure, as_path("path", path))
        return figure


def compare(
    problem: ProblemLike,
    policies: Sequence[PolicyLike] | Mapping[str, PolicyLike] | None = None,
    target: int | str = 0,
    horizon: int | None = None,
    episodes: int = 10_000,
    seed: int = 0,
    *,
    observation: str | None = None,
    task: str = "verification",
    stop_at: float | None = None,
    exact: bool = False,
    threads: int | None = None,
) -> Comparison:
    """`evaluate` each of `policies`: a list, or a dict whose keys name them.

    The default is KLZ, EJS and OPE, or in the testing task two-phase, Chernoff and EJS.
    """
    terms = Measurement.of(
        Task.of(problem, target, task), horizon, episodes, seed, stop_at, exact, threads
    )
    if policies is None:
        policies = _BASELINES[task]
    if isinstance(policies, str | os.PathLike) or hasattr(policies, "predict") or not policies:
        raise InputError("policies must be a list or a dict with at least one policy")
    named = isinstance(policies, Mapping)
    given = list(policies.values() if isinstance(policies, Mapping) else policies)
    # All are checked before any is run.
    results = list(map(terms.run, [terms.prepare(policy, observation) for policy in given]))
    if named:
        results = [
            replace(each, policy=str(key)) for key, each in zip(policies, results, strict=True)
        ]
    account = account_of(terms.task)
    return Comparison(tuple(results), account.optimal_rate, account.ceiling(terms.horizon), terms)
