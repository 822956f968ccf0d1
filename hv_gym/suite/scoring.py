"""Scoring a policy on a track, beside the published baselines."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from hv_gym.base.arguments import one_of
from hv_gym.base.errors import InputError
from hv_gym.base.progress import with_progress
from hv_gym.base.storage import read_document
from hv_gym.evaluation.config import EvalConfig
from hv_gym.evaluation.evaluate import metric_of
from hv_gym.evaluation.intervals import aggregate_interval, joint_stderr, normal_interval
from hv_gym.evaluation.labels import default_label
from hv_gym.policies.making import notify_of_unused
from hv_gym.policies.user.factories import make_if_factory
from hv_gym.suite.standings import Standing, Standings
from hv_gym.suite.tracks import TRACKS, Item

PUBLISHED = Path(__file__).parent / "published.json"

# For each of a track's items, a policy's value and its standard error.
Measurements: TypeAlias = Mapping[str, tuple[float, float]]
# For each of a track's items, the values that score 0 and 1.
Scale: TypeAlias = Mapping[str, tuple[float, float]]


def benchmark(
    track: str,
    policy: Any = None,
    *,
    observation: str | None = None,
    deterministic: bool = True,
    seed: int = 0,
) -> Standings:
    """Score a policy on a track of the suite, beside the published baselines, which are not run.

    Args:
        track: ``"verification"``, ``"testing"``, ``"decision"``, ``"cases"``, ``"unseen"`` or
            ``"memory"``.
        policy: A policy that serves any problem, or a class or function that makes or trains one
            for each item. That is given whichever of `problem`, `target`, `task`, `loss` and
            `world` it has as parameters, and nothing that is held out. With None, the standings
            have only the baselines.
        observation, deterministic, seed: As for `evaluate`.

    Returns:
        The `Standings`, which print as a table and have each policy's `Standing`.

    Raises:
        InputError: If there is no such track, if the policy does not fit an item or the track's
            observation, or if `observation`, `deterministic` or `seed` is given with no policy.

    Example:
        >>> standings = benchmark("verification")
        >>> standings["uniform"].aggregate
        0.0
        >>> standings["klz"].aggregate > 0.5
        True
    """
    track = one_of("track", track, TRACKS)
    published = read_document(PUBLISHED, "suite")["tracks"][track]
    scale = published["scale"]
    baselines = [
        _standing(name, measurements, scale, published=True)
        for name, measurements in published["policies"].items()
    ]
    baselines.sort(key=lambda standing: standing.aggregate, reverse=True)
    if policy is None:
        if observation is not None or not deterministic or seed != 0:
            raise InputError("observation, sampling and the seed need a policy to apply to")
        return Standings(track, baselines)

    measurements = _measure_on_track(track, policy, observation, deterministic, seed)
    name = default_label(policy)
    if name in published["policies"]:
        name += " (yours)"
    return Standings(track, [_standing(name, measurements, scale, published=False), *baselines])


def _measure_on_track(
    track: str, policy: Any, observation: str | None, deterministic: bool, seed: int
) -> Measurements:
    fixed_observation = TRACKS[track].observation
    if fixed_observation is not None:
        if observation not in (None, fixed_observation):
            raise InputError(f"the {track} track shows a policy {fixed_observation!r} alone")
        observation = fixed_observation

    items = list(TRACKS[track].items())
    measurements = {}
    for item in with_progress(items, len(items), "Items scored"):
        item_policy = make_if_factory(policy, item.offered)
        if fixed_observation is not None and not _can_be_shown(item_policy, fixed_observation):
            raise InputError(
                f"the {track} track is for policies that see {fixed_observation!r} alone"
            )
        measurements[item.name] = measure(
            item, item_policy, seed=seed, observation=observation, deterministic=deterministic
        )
    return measurements


def _can_be_shown(policy: Any, observation: str) -> bool:
    """Return whether `policy` would see `observation` alone. A built-in one reads the belief."""
    if isinstance(policy, str | Path):
        return False
    return getattr(policy, "observation", observation) == observation


def measure(item: Item, policy: Any, **options: Any) -> tuple[float, float]:
    """Return the value of `policy` on `item`, and its standard error.

    The `options` are further arguments of `evaluate`.
    """
    config = EvalConfig.from_arguments(
        item.problem, task=item.task, loss=item.loss, world=item.world, **options
    )
    metric = metric_of(config)
    prepared = config.prepare(policy)
    notify_of_unused([policy], [prepared.actor], config.observation)
    result = metric.measure(prepared)
    return getattr(result, metric.key), getattr(result, metric.stderr_key)


def _standing(name: str, measurements: Measurements, scale: Scale, published: bool) -> Standing:
    """Put a policy's values on the track's scale, and average them."""
    items = list(scale)
    values, stderrs = np.array([measurements[item] for item in items]).T
    values_at_0, values_at_1 = np.array([scale[item] for item in items]).T
    scores = (values - values_at_0) / (values_at_1 - values_at_0)
    score_stderrs = stderrs / np.abs(values_at_1 - values_at_0)
    if published and name == "uniform":  # It defines a score of 0 on every problem.
        interval = normal_interval(0.0, float(joint_stderr(score_stderrs)))
    else:
        interval = aggregate_interval(scores, score_stderrs)
    return Standing(
        policy=name,
        aggregate=float(scores.mean()),
        interval=interval,
        scores=dict(zip(items, scores.tolist(), strict=True)),
        values=dict(zip(items, values.tolist(), strict=True)),
        stderrs=dict(zip(items, stderrs.tolist(), strict=True)),
        published=published,
    )
