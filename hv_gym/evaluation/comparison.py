"""Several policies measured on the same terms."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from hv_gym.base.reports import Report
from hv_gym.evaluation.config import DEFAULT_EPISODES, EvalConfig
from hv_gym.evaluation.evaluate import metric_of
from hv_gym.evaluation.listing import Listing, Policies, labelled
from hv_gym.policies.making import notify_of_unused
from hv_gym.tasks.scenario import PoolLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison(Listing):
    """What `compare` returns. It prints as a table, and ``comparison["klz"]`` is one result.

    Attributes:
        results: What `evaluate` gives, for each policy in order.
    """

    def __init__(self, terms: EvalConfig, policies: Policies | None) -> None:
        given = labelled(terms.task.baselines if policies is None else policies)
        prepared_policies = [
            terms.prepare(policy) for policy in given.values()
        ]  # All before any is run.
        notify_of_unused(
            [*given.values()], [each.actor for each in prepared_policies], terms.observation
        )
        self._score = metric_of(terms)
        self.results = tuple(
            replace(self._score.measure(prepared), policy=name)
            for name, prepared in zip(given, prepared_policies, strict=True)
        )
        # A user's model is not kept, since it may be large or impossible to pickle.
        self._entrants = [
            each if each.built else replace(each, games=()) for each in prepared_policies
        ]

    @property
    def optimal_rate(self) -> float | None:
        """R* or Σ_h ρ_h R*(h), per unit of cost under `stop_at`. A decision has none."""
        return self._score.bounds().get("optimal_rate")

    @property
    def ceiling(self) -> float | None:
        """The bound on the rate at the horizon, or None where costs count."""
        return self._score.bounds().get("ceiling")

    def to_dict(self) -> dict[str, Any]:
        """What ``hv-gym compare --json`` prints."""
        terms = self._score.terms
        task, alone = terms.task, len(terms.trials) == 1
        return {
            "task": task.name,
            "target": task.problem.hypotheses[task.target]
            if alone and task.target is not None
            else None,
            "horizon": terms.horizon,
            "loss": task.arguments.get("loss"),
            "optimal_rate": self.optimal_rate,
            "ceiling": self.ceiling,
            "results": [result.to_dict() for result in self.results],
        }

    def _report(self) -> Report:
        return self._score.report(self.results)

    def _draw(self, figure: "Figure") -> None:
        self._score.draw(figure, self.results, self._entrants)


def compare(
    problem: PoolLike,
    policies: Policies | None = None,
    target: int | str = 0,
    horizon: int | None = None,
    episodes: int = DEFAULT_EPISODES,
    seed: int = 0,
    *,
    observation: str | None = None,
    task: str = "verification",
    stop_at: float | None = None,
    loss: Any = None,
    world: Any = None,
    deterministic: bool = True,
    exact: bool = False,
    threads: int | None = None,
) -> Comparison:
    """`evaluate` each of `policies`: a list, or a dict whose keys name them.

    The default is KLZ, EJS and OPE; in the testing task two-phase, Chernoff and EJS; and in a
    decision mutual information, EJS and Chernoff.
    """
    arguments = dict(locals())
    del arguments["policies"]
    return Comparison(EvalConfig.from_arguments(**arguments), policies)
