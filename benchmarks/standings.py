"""The leaderboard's tables, from what the suite publishes.

Run as a script, it rewrites the tracks' tables from the published values, and measures nothing.
"""

import sys
from typing import Any

if not __package__:  # Run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks.pages import DOCS, ROOT, machine, publish, table, with_interval
from hv_gym.base.storage import read_document
from hv_gym.evaluation.intervals import Sample, mean_interval, normal_interval
from hv_gym.suite.scoring import PUBLISHED
from hv_gym.suite.tracks import LOSS, TRACKS, Item

PAGE = DOCS / "leaderboard.md"
HEADLINE = ("setup2", "near-tie", "random", "digits", "soybean", "dermatology")


def number(value: float | None) -> str:
    return "" if value is None else f"{value:#.{5 if 1 <= abs(value) < 2 else 4}g}"


def measured(value: float, stderr: float, item: Item | None = None) -> str:
    """Return a published value with its interval, which on held-out rows allows for rare errors."""
    interval = normal_interval(value, stderr)
    if item is not None and item.world is not None:
        sample = Sample(len(item.world), value, stderr, lowest=value, highest=value)
        interval = mean_interval(sample, 0.0, LOSS + item.problem.costs.sum())
    decimals = len(number(value).partition(".")[2])
    return with_interval(value, interval, f".{decimals}f")


def bounds(games: dict[str, hv_gym.Game], names: list[str]) -> list[list[str]]:
    return [
        ["R*", *(number(games[name].optimal_rate) for name in names)],
        ["ceiling", *(number(games[name].ceiling(100)) for name in names)],
    ]


def track_table(track: str, published: dict[str, Any], games: dict[str, hv_gym.Game]) -> str:
    names = [] if track == "unseen" else list(published["scale"])
    items = {item.name: item for item in TRACKS[track].items()}
    rows = [
        [
            f"`{each.policy}`",
            "{:z.3f} ({:z.3f} to {:z.3f})".format(each.aggregate, *each.interval),
            *(measured(each.values[name], each.stderrs[name], items[name]) for name in names),
        ]
        for each in hv_gym.benchmark(track).results
    ]
    more = [["`optimal`", *(number(published["optima"][name]) for name in names)]]
    more = more * any(published["optima"].values()) + (
        bounds(games, names) if track == "verification" else []
    )
    return table(["Policy", "Aggregate", *names], rows + [[row[0], "", *row[1:]] for row in more])


def publish_all(
    tracks: dict[str, Any], outside: dict[str, Any], games: dict[str, hv_gym.Game]
) -> None:
    """`outside` is the data sets, in the form of a track."""
    publish(PAGE, "machine", machine())
    for track, published in tracks.items():
        publish(PAGE, track, track_table(track, published, games))
    if not (names := list(outside["scale"])):
        return
    rows = [
        [f"`{policy}`", *(measured(*own[name]) for name in names)]
        for policy, own in outside["policies"].items()
    ]
    publish(PAGE, "data", table(["J_100", *names], rows + bounds(games, names)))
    inside = tracks["verification"]
    rows = [
        [
            f"`{policy}`",
            *(
                number((inside["policies"][policy] | outside["policies"][policy])[name][0])
                for name in HEADLINE
            ),
        ]
        for policy in ("klz", "ejs", "ope", "stable", "general", "ppo")
    ]
    rows.append(["`optimal`", *(number(inside["optima"].get(name)) for name in HEADLINE)])
    publish(
        ROOT / "README.md",
        "headline",
        table(["J_100", *HEADLINE], rows + bounds(games, list(HEADLINE))),
    )


if __name__ == "__main__":
    solved = {item.name: hv_gym.solve(item.problem) for item in TRACKS["verification"].items()}
    for track_name, values in read_document(PUBLISHED, "suite")["tracks"].items():
        publish(PAGE, track_name, track_table(track_name, values, solved))
