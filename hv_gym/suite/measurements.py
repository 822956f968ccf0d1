"""A policy's value on one item of a track, and its mean over folds and over training runs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from hv_gym.evaluation.config import Actors, EvalConfig
from hv_gym.evaluation.evaluate import metric_of
from hv_gym.evaluation.intervals import (
    Interval,
    Sample,
    mean_interval,
    seed_margin,
    with_further_margin,
)
from hv_gym.evaluation.metrics.risk import Risk
from hv_gym.policies.making import notify_of_unused
from hv_gym.simulation.actors import BeliefPolicy
from hv_gym.suite.tracks import LOSS, CrossValidation, Item
from hv_gym.tasks.task import TaskArguments

_STORED_DIGITS = 7
_STORED_ROW_DECIMALS = 3


@dataclass(frozen=True)
class Measurement:
    """The value of a policy on one item: a rate, a risk or an error rate.

    Attributes:
        runs: The value of each training run. A policy that is not trained has one value.
        episode_stderr: The standard error of `value` that comes from the episodes or the rows.
        episode_interval: The 95% interval of `value` that allows for those alone.
        is_trained: Whether the runs are known to be training runs.
        row_risks: The risk of each held-out row as a mean over the runs, if those are kept.
    """

    runs: tuple[float, ...]
    episode_stderr: float
    episode_interval: Interval
    is_trained: bool = False
    row_risks: tuple[float, ...] | None = None

    @classmethod
    def of(cls, result: Any, key: str, stderr_key: str = "stderr") -> Self:
        """Return one run's measurement, from the attributes of `result` that the keys name."""
        return cls((getattr(result, key),), getattr(result, stderr_key), result.interval)

    @property
    def value(self) -> float:
        """The mean over the runs."""
        return float(np.mean(self.runs))

    @property
    def stderr(self) -> float:
        """The standard error of `value`, from both the episodes and the training seeds."""
        if len(self.runs) == 1:
            return self.episode_stderr
        return math.hypot(self.episode_stderr, Sample.of(np.array(self.runs)).stderr)

    def interval(self, largest_value: float = math.inf) -> Interval:
        """Return the 95% interval of `value`, which allows for both the episodes and the seeds.

        No track has a negative mean, so the interval is cut off at 0, and at `largest_value`.
        """
        margin = seed_margin(np.array(self.runs))
        low, high = with_further_margin(self.value, self.episode_interval, margin)
        return max(low, min(self.value, 0.0)), min(high, largest_value)

    def to_dict(self) -> dict[str, Any]:
        """Return the measurement as JSON values, with the digits that are published."""
        stored: dict[str, Any] = {
            "runs": [rounded(value) for value in self.runs],
            "stderr": rounded(self.episode_stderr),
            "interval": [rounded(end) for end in self.episode_interval],
            "trained": self.is_trained,
        }
        if self.row_risks is not None:
            stored["rows"] = [round(risk, _STORED_ROW_DECIMALS) for risk in self.row_risks]
        return stored

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """Return the measurement that `to_dict` stored."""
        low, high = stored["interval"]
        return cls(
            runs=tuple(stored["runs"]),
            episode_stderr=stored["stderr"],
            episode_interval=(low, high),
            is_trained=stored["trained"],
            row_risks=tuple(stored["rows"]) if "rows" in stored else None,
        )


def rounded(number: float) -> float:
    """Return `number` with the significant digits that are published."""
    return float(f"{number:.{_STORED_DIGITS}g}")


def measure(
    item: Item, policy: Any, keeps_rows: bool = False, target: int = 0, **options: Any
) -> Measurement:
    """Play `policy` on `item`.

    Args:
        item: What to play.
        policy: A policy of any kind that `evaluate` takes.
        keeps_rows: Whether to keep the risk of each row, for a decision on recorded cases.
        target: The hypothesis to verify. On the suite's tracks it is always the first.
        **options: Further arguments of `evaluate`.
    """
    arguments = TaskArguments(item.task, target, item.horizon, loss=item.loss, world=item.world)
    config = EvalConfig.from_arguments(item.problem, arguments, **options)
    metric = metric_of(config)
    actors = config.prepare(policy)
    notify_of_unused([policy], [actors[0]], config.observation)

    result: Any
    row_risks = None
    if keeps_rows:
        assert isinstance(metric, Risk)
        result, case_risks = metric.measure_by_case(actors)
        assert case_risks is not None
        row_risks = tuple(case_risks.tolist())
    else:
        result = metric.measure(actors)
    measurement = Measurement.of(result, metric.key, metric.stderr_key)
    return replace(measurement, is_trained=_is_network(actors), row_risks=row_risks)


def _is_network(actors: Actors) -> bool:
    """Return whether the policy is a saved agent or a model that can learn, such as SB3's."""
    if isinstance(actors[0], BeliefPolicy):
        return actors[0].observation is not None  # A formula reads the exact belief.
    return hasattr(getattr(actors[0], "model", None), "learn")


def join_folds(item: CrossValidation, folds: Sequence[Measurement]) -> Measurement:
    """Return the risk over all the rows of a data set, from one run on each of its folds."""
    row_risks = np.concatenate([np.array(fold.row_risks) for fold in folds])
    sample = Sample.of(row_risks)
    largest_risk = LOSS + max(float(fold.problem.costs.sum()) for fold in item.folds)
    return Measurement(
        runs=(sample.mean,),
        episode_stderr=sample.stderr,
        episode_interval=mean_interval(sample, 0.0, largest_risk),
        is_trained=any(fold.is_trained for fold in folds),
        row_risks=tuple(row_risks.tolist()),
    )


def join_runs(runs: Sequence[Measurement]) -> Measurement:
    """Return the mean of a learner's training runs, one for each seed.

    The runs played the same episodes, so their mean is taken to be as noisy as one of them.
    """
    low, high = np.mean([run.episode_interval for run in runs], axis=0).tolist()
    row_risks = None
    if runs[0].row_risks is not None:
        row_risks = tuple(np.array([run.row_risks for run in runs]).mean(axis=0).tolist())
    return Measurement(
        runs=tuple(run.value for run in runs),
        episode_stderr=float(np.mean([run.episode_stderr for run in runs])),
        episode_interval=(low, high),
        is_trained=True,
        row_risks=row_risks,
    )
