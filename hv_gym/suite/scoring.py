"""A policy's scores on a track, beside the published ones."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from hv_gym.base.arguments import one_of
from hv_gym.base.errors import InputError
from hv_gym.base.progress import tracked
from hv_gym.base.reports import Report
from hv_gym.base.storage import read_document
from hv_gym.evaluation import plots
from hv_gym.evaluation.config import EvalConfig
from hv_gym.evaluation.evaluate import metric_of
from hv_gym.evaluation.intervals import aggregate_interval, joint_stderr, normal_interval
from hv_gym.evaluation.listing import Listing
from hv_gym.policies.factories import made_for
from hv_gym.policies.making import notify_of_unused
from hv_gym.policies.user_policy import name_of
from hv_gym.suite.tracks import SUITE, TRACKS, Item

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PUBLISHED = Path(__file__).parent / "published.json"

# A value and its standard error, for each of a track's items.
Measured: TypeAlias = Mapping[str, tuple[float, float]]

_WIDEST_TABLE = 8


@dataclass(frozen=True)
class Standing:
    """One policy on one track.

    Attributes:
        policy: Its name.
        aggregate: The mean of `scores`.
        interval: The 95% interval of the mean score over all problems like the track's items,
            which it treats as a random sample of them.
        scores: Each item's value on a scale from `uniform` (0) to the best that is known (1).
        values: Each item's rate or risk.
        stderrs: Their standard errors.
        published: Whether it came with the suite, and was not run.
    """

    policy: str
    aggregate: float
    interval: tuple[float, float]
    scores: dict[str, float]
    values: dict[str, float]
    stderrs: dict[str, float]
    published: bool


class Standings(Listing):
    """What `benchmark` returns. It prints as a table, and ``standings["klz"]`` is one result.

    Attributes:
        suite: The suite's name, which has its version.
        track: The track's.
        results: A `Standing` for the policy that was given, and then for each baseline, best first.
    """

    def __init__(self, track: str, own: Mapping[str, Measured]) -> None:
        published = read_document(PUBLISHED, "suite")["tracks"][track]
        self.suite, self.track, self._scale = SUITE, track, published["scale"]
        baselines = [
            self._standing(name, each, True) for name, each in published["policies"].items()
        ]
        taken = published["policies"].keys()
        self.results = (
            *(
                self._standing(name + " (yours)" * (name in taken), own[name], False)
                for name in own
            ),
            *sorted(baselines, key=lambda each: -each.aggregate),
        )

    def to_dict(self) -> dict[str, Any]:
        """What ``hv-gym benchmark --json`` prints."""
        results = [asdict(each) | {"interval": list(each.interval)} for each in self.results]
        return {"suite": self.suite, "track": self.track, "results": results}

    def _standing(self, name: str, measured: Measured, published: bool) -> Standing:
        items = list(self._scale)
        values, stderrs = np.array([measured[item] for item in items]).T
        zeros, ones = np.array([self._scale[item] for item in items]).T
        scores, noise = (values - zeros) / (ones - zeros), stderrs / np.abs(ones - zeros)
        if published and name == "uniform":  # It defines a score of 0 on every problem.
            low, high = normal_interval(0.0, float(joint_stderr(noise)))
        else:
            low, high = aggregate_interval(scores, noise)
        by_item = (
            dict(zip(items, each.tolist(), strict=True)) for each in (scores, values, stderrs)
        )
        return Standing(name, float(scores.mean()), (low, high), *by_item, published)  # type: ignore[call-arg, arg-type]

    def _report(self) -> Report:
        items = list(self._scale) if len(self._scale) <= _WIDEST_TABLE else []
        rows = [["policy", "aggregate", "95% interval", *items]]
        for each in self.results:
            cells = (f"{each.values[item]:#.4g} ({each.scores[item]:z.2f})" for item in items)
            interval = "{:z.3f} to {:z.3f}".format(*each.interval)
            rows.append([each.policy, f"{each.aggregate:z.3f}", interval, *cells])
        scale = "Scores run from uniform (0) to the optimum, or else the best that is known (1)."
        meaning = (
            f"The interval is for the mean over all problems like these {len(self._scale)}, "
            "and so is wide when they are few."
        )
        return Report([f"{self._title}: {TRACKS[self.track].about}."], rows, [scale, meaning])

    @property
    def _title(self) -> str:
        return f"{self.suite}, {self.track} track"

    def _draw(self, figure: "Figure") -> None:
        axes, ranked = figure.add_subplot(), sorted(self.results, key=lambda each: each.aggregate)
        for place, each in enumerate(ranked):
            colour = "C0" if each.published else "C1"
            axes.plot(list(each.scores.values()), [place] * len(each.scores), "|", color="grey")
            axes.plot(each.interval, [place] * 2, color=colour, linewidth=3, alpha=0.6)
            axes.plot(each.aggregate, place, "o", color=colour)
        axes.set_yticks(range(len(ranked)), [plots.label(each.policy) for each in ranked])
        axes.set_xlabel("score: the aggregate with its 95% interval, and a tick for each item")
        plots.finish(axes, self._title)


def measure(item: Item, policy: Any, **options: Any) -> tuple[float, float]:
    """The value of `policy` on `item`, and its standard error."""
    terms = EvalConfig.from_arguments(
        item.problem, task=item.task, loss=item.loss, world=item.world, **options
    )
    prepared, score = terms.prepare(policy), metric_of(terms)
    notify_of_unused([policy], [prepared.actor], terms.observation)
    result = score.measure(prepared)
    return getattr(result, score.key), result.stderr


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
        policy: One that serves any problem, or a class or function that makes or trains one for
            each. That is given those of `problem`, `target`, `task`, `loss` and `world` that it
            has as parameters, and none of them is held out. With None, only the baselines show.
        observation, deterministic, seed: As for `evaluate`.
    """
    own = TRACKS[one_of("track", track, TRACKS)]
    if policy is None:
        if (observation, deterministic, seed) != (None, True, 0):
            raise InputError("observation, sampling and the seed need a policy to apply to")
        return Standings(track, {})
    if own.observation and observation not in (None, own.observation):
        raise InputError(f"the {track} track shows a policy {own.observation!r} alone")
    items, measured = list(own.items()), {}
    options = {"observation": own.observation or observation, "deterministic": deterministic}
    for item in tracked(items, len(items), "Items scored"):
        made = made_for(policy, item.offered)
        if own.observation and (
            isinstance(made, str | Path)
            or getattr(made, "observation", own.observation) != own.observation
        ):
            raise InputError(
                f"the {track} track is for policies that see {own.observation!r} alone"
            )
        measured[item.name] = measure(item, made, seed=seed, **options)
    return Standings(
        track, {str(policy) if isinstance(policy, str | Path) else name_of(policy): measured}
    )
