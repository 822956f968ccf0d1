"""Measure how often each 95% interval covers the truth, for docs/evaluation.md. Four minutes."""

import sys
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

if not __package__:  # Run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks.pages import DOCS, publish, table
from hv_gym.base.storage import read_document
from hv_gym.evaluation.intervals import Interval, aggregate_interval, student_margin
from hv_gym.suite.scoring import PUBLISHED

SIZES = (30, 200, 1_000)
REPEATS = 1_000
LARGE = 10_000
TRACK_SIZES = (3, 7, 24)

# The method of each kind of interval.
METHODS = {
    "Rate": "Extreme: 1 + 15 / n times as far as the worst episode seen, or one surprising outcome",
    "Rate's band": "The same at each N",
    "Steps": "Extreme: 1 + 15 / n times as far as the longest episode, or twice the mean",
    "Cost": "The same, or one more of the dearest query",
    "Loss": "Extreme: the largest loss",
    "Risk": "Extreme: that of the cost plus that of the loss",
    "Error rate, counted": "Clopper-Pearson, under `stop_at` and on recorded cases",
    "Error rate, averaged": "Extreme: the error at the extreme loss, in a decision on a table",
    "Any of these on a pool": "The entries' standard errors are combined",
    "Any of these on cases": "Each row counts once. Extreme: ten times the most queries seen",
}


@dataclass(frozen=True)
class Setting:
    """The true result of an evaluation, and a function that repeats it for a size and a seed."""

    name: str
    truth: Any
    sample: Callable[[int, int], Any]
    group: str | None = None  # Another row of the table that the setting counts for.


def estimates(result: Any) -> dict[str, tuple[float, Interval]]:
    """Return each estimate in `result` with its interval, by its kind."""
    if isinstance(result, hv_gym.RateResult):
        assert result.band is not None
        early = result.horizon // 4
        low, high = result.band[:, early]
        return {
            "Rate": (result.rate, result.interval),
            "Rate's band": (result.rates[early], (low, high)),
        }
    found = {"Cost": (result.mean_cost, result.cost_interval)}
    errors = "Error rate, counted"
    if isinstance(result, hv_gym.StoppingResult):
        found["Steps"] = result.mean_steps, result.interval
    else:
        found["Risk"] = result.risk, result.interval
        found["Loss"] = result.mean_loss, result.loss_interval
        if result.cases is None:
            errors = "Error rate, averaged"
    found[errors] = result.error_rate, result.error_interval
    return found


def coverage(setting: Setting, size: int, repeats: int) -> dict[str, float]:
    """Return the share of `repeats` samples whose interval covers the truth, for each kind."""
    truths = [truth for truth, _ in estimates(setting.truth).values()]
    hits: dict[str, int] = defaultdict(int)
    for seed in range(repeats):
        found = estimates(setting.sample(size, seed))
        for truth, (kind, (_, (low, high))) in zip(truths, found.items(), strict=True):
            hits[kind] += bool(low - 1e-12 <= truth <= high + 1e-12)
    return {kind: count / repeats for kind, count in hits.items()}


def on_table(name: str, problem: Any, policy: str, **options: Any) -> Setting:
    """Return a setting whose truth is exact."""
    is_pool = isinstance(problem, list)
    prepared: Any = policy
    if options.get("task") == "decision":  # Its threshold is tuned once, and not for each sample.
        terms = {key: options[key] for key in ("task", "loss", "horizon")}
        prepared = hv_gym.make_policy(policy, problem, **terms)

    def sample(size: int, seed: int) -> Any:
        return hv_gym.evaluate(problem, prepared, episodes=size, seed=seed, threads=1, **options)

    truth = hv_gym.evaluate(problem, prepared, exact=True, **options)
    return Setting(name, truth, sample, "Any of these on a pool" if is_pool else None)


def on_cases(name: str, noise: float, population: int, **options: Any) -> Setting:
    """Return a setting on fresh individuals, whose truth is from `population` of them."""
    random = np.random.default_rng(1)
    chances = random.choice([noise, 1 - noise], (3, 13))

    def individuals(count: int, random: np.random.Generator) -> Any:
        labels = random.integers(3, size=count)
        answers = random.random((count, 13)) < chances[labels]
        return pd.DataFrame(answers.astype(int)).assign(label=labels)

    problem = hv_gym.Problem.fit(individuals(119, random), "label", once=True)
    policy = hv_gym.make_policy("mutual-information", problem, **options)

    def sample(size: int, seed: int) -> Any:
        rows = individuals(size, np.random.default_rng([size, seed]))
        cases = hv_gym.Cases(problem, rows, "label")
        return hv_gym.evaluate(problem, policy, world=cases, episodes=size, threads=1, **options)

    return Setting(name, sample(population, 0), sample, "Any of these on cases")


def sensors(noise: float) -> hv_gym.Problem:
    """Return three hypotheses and two yes-or-no queries, each wrong with probability `noise`."""
    yes = [noise, 1 - noise]
    no = [1 - noise, noise]
    return hv_gym.Problem([[yes, no], [no, no], [yes, yes]])


def settings() -> Iterator[Setting]:
    """Yield the settings, most of which were chosen because Student's interval fails on them."""
    skewed = sensors(0.1).replace(prior=[0.97, 0.02, 0.01], costs=[1, 5])
    matrix = [[0, 200, 200, 50], [5000, 0, 500, 300], [3000, 500, -100, 300]]
    pool = [sensors(noise) for noise in (0.01, 0.1, 0.3)]
    decision: dict[str, Any] = {"task": "decision", "horizon": 100}
    yield on_table("rare setbacks", "random:hypotheses=4:queries=3", "klz", horizon=8)
    yield on_table("weak evidence", sensors(0.45), "ope", horizon=10)
    yield on_table("rare truths", skewed, "ejs", task="testing", horizon=10)
    yield on_table("rate of a pool", pool, "klz", horizon=8)
    yield on_table("rare surprises", sensors(0.003), "klz", stop_at=5)
    yield on_table("skewed times", skewed, "ejs", task="testing", stop_at=100)
    yield on_table("weak evidence, stopping", sensors(0.35), "klz", stop_at=5)
    yield on_table("stopping in a pool", pool, "klz", stop_at=10)
    yield on_table("high stakes", sensors(0.1), "ejs", loss=10_000, **decision)
    yield on_table("few queries", sensors(0.1), "ejs", task="decision", loss=1000, horizon=12)
    yield on_table("loss matrix", skewed, "ejs", loss=matrix, **decision)
    yield on_table("another world", sensors(0.02), "ejs", loss=100, world=sensors(0.05), **decision)
    yield on_cases("rare errors on cases", 0.07, 300_000, task="decision")
    yield on_cases("stopping on cases", 0.07, 300_000, task="testing", stop_at=100)


def track_coverages(size: int, repeats: int) -> Iterator[float]:
    """Yield the aggregate's coverage for each published policy, whose items are the population."""
    random = np.random.default_rng(0)
    for track in read_document(PUBLISHED, "suite")["tracks"].values():
        zeros, ones = np.array(list(track["scale"].values())).T
        for measured in track["policies"].values():
            values, stderrs = np.array([measured[item] for item in track["scale"]]).T
            scores = (values - zeros) / (ones - zeros)
            noise = stderrs / np.abs(ones - zeros)
            hits = 0
            for picks in random.integers(len(scores), size=(repeats, size)):
                drawn = random.normal(scores[picks], noise[picks])
                low, high = aggregate_interval(drawn, noise[picks])
                hits += bool(low <= scores.mean() <= high)
            yield hits / repeats


def width_over_students(result: Any) -> float:
    """Return the width of a result's main interval as a multiple of the width of Student's."""
    low, high = result.interval
    return float((high - low) / (2 * student_margin(result.stderr, result.episodes)))


def main() -> None:
    warnings.simplefilter("ignore", hv_gym.Notice)  # Of answers that a few rows never give.
    shares: dict[tuple[str, int], list[float]] = defaultdict(list)
    widths = []
    for setting in settings():
        for size in SIZES:
            found = coverage(setting, size, REPEATS)
            print(setting.name, size, found, flush=True)
            for kind, share in found.items():
                shares[kind, size].append(share)
                if setting.group is not None:
                    shares[setting.group, size].append(share)
        widths.append(width_over_students(setting.sample(LARGE, 0)))
        print(f"{setting.name}: {widths[-1]:.2f} times as wide as Student's", flush=True)
    rows = [
        [kind, method, *(f"{min(shares[kind, size]):.1%}" for size in SIZES)]
        for kind, method in METHODS.items()
    ]
    rows.append(
        [
            "A track's aggregate",
            "Extreme: a score of 0 or 1. From 20 items, 3 times as far as the farthest score",
            *(f"{min(track_coverages(size, REPEATS)):.1%} ({size} items)" for size in TRACK_SIZES),
        ]
    )
    header = ["Interval", "Method", *(f"n = {size:,}" for size in SIZES)]
    summary = (
        f"Each setting is sampled {REPEATS:,} times, so a coverage near 95% has a standard error "
        f"of {100 * np.sqrt(0.95 * 0.05 / REPEATS):.1f} points.\n"
        f"At n = {LARGE:,}, `interval` is {np.median(widths):.2f} times as wide as Student's in "
        f"the median setting, and {max(widths):.2f} times at most."
    )
    publish(DOCS / "evaluation.md", "coverage", f"{table(header, rows)}\n\n{summary}")


if __name__ == "__main__":
    main()
