"""Rewrite the leaderboard's tables from the values that the suite publishes. It measures nothing.

It writes a table for each track in docs/leaderboard.md and the README's table "learning", and takes
a few seconds. benchmarks.leaderboard also calls `publish_data_sets` here.

A track's published values are a dict with three keys. "policies" has each policy's `Measurement`
on each item. "optima" has the optimal value on each item, or None. "scale" has the two values on
each item that score 0 and 1.
"""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

if not __package__:  # The script was run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks import datasets
from benchmarks.pages import DOCS, ROOT, publish, table, with_interval
from hv_gym.base.storage import read_document
from hv_gym.suite.measurements import Measurement
from hv_gym.suite.scoring import PUBLISHED
from hv_gym.suite.tracks import TRACKS

PAGE = DOCS / "leaderboard.md"
README = ROOT / "README.md"
HORIZON = 100
HEADLINE_PROBLEMS = ("setup2", "near-tie", "random", "digits", "soybean", "dermatology")
HEADLINE_POLICIES = ("klz", "ejs", "ope", "stable", "ppo")


def format_number(value: float | None) -> str:
    """Return `value` with four significant digits, or with five if it is between 1 and 2."""
    if value is None:
        return ""
    digits = 5 if 1 <= abs(value) < 2 else 4
    return f"{value:#.{digits}g}"


def format_value(value: float, interval: tuple[float, float]) -> str:
    """Return a value with its interval, in as many decimals as `format_number` gives."""
    _, _, decimals = format_number(value).partition(".")
    return with_interval(value, interval, f".{min(len(decimals), 4 if value > 0.1 else 5)}f")


def format_seeds(count: int | None) -> str:
    """Return the number of training runs, or nothing for a policy that is not trained."""
    return "" if count is None else str(count)


def bound_rows(games: dict[str, hv_gym.Game], names: Sequence[str]) -> list[list[str]]:
    """Return a row of R* and a row of the ceiling, for the problems with these `names`."""
    return [
        ["R*", *(format_number(games[name].optimal_rate) for name in names)],
        ["ceiling", *(format_number(games[name].ceiling(HORIZON)) for name in names)],
    ]


def verification_games() -> dict[str, hv_gym.Game]:
    """Return the solved game of each item of the verification track."""
    return {item.name: hv_gym.solve(item.name) for item in TRACKS["verification"].items()}


def track_table(track: str, optima: dict[str, float | None]) -> str:
    """Return a track's table, with a row for each policy and a column for each item."""
    names = [] if track == "unseen" else list(optima)  # That track has too many items to show.
    rows = []
    for standing in hv_gym.benchmark(track).results:
        low, high = standing.interval
        row = [f"`{standing.policy}`", format_seeds(standing.seeds)]
        row.append(f"{standing.aggregate:z.3f} ({low:z.3f} to {high:z.3f})")
        row += [format_value(standing.values[name], standing.intervals[name]) for name in names]
        rows.append(row)

    # The last rows have no seeds and no aggregate.
    if any(optimum is not None for optimum in optima.values()):
        rows.append(["`optimal`", "", "", *(format_number(optima[name]) for name in names)])
    if track == "verification":
        for title, *cells in bound_rows(verification_games(), names):
            rows.append([title, "", "", *cells])
    return table(["Policy", "Seeds", "Aggregate", *names], rows)


def differences_table(track: str, reference: str) -> str:
    """Return a table of each policy's risk minus that of `reference`, on the same rows."""
    standings = hv_gym.benchmark(track)
    rows = []
    for standing in standings.results:
        if standing.policy != reference:
            row = [f"`{standing.policy}`"]
            for difference, low, high in standings.difference(standing.policy, reference).values():
                row.append(f"{difference:+z.1f} ({low:+z.1f} to {high:+z.1f})")
            rows.append(row)
    return table([f"Risk minus that of `{reference}`", *standings[0].values], rows)


def learning_table() -> str:
    """Return the README's table of three formulas, PPO and the planner on the planning track."""
    standings = hv_gym.benchmark("planning")
    ppo = standings["ppo"].values
    planner = standings["point-based"].values
    risks_by_title = {
        "`mutual-information`": standings["mutual-information"].values,
        "`class-information`": standings["class-information"].values,
        "`critical-information`": standings["critical-information"].values,
        f"`ppo`, the mean of {standings['ppo'].seeds} seeds": ppo,
        "`point-based`, a planner": planner,
    }
    rows = [
        [title, *(f"{risk:.1f}" for risk in risks.values())]
        for title, risks in risks_by_title.items()
    ]
    return table(["Risk", *ppo], rows)


def data_sets_table(data_sets: dict[str, Any], games: dict[str, hv_gym.Game]) -> str:
    """Return a table of each policy's rate on the data sets."""
    names = list(data_sets["optima"])
    rows = []
    for policy, stored in data_sets["policies"].items():
        measurements = [Measurement.from_dict(stored[name]) for name in names]
        seeds = len(measurements[0].runs) if measurements[0].is_trained else None
        cells = [format_value(each.value, each.interval()) for each in measurements]
        rows.append([f"`{policy}`", format_seeds(seeds), *cells])
    for title, *cells in bound_rows(games, names):
        rows.append([title, "", *cells])
    return table(["J_100", "Seeds", *names], rows)


def headline_table(data_sets: dict[str, Any], games: dict[str, hv_gym.Game]) -> str:
    """Return the README's table of the main policies on the main problems."""
    verification = read_document(PUBLISHED, "suite")["tracks"]["verification"]
    rows = []
    for policy in HEADLINE_POLICIES:
        stored = verification["policies"][policy] | data_sets["policies"][policy]
        rates = [Measurement.from_dict(stored[name]).value for name in HEADLINE_PROBLEMS]
        rows.append([f"`{policy}`", *(format_number(rate) for rate in rates)])
    return table(["J_100", *HEADLINE_PROBLEMS], rows + bound_rows(games, HEADLINE_PROBLEMS))


def publish_tracks() -> None:
    """Write the table of every track, and the README's table of decisions between classes."""
    for track, published in read_document(PUBLISHED, "suite")["tracks"].items():
        publish(PAGE, track, track_table(track, published["optima"]))
        reference = TRACKS[track].reference
        if reference is not None:
            publish(PAGE, f"{track} differences", differences_table(track, reference))
    publish(README, "learning", learning_table())


def publish_data_sets(data_sets: dict[str, Any], folder: Path) -> None:
    """Write the leaderboard's table of the data sets, and the README's headline table.

    Args:
        data_sets: The values on the data sets, in the form of a track's.
        folder: Where their files are.
    """
    games = verification_games()
    for name, (problem, target) in datasets.fitted(folder).items():
        games[name] = hv_gym.solve(problem, target)
    publish(PAGE, "data", data_sets_table(data_sets, games))
    publish(README, "headline", headline_table(data_sets, games))


if __name__ == "__main__":
    publish_tracks()
