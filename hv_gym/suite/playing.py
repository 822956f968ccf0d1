"""Making a user's policy for each item of a track, and playing it."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from hv_gym.base.errors import InputError, notify
from hv_gym.base.progress import with_progress
from hv_gym.base.text import quote
from hv_gym.evaluation.labels import default_label
from hv_gym.policies.user.factories import awaits_argument, factory_parameter, make_if_factory
from hv_gym.suite.measurements import Measurement, join_folds, join_runs, measure
from hv_gym.suite.tracks import TRACKS, CrossValidation, Item
from hv_gym.tasks.task import DEFAULT_HORIZON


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
