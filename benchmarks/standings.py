"""The leaderboard's tables, from what the suite publishes."""

from typing import Any

import hv_gym
from benchmarks.pages import DOCS, ROOT, machine, publish, table

PAGE = DOCS / "leaderboard.md"
HEADLINE = ("setup2", "near-tie", "random", "digits", "soybean", "dermatology")


def number(value: float | None) -> str:
    return "" if value is None else f"{value:#.{5 if 1 <= abs(value) < 2 else 4}g}"


def measured(value: float, stderr: float) -> str:
    text = number(value)
    return f"{text} ± {1.96 * stderr:.{len(text.partition('.')[2])}f}"


def bounds(games: dict[str, hv_gym.Game], names: list[str]) -> list[list[str]]:
    return [
        ["R*", *(number(games[name].optimal_rate) for name in names)],
        ["ceiling", *(number(games[name].ceiling(100)) for name in names)],
    ]


def track_table(track: str, published: dict[str, Any], games: dict[str, hv_gym.Game]) -> str:
    names = [] if track == "unseen" else list(published["scale"])
    rows = [
        [
            f"`{each.policy}`",
            "{:z.3f} ({:z.3f} to {:z.3f})".format(each.aggregate, *each.interval),
            *(measured(each.values[name], each.stderrs[name]) for name in names),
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
