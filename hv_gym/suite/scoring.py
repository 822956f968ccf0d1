"""Scoring a policy on a track, beside the published baselines."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from hv_gym.base.arguments import flag, one_of, whole_number
from hv_gym.base.errors import InputError
from hv_gym.base.storage import read_document
from hv_gym.evaluation.intervals import (
    aggregate_interval,
    joint_stderr,
    normal_interval,
    seed_margin,
    with_further_margin,
)
from hv_gym.evaluation.labels import default_label
from hv_gym.suite.measurements import Measurement
from hv_gym.suite.playing import measure_on_track
from hv_gym.suite.standings import Standing, Standings
from hv_gym.suite.tracks import TRACKS
from hv_gym.tasks.observations import OBSERVATIONS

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
