"""Rewrite the leaderboard's tables from the values that the suite publishes. It measures nothing.

It writes a table for each track in docs/leaderboard.md, and takes a few seconds.
benchmarks.leaderboard calls `publish_all` here, which also writes the tables of the data sets.

A track's published values are a dict with three keys. "policies" has each policy's value and
standard error on each item. "optima" has the optimal value on each item, or None. "scale" has the
two values on each item that score 0 and 1.
"""

import sys
from collections.abc import Sequence
from typing import Any

if not __package__:  # The script was run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks.pages import DOCS, ROOT, machine, publish, table, with_interval
from hv_gym.base.storage import read_document
from hv_gym.evaluation.intervals import Sample, mean_interval, normal_interval
from hv_gym.suite.scoring import PUBLISHED
from hv_gym.suite.tracks import LOSS, TRACKS, Item

PAGE = DOCS / "leaderboard.md"
HORIZON = 100
HEADLINE_PROBLEMS = ("setup2", "near-tie", "random", "digits", "soybean", "dermatology")
HEADLINE_POLICIES = ("klz", "ejs", "ope", "stable", "general", "ppo")


def format_number(value: float | None) -> str:
    """Return `value` with four significant digits, or with five if it is between 1 and 2."""
    if value is None:
        return ""
    digits = 5 if 1 <= abs(value) < 2 else 4
    return f"{value:#.{digits}g}"


def format_measurement(value: float, stderr: float, item: Item | None = None) -> str:
    """Return a published value with its interval, which on held-out rows allows for rare errors."""
    if item is not None and item.world is not None:
        sample = Sample(len(item.world), value, stderr, lowest=value, highest=value)
        largest_risk = LOSS + item.problem.costs.sum()
        interval = mean_interval(sample, 0.0, largest_risk)
    else:
        interval = normal_interval(value, stderr)
    _, _, decimals = format_number(value).partition(".")
    return with_interval(value, interval, f".{len(decimals)}f")


def bound_rows(games: dict[str, hv_gym.Game], names: Sequence[str]) -> list[list[str]]:
    """Return a row of R* and a row of the ceiling, for the problems with these `names`."""
    return [
        ["R*", *(format_number(games[name].optimal_rate) for name in names)],
        ["ceiling", *(format_number(games[name].ceiling(HORIZON)) for name in names)],
    ]


def track_table(track: str, published: dict[str, Any], games: dict[str, hv_gym.Game]) -> str:
    """Return a track's table, with a row for each policy and a column for each item."""
    items = {item.name: item for item in TRACKS[track].items()}
    # The track of unseen tables has too many items to show.
    names = [] if track == "unseen" else list(published["scale"])

    rows = []
    for standing in hv_gym.benchmark(track).results:
        low, high = standing.interval
        row = [f"`{standing.policy}`", f"{standing.aggregate:z.3f} ({low:z.3f} to {high:z.3f})"]
        for name in names:
            value = standing.values[name]
            row.append(format_measurement(value, standing.stderrs[name], items[name]))
        rows.append(row)

    # The last rows have no aggregate.
    optima = published["optima"]
    if any(optimum is not None for optimum in optima.values()):
        rows.append(["`optimal`", "", *(format_number(optima[name]) for name in names)])
    if track == "verification":
        for title, *cells in bound_rows(games, names):
            rows.append([title, "", *cells])
    return table(["Policy", "Aggregate", *names], rows)


def data_sets_table(data_sets: dict[str, Any], games: dict[str, hv_gym.Game]) -> str:
    """Return a table of each policy's rate on the data sets."""
    names = list(data_sets["scale"])
    rows = []
    for policy, measurements in data_sets["policies"].items():
        rows.append([f"`{policy}`", *(format_measurement(*measurements[name]) for name in names)])
    return table(["J_100", *names], rows + bound_rows(games, names))


def headline_table(
    verification: dict[str, Any], data_sets: dict[str, Any], games: dict[str, hv_gym.Game]
) -> str:
    """Return the README's table of the main policies on the main problems."""
    rows = []
    for policy in HEADLINE_POLICIES:
        measurements = verification["policies"][policy] | data_sets["policies"][policy]
        row = [f"`{policy}`"]
        for name in HEADLINE_PROBLEMS:
            rate, _ = measurements[name]
            row.append(format_number(rate))
        rows.append(row)
    optima = [verification["optima"].get(name) for name in HEADLINE_PROBLEMS]
    rows.append(["`optimal`", *(format_number(optimum) for optimum in optima)])
    return table(["J_100", *HEADLINE_PROBLEMS], rows + bound_rows(games, HEADLINE_PROBLEMS))


def publish_all(
    tracks: dict[str, Any], data_sets: dict[str, Any], games: dict[str, hv_gym.Game]
) -> None:
    """Write every table of the leaderboard, and the README's headline table.

    Args:
        tracks: The published values of each track.
        data_sets: The values on the data sets, in the same form. If it has no items, the two tables
            that need them are left as they are.
        games: The solved game of each verification problem and data set.
    """
    publish(PAGE, "machine", machine())
    for track, published in tracks.items():
        publish(PAGE, track, track_table(track, published, games))
    if data_sets["scale"]:
        publish(PAGE, "data", data_sets_table(data_sets, games))
        headline = headline_table(tracks["verification"], data_sets, games)
        publish(ROOT / "README.md", "headline", headline)


def main() -> None:
    games = {item.name: hv_gym.solve(item.problem) for item in TRACKS["verification"].items()}
    for track, published in read_document(PUBLISHED, "suite")["tracks"].items():
        publish(PAGE, track, track_table(track, published, games))


if __name__ == "__main__":
    main()
