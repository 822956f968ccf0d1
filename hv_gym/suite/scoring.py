"""Scoring a policy on a track, beside the published baselines."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from hv_gym.base.arguments import flag, one_of, whole_number
from hv_gym.base.errors import InputError, notify
from hv_gym.base.progress import with_progress
from hv_gym.base.storage import read_document
from hv_gym.base.text import quote
from hv_gym.evaluation.comparison import default_label
from hv_gym.evaluation.intervals import (
    aggregate_interval,
    joint_stderr,
    normal_interval,
    seed_margin,
    with_further_margin,
)
from hv_gym.policies.user_policies import awaits_argument, factory_parameter, make_if_factory
from hv_gym.suite.measurements import Measurement, join_folds, join_runs, measure
from hv_gym.suite.standings import Standing, Standings
from hv_gym.suite.tracks import TRACKS, CrossValidation, Item
from hv_gym.tasks.observations import OBSERVATIONS
from hv_gym.tasks.task import DEFAULT_HORIZON

PUBLISHED = Path(__file__).parent / "published.json"

# For each of a track's items, the values that score 0 and 1.
Scale: TypeAlias = Mapping[str, tuple[float, float]]


def benchmark(
    track: str,
    policy: Any = None,
    *,
    observation: str | None = None,
    deterministic: bool = True,
    seed: int = 0,
    seeds: int | None = None,
) -> Standings:
    """Score a policy on a track of the suite, beside the published baselines, which are not run.

    Args:
        track: ``"verification"``, ``"testing"``, ``"decision"``, ``"planning"``,
            ``"fixed-budget"``, ``"cases-2"``, ``"cases"``, ``"unseen"`` or ``"memory"``.
        policy: A policy that serves any problem, or a class or function that makes or trains one
            for each item. That is given whichever of `problem`, `target`, `task`, `loss` and
            `world` it has as parameters. It is given `horizon` in a fixed budget, and also in a
            decision unless it has a default other than None. It is given nothing that is held out.
            With None, the standings have only the baselines.
        observation: What a policy of your own is shown, unless it says so itself.
        deterministic: False lets a network sample its actions, as it does in training.
        seed: Fixes the episodes on which the policy is scored.
        seeds: How many times to train a learner. `policy` is then also given `seed`, which counts
            from 0. Its values are means over those runs, and its intervals allow for their spread.

    Returns:
        The `Standings`, which print as a table and have each policy's `Standing`.

    Raises:
        InputError: If there is no such track, if the policy does not fit an item or the track's
            observation, if `seeds` is given for a policy that takes no `seed`, or if any option is
            given with no policy.

    Example:
        >>> standings = benchmark("verification")
        >>> standings["uniform"].aggregate
        0.0
        >>> standings["klz"].aggregate > 0.5
        True
        >>> standings["ppo"].seeds
        5
    """
    track = one_of("track", track, TRACKS)
    published = read_document(PUBLISHED, "suite")["tracks"][track]
    scale = published["scale"]
    baselines = []
    for name, stored in published["policies"].items():
        measurements = {item: Measurement.from_dict(stored[item]) for item in scale}
        baselines.append(_standing(track, name, measurements, scale, published=True))
    baselines.sort(key=lambda standing: standing.aggregate, reverse=True)
    if policy is None:
        if observation is not None or not deterministic or seed != 0 or seeds is not None:
            raise InputError("observation, sampling, seed and seeds need a policy to apply to")
        return Standings(track, baselines)

    if seeds is not None:
        seeds = whole_number("seeds", seeds, 1)
    measurements = measure_on_track(
        track,
        policy,
        seeds,
        observation=_observation_of_track(track, observation),
        deterministic=flag("deterministic", deterministic),
        seed=whole_number("seed", seed, 0),
    )
    name = default_label(policy)
    if name in published["policies"]:
        name += " (yours)"
    own = _standing(track, name, measurements, scale, published=False)
    return Standings(track, [own, *baselines])


def _observation_of_track(track: str, observation: str | None) -> str | None:
    """Return the observation that the track fixes, or else the user's."""
    if observation is not None:
        one_of("observation", observation, OBSERVATIONS)
    fixed_observation = TRACKS[track].observation
    if fixed_observation is None:
        return observation
    if observation not in (None, fixed_observation):
        raise InputError(f"the {track} track shows a policy {fixed_observation!r} alone")
    return fixed_observation


def _standing(
    track: str, name: str, measurements: Mapping[str, Measurement], scale: Scale, published: bool
) -> Standing:
    """Put a policy's values on the track's scale, and average them."""
    values = {item: each.value for item, each in measurements.items()}
    stderrs = {item: each.stderr for item, each in measurements.items()}
    values_at_0, values_at_1 = np.array([scale[item] for item in measurements]).T
    ranges = values_at_1 - values_at_0
    scores = (np.array(list(values.values())) - values_at_0) / ranges
    score_stderrs = np.array(list(stderrs.values())) / np.abs(ranges)
    aggregate = float(scores.mean())

    if published and name == "uniform":  # It defines a score of 0 on every problem.
        interval = normal_interval(aggregate, float(joint_stderr(score_stderrs)))
    else:
        interval = aggregate_interval(scores, score_stderrs)
    # One seed can be lucky on every item at once, which the spread of the items does not show.
    values_by_run = np.transpose([each.runs for each in measurements.values()])  # [runs, items]
    aggregates_by_run = ((values_by_run - values_at_0) / ranges).mean(axis=1)
    interval = with_further_margin(aggregate, interval, seed_margin(aggregates_by_run))

    largest_value = TRACKS[track].largest_value
    intervals = {item: each.interval(largest_value) for item, each in measurements.items()}
    is_trained = any(each.is_trained for each in measurements.values())
    row_risks = {
        item: each.row_risks for item, each in measurements.items() if each.row_risks is not None
    }
    return Standing(
        policy=name,
        aggregate=aggregate,
        interval=interval,
        scores=dict(zip(measurements, scores.tolist(), strict=True)),
        values=values,
        stderrs=stderrs,
        published=published,
        seeds=len(values_by_run) if is_trained else None,
        intervals=intervals,
        runs={item: each.runs for item, each in measurements.items()},
        row_risks=row_risks,
    )


# Making a user's policy for each item of a track, and playing it.


def measure_on_track(
    track: str, policy: Any, seeds: int | None, **options: Any
) -> dict[str, Measurement]:
    """Return the policy's value on each item, as the mean of `seeds` runs if that is given.

    The `options` are further arguments of `evaluate`.
    """
    training_seeds: Sequence[int | None] = [None] if seeds is None else range(seeds)
    jobs = [(item, seed) for item in TRACKS[track].items() for seed in training_seeds]
    runs_by_item: dict[str, list[Measurement]] = {}
    for item, seed in with_progress(jobs, len(jobs), "Runs scored"):
        run = measure_run(track, item, policy, seed, **options)
        runs_by_item.setdefault(item.name, []).append(run)
    if seeds is None:
        return {name: run for name, (run,) in runs_by_item.items()}

    measurements = {name: join_runs(runs) for name, runs in runs_by_item.items()}
    if seeds > 1 and all(len(set(each.runs)) == 1 for each in measurements.values()):
        notify(
            f"every seed of {default_label(policy)} gave the same values, so its intervals show no "
            "spread between seeds; check that it passes its seed on to the training"
        )
    return measurements


def measure_run(
    track: str, item: Item | CrossValidation, policy: Any, training_seed: int | None, **options: Any
) -> Measurement:
    """Make the policy for an item, or for each of its folds, and play it.

    Args:
        track: The name of the item's track.
        item: What to play.
        policy: A policy or a factory, as for `benchmark`.
        training_seed: The seed for the factory, if it is to be given one.
        **options: Further arguments of `evaluate`.
    """
    if isinstance(item, Item):
        return measure(item, _make_policy(track, item, policy, training_seed), **options)

    fold_policies = []
    fold_measurements = []
    for fold in item.folds:
        fold_policies.append(_make_policy(track, fold, policy, training_seed))
        fold_measurements.append(measure(fold, fold_policies[-1], keeps_rows=True, **options))
    _notify_if_folds_share_a_learner(item, policy, fold_policies)
    return join_folds(item, fold_measurements)


def _make_policy(track: str, item: Item, policy: Any, training_seed: int | None) -> Any:
    """Call a factory with what the item offers, and check that its policy suits the track."""
    _check_seed_parameter(item, policy, has_seeds=training_seed is not None)
    offered = item.offered
    if item.task == "decision" and awaits_argument(policy, offered, "horizon"):
        offered = offered | {"horizon": DEFAULT_HORIZON}
    if training_seed is not None:
        offered = offered | {"seed": training_seed}
    item_policy = make_if_factory(policy, offered)

    fixed_observation = TRACKS[track].observation
    if fixed_observation is not None and not _can_be_shown(item_policy, fixed_observation):
        raise InputError(f"the {track} track is for policies that see {fixed_observation!r} alone")
    return item_policy


def _check_seed_parameter(item: Item, policy: Any, has_seeds: bool) -> None:
    """Refuse `seeds` for a policy that would not use them, and their lack if it needs a seed."""
    name = quote(default_label(policy))
    parameter = factory_parameter(policy, [*item.offered, "seed"], "seed")
    if not has_seeds:
        if parameter is not None and parameter.default is parameter.empty:
            raise InputError(f"{name} needs a seed; pass seeds, the number of runs to train")
    elif parameter is None:
        raise InputError(
            "seeds needs a function or class that trains a policy and has a parameter called seed, "
            f"as hv_gym.train does; {name} is no such function"
        )
    elif isinstance(policy, partial) and "seed" in policy.keywords:
        raise InputError(
            "seeds counts the seeds from 0, and would replace the seed that this partial has fixed"
        )


def _can_be_shown(policy: Any, observation: str) -> bool:
    """Return whether `policy` would see `observation` alone. A built-in one reads the belief."""
    if isinstance(policy, str | Path):
        return False
    return getattr(policy, "observation", observation) == observation


def _notify_if_folds_share_a_learner(
    item: CrossValidation, factory: Any, fold_policies: Sequence[Any]
) -> None:
    """Give a notice if a factory that is given training rows returned one object twice."""
    takes_rows = factory_parameter(factory, item.folds[0].offered, "world") is not None
    objects = [policy for policy in fold_policies if not isinstance(policy, str)]
    if takes_rows and len({id(policy) for policy in objects}) < len(objects):
        notify(
            f"{default_label(factory)} returned the same policy for several folds of {item.name}; "
            "unless it was trained afresh for each, it has seen the rows that score it"
        )
