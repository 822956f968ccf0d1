"""Fitting a problem without each fold in turn, and playing that fold's individuals."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hv_gym.base.arguments import flag, real_number
from hv_gym.base.arrays import Int64Array, frozen
from hv_gym.base.errors import InputError, notify
from hv_gym.base.progress import with_progress
from hv_gym.base.registry import BuiltInName
from hv_gym.base.seeds import Stream, generator
from hv_gym.base.text import quote
from hv_gym.data.fit_options import AUTO, check_components
from hv_gym.data.folds import Fold
from hv_gym.data.folds import folds as split_into_folds
from hv_gym.evaluation.backtests.replay import Effort, Promise, Replay, replay_cases
from hv_gym.evaluation.backtests.report import Backtest, BacktestResult
from hv_gym.evaluation.comparison import Policies, labelled
from hv_gym.policies.making import make_actor, notify_of_unused
from hv_gym.policies.user_policies import policy_for_task
from hv_gym.problems.names import Names, index_of, typed_key
from hv_gym.problems.problem import Problem
from hv_gym.simulation.chunks import Sampling
from hv_gym.tasks.scenario import Scenario, make_task
from hv_gym.tasks.task import TaskArguments
from hv_gym.tasks.thresholds import check_odds, stopping_threshold
from hv_gym.tasks.world import World

_LARGEST_LOG_ODDS = 700  # Much larger odds overflow a float.
_MARGIN = 1e-9  # The log of a safe `stop_at` is at least so far above the prior's level.


def backtest(
    data: Any,
    label: str,
    policies: Policies | None = None,
    stop_at: float = 100,
    error: float = 0.01,
    folds: int = 5,
    seed: int = 0,
    *,
    target: int | str | None = None,
    confidence: float | None = None,
    observation: str | None = None,
    progress: bool = False,
    **fit_options: Any,
) -> Backtest:
    """Measure by cross-validation how often verdicts on real individuals are wrong.

    Each fold is held out in turn, and a problem is fitted to the others. Each held-out row is then
    played as one individual, who answers each query once.

    Args:
        data: A CSV, TSV, ARFF or xlsx file, or a table of pandas, polars or pyarrow, with a row for
            each individual.
        label: The column that holds each row's true class. Every other column becomes a query.
        policies: A list of policies, or a dict whose keys name them, as for `compare`. A class or
            function with a parameter ``problem`` is called to make a policy for each fold. The
            default is ``"mutual-information"``, or with `components` it is ``"class-information"``.
        stop_at: The odds L > 1 that a class must pass to become the verdict.
        error: The largest share of individuals that may get a wrong verdict. Each result's
            ``safe_stop_at`` is the lowest L that keeps within it.
        folds: The number of folds. Every class is spread evenly over them, and the rows of a
            `group` stay together.
        seed: Fixes the folds, the fits of mixtures and the policies' draws.
        target: A class to confirm at odds of L, or to reject at 1 / L. With None, the verdict is
            any class whose odds pass L.
        confidence: The probability with which ``safe_stop_at`` must keep within `error`, for all
            the policies at once. The policies then also play the problem that is fitted to all
            rows, after the folds, and the errors there count too. With None, ``safe_stop_at`` keeps
            within `error` on average over data sets.
        observation: The kind of observation, such as ``"features"``, that a policy of your own is
            shown. `evaluate` describes the default.
        progress: Whether to show progress on standard error from the start.
        **fit_options: The other arguments of `Problem.fit`, such as `components` and `group`.

    Returns:
        A `Backtest`, which prints as a table and has each policy's result.

    Raises:
        InputError: If an argument is invalid, the data cannot be read, or there are fewer rows or
            groups than folds.

    Example:
        >>> from pathlib import Path
        >>> lines = ["illness,fever"] + 50 * ["flu,yes", "cold,no"]
        >>> _ = Path("visits.csv").write_text("\\n".join(lines))
        >>> report = backtest("visits.csv", "illness", stop_at=10)
        >>> result = report["mutual-information"]
        >>> report.rows, result.decided, result.wrong
        (100, 1.0, 0.0)
    """
    stop_at = check_odds("stop_at", stop_at)
    error = real_number("error", error, 0, 1)
    if confidence is not None:
        confidence = real_number("confidence", confidence, 0, 1)
    progress = flag("progress", progress)
    components = check_components(fit_options.get("components", 1))
    if policies is None:
        policies = [BuiltInName("mutual-information" if components == 1 else "class-information")]
    by_label = labelled(policies)
    split = split_into_folds(data, label, folds, seed, **fit_options)
    class_names = split.full_problem.hypotheses
    target_name = None if target is None else _target_name(target, class_names)
    whole_prior_level = level_of_prior(split.full_problem, target_name)
    if whole_prior_level > stopping_threshold(stop_at):
        notify(
            f"the prior's odds of {math.exp(whole_prior_level):.3g} are past stop_at={stop_at:g} "
            "already, so there the verdict comes before any query"
        )

    player = FoldPlayer(by_label, target_name, stop_at, observation, seed)
    # A fold is fitted when it is reached, so that comes after its line of progress.
    indices = with_progress(range(folds), folds, "Folds done", progress)
    played_folds = [player.play(split[index], index) for index in indices]
    fold_components = tuple(played.components for played in played_folds)
    if components not in (1, AUTO) and max(fold_components) == 1:
        notify(f"{components=} has no effect, since every class has too few rows for a mixture")

    # The user will fit all the rows, and that problem's odds differ from those of every fold. Where
    # many rows share their answers, this can move them all past a threshold at once.
    played_whole = None
    if confidence is not None:
        played_whole = player.play(split.without_holding_out(), folds)

    promise = Promise(error, confidence, len(by_label))
    classes = split.classes
    groups = split.groups
    row_weights = np.ones(len(classes))
    if groups is not None:
        row_weights = promise.row_weights(groups, generator(seed, Stream.BACKTEST))
    prior_level = max(whole_prior_level, *(played.prior_level for played in played_folds))

    replays = {}
    results = []
    for name in by_label:
        replay = Replay.join([played.replays[name] for played in played_folds])
        effort = Effort.join([played.efforts[name] for played in played_folds])
        result = _result(name, replay, effort, stop_at, has_target=target is not None)
        evidence = [replay] if played_whole is None else [replay, played_whole.replays[name]]
        safe_threshold = promise.safe_threshold(evidence, row_weights)
        if safe_threshold is not None and safe_threshold <= _LARGEST_LOG_ODDS:
            safe_stop_at = math.exp(max(safe_threshold, prior_level + _MARGIN))
            result = _with_safe_odds(result, replay, effort, safe_stop_at, classes, class_names)
        replays[name] = replay
        results.append(result)
    return Backtest(
        results=tuple(results),
        rows=len(classes),
        unseen=sum(played.unseen for played in played_folds),
        target=target_name,
        stop_at=stop_at,
        error=error,
        folds=folds,
        _replays=replays,
        confidence=confidence,
        components=components,
        fold_components=fold_components,
        group=split.rows.group,
        groups=None if groups is None else int(groups.max()) + 1,
    )


def _target_name(target: int | str, class_names: Names) -> str:
    """Return the name of `target`. An index counts the classes of all the rows."""
    if isinstance(target, str):
        target = typed_key(target, class_names)
    return class_names[index_of("target", target, class_names)]


def _result(
    name: str, replay: Replay, effort: Effort, stop_at: float, has_target: bool
) -> BacktestResult:
    """Return a policy's result at `stop_at`, which has no safe odds yet."""
    rows = replay.case_count
    threshold = stopping_threshold(stop_at)
    wrong = replay.wrong(threshold)
    false_confirmations = None
    false_rejections = None
    if has_target:
        rejections = replay.false_rejections(threshold)
        false_confirmations = float((wrong - rejections) / rows)
        false_rejections = float(rejections / rows)

    return BacktestResult(
        policy=name,
        decided=float(replay.decided(threshold) / rows),
        wrong=float(wrong / rows),
        mean_steps=effort.total_steps(threshold) / rows,
        mean_cost=effort.total_cost(threshold) / rows,
        safe_stop_at=None,
        safe_decided=None,
        false_confirmations=false_confirmations,
        false_rejections=false_rejections,
        accuracy=frozen(replay.correct_counts / rows),
    )


def _with_safe_odds(
    result: BacktestResult,
    replay: Replay,
    effort: Effort,
    safe_stop_at: float,
    classes: Int64Array,
    class_names: Names,
) -> BacktestResult:
    """Return `result` with what happens at `safe_stop_at`. `classes` has each individual's."""
    rows = replay.case_count
    threshold = stopping_threshold(safe_stop_at)
    is_decided = replay.peaks > threshold
    wrong_cases = replay.wrong_cases(threshold)

    def shares_by_class(selected_classes: Int64Array) -> dict[str, float]:
        counts = np.bincount(selected_classes, minlength=len(class_names))
        return dict(zip(class_names, (counts / np.bincount(classes)).tolist(), strict=True))

    return replace(
        result,
        safe_stop_at=safe_stop_at,
        safe_decided=float(is_decided.mean()),
        safe_wrong=len(wrong_cases) / rows,
        safe_mean_steps=effort.total_steps(threshold) / rows,
        safe_mean_cost=effort.total_cost(threshold) / rows,
        safe_class_decided=shares_by_class(classes[is_decided]),
        safe_class_wrong=shares_by_class(classes[wrong_cases]),
    )


# Playing the individuals of one fold with each of a backtest's policies.


@dataclass(frozen=True)
class PlayedFold:
    """What a backtest keeps of one fold.

    Attributes:
        replays: Each policy's verdicts, by its label.
        efforts: Each policy's queries, by its label.
        unseen: How many cells held a value that the fold's problem never saw.
        components: The most components that a class of that problem has.
        prior_level: The `level_of_prior` of that problem.
    """

    replays: dict[str, Replay]
    efforts: dict[str, Effort]
    unseen: int
    components: int
    prior_level: float


@dataclass(frozen=True)
class FoldPlayer:
    """Plays folds. Its attributes are the checked arguments of `backtest`."""

    policies: Mapping[str, Any]
    target: str | None
    stop_at: float
    observation: str | None
    seed: int

    def play(self, fold: Fold, number: int) -> PlayedFold:
        """Play every individual of `fold`. Its `number` selects the policies' random stream."""
        scenario = self._scenario(fold)
        stopping_task = replace(scenario.task, stop_at=self.stop_at)
        policies = [policy_for_task(policy, stopping_task) for policy in self.policies.values()]
        actors = [make_actor(policy, scenario.task, self.observation) for policy in policies]
        notify_of_unused(policies, actors, self.observation)

        sampling = Sampling(len(fold.truth), self.seed, Stream.BACKTEST, path=(number,))
        replays = {}
        efforts = {}
        for label, actor in zip(self.policies, actors, strict=True):
            replays[label], efforts[label] = replay_cases(scenario, actor, sampling)
        return PlayedFold(
            replays=replays,
            efforts=efforts,
            unseen=fold.unseen,
            components=int(np.bincount(fold.problem.partition.class_of).max()),
            prior_level=level_of_prior(fold.problem, self.target),
        )

    def _scenario(self, fold: Fold) -> Scenario:
        """Return the fold's individuals as the world of a task that runs until no query remains."""
        partition = fold.problem.partition
        if self.target is None:
            task = make_task(fold.problem, TaskArguments("testing"))
        elif self.target in partition.names:
            task = make_task(fold.problem, TaskArguments("verification", self.target))
        else:
            raise InputError(f"the target {quote(self.target)} has too few rows to be held out")
        # With infinite odds, the policies count costs but no verdict ends an episode.
        task = replace(task, stop_at=math.inf)
        truths = np.where(fold.truth < 0, -1, partition.first_members[fold.truth])
        return Scenario((task,), World.of_cases(truths, fold.answers))


def level_of_prior(problem: Problem, target: str | None) -> float:
    """Return the log odds below which a `stop_at` would give a verdict without any query."""
    prior = problem.partition.probabilities(problem.prior)

    def log_odds(class_index: int) -> float:
        return math.log(prior[class_index]) - math.log(np.delete(prior, class_index).sum())

    level = max(log_odds(int(np.argmax(prior))), 0.0)
    if target is None:
        return level
    return max(level, -log_odds(problem.partition.names.index(target)))
