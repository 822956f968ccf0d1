"""How often verdicts on real individuals are wrong, by cross-validation."""

import math
from dataclasses import replace
from functools import reduce
from typing import Any

from hv_gym.base.arguments import flag, real_number
from hv_gym.base.arrays import frozen
from hv_gym.base.errors import InputError
from hv_gym.base.progress import tracked
from hv_gym.base.seeds import Stream
from hv_gym.base.text import quote
from hv_gym.data.folds import Fold
from hv_gym.data.folds import folds as split
from hv_gym.evaluation.backtest_report import Backtest, BacktestResult
from hv_gym.evaluation.listing import Policies, labelled
from hv_gym.evaluation.replay import Replay, replay
from hv_gym.policies.factories import policy_for
from hv_gym.policies.making import notify_of_unused, resolve
from hv_gym.problems.names import index_of, typed_key
from hv_gym.simulation.chunks import Sampling
from hv_gym.tasks.confidence import stopping_threshold
from hv_gym.tasks.scenario import Scenario, make_task
from hv_gym.tasks.world import World


def backtest(
    data: Any,
    label: str,
    policies: Policies = ("mutual-information",),
    stop_at: float = 100,
    error: float = 0.01,
    folds: int = 5,
    seed: int = 0,
    *,
    target: int | str | None = None,
    observation: str | None = None,
    progress: bool = False,
    **fit_options: Any,
) -> Backtest:
    """Fit on the other folds, and play each held-out row as one individual, each query once.

    Args:
        data, label, **fit_options: As for `Problem.fit`.
        policies, observation: As for `compare`. A class or function with a parameter `problem`
            makes a policy for each fold.
        stop_at: The odds L that give a verdict.
        error: The share of individuals that may get a wrong verdict at the safe L.
        folds: How many. Every class is spread evenly over them.
        seed: Fixes the folds and the policies' draws.
        target: A hypothesis to confirm at odds of L, or to reject at 1 / L. With none, the verdict
            is any hypothesis whose odds pass L.
        progress: Show it on standard error from the start.
    """
    stop_at, error = real_number("stop_at", stop_at, 1), real_number("error", error, 0, 1)
    given, threshold, parts = (
        labelled(policies),
        stopping_threshold(stop_at),
        list(split(data, label, folds, seed, **fit_options)),
    )
    if target is not None:
        names = max((fold.problem.hypotheses for fold in parts), key=len)
        if isinstance(target, str):
            target = typed_key(target, names)
        if any(fold.problem.hypotheses != names for fold in parts) and not isinstance(target, str):
            raise InputError(
                "some classes are too small for every fold, so give the target by name"
            )
        target = names[index_of("target", target, names)]
    played: dict[str, list[Replay]] = {name: [] for name in given}
    for index, fold in enumerate(tracked(parts, folds, "Folds done", flag("progress", progress))):
        trial = _trial(fold, target)
        made = [policy_for(each, replace(trial.task, stop_at=stop_at)) for each in given.values()]
        players = [resolve(policy, trial.task, observation) for policy in made]
        notify_of_unused(made, players, observation)
        sampling = Sampling(len(fold.truth), seed, Stream.BACKTEST, path=(index,))
        for name, player in zip(given, players, strict=True):
            played[name].append(replay(trial, player, threshold, sampling))
    replays = {name: reduce(Replay.__add__, each) for name, each in played.items()}
    results = (_result(*pair, threshold, error, target is not None) for pair in replays.items())
    rows, unseen = sum(len(fold.truth) for fold in parts), sum(fold.unseen for fold in parts)
    return Backtest(tuple(results), rows, unseen, target, stop_at, error, folds, replays)


def _trial(fold: Fold, target: str | None) -> Scenario:
    if target is not None and target not in fold.problem.hypotheses:
        raise InputError(f"the target {quote(target)} has too few rows to be held out")
    task = make_task(fold.problem, target or 0, "testing" if target is None else "verification")
    task = replace(task, stop_at=math.inf)  # Costs count, and no verdict ends it.
    return Scenario((task,), World.of_cases(fold.truth, fold.answers))


def _result(
    name: str, played: Replay, threshold: float, error: float, aimed: bool
) -> BacktestResult:
    rows, level = len(played.peaks), played.safe_threshold(error)
    safe = None if level is None or level > 700 else math.exp(max(level, 1e-9))
    return BacktestResult(
        name,
        float(played.decided(threshold) / rows),
        float(played.wrong(threshold) / rows),
        float(played.spent[0] / rows),
        float(played.spent[1] / rows),
        safe_stop_at=safe,
        safe_decided=safe and float(played.decided(stopping_threshold(safe)) / rows),
        false_confirmations=float(played.wrong(threshold, False) / rows) if aimed else None,
        false_rejections=float(played.wrong(threshold, True) / rows) if aimed else None,
        accuracy=frozen(played.correct / rows),
    )
