"""Measure how often each 95% interval covers the truth, in settings where that is hard.

It writes the table "coverage" in docs/evaluation.md, and takes ten minutes. Each cell is the least
coverage in any setting.
"""

import sys
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

if not __package__:  # The script was run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks.pages import DOCS, publish, table
from hv_gym.evaluation.intervals import Interval, student_margin

SIZES = (30, 200, 1_000)  # The episodes or cases in a sample.
REPEATS = 1_000
LARGE_SIZE = 10_000  # At this size, each interval's width is compared with Student's.
ROUNDING_ERROR = 1e-12

# The method of each kind of interval.
METHODS = {
    "Rate": "Extreme: 1 + 15 / n times as far as the worst episode seen, or one surprising outcome",
    "Rate's band": "The same at each N",
    "Rate among many hypotheses": "Extreme: no gain, or beyond the best episode seen. A truth that "
    "is too rare to be seen may gain the most possible",
    "Steps": "Extreme: 1 + 15 / n times as far as the longest episode, twice the mean, or "
    "what a hypothesis that is too rare to be seen would take",
    "Cost": "The same, or one more of the dearest query",
    "Loss": "Extreme: the largest loss",
    "Risk": "Extreme: that of the cost plus that of the loss",
    "Error rate, counted": "Clopper-Pearson, under `stop_at` and on recorded cases",
    "Error rate, averaged": "Extreme: the error at the extreme loss, in a decision on a table",
    "Error at a budget": "Extreme: 0, or the error of a guess. It is 1 in another world",
    "Information at a budget": "Extreme: the least and the most that the prior's entropy can fall",
    "Any of these on a pool": "The entries' standard errors are combined",
    "Any of these on cases": "Each row counts once. Extreme: ten times the most queries seen",
}


@dataclass(frozen=True)
class Setting:
    """An evaluation whose true result is known.

    Attributes:
        name: What the progress lines call it.
        truth: The true result.
        sample: A function that takes a size and a seed, and returns a sampled result.
        group: A further row of the table that the setting counts for, if there is one.
    """

    name: str
    truth: Any
    sample: Callable[[int, int], Any]
    group: str | None = None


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
    if isinstance(result, hv_gym.FixedBudgetResult):
        error_kind = "Error at a budget" if result.cases is None else "Error rate, counted"
        return {
            error_kind: (result.error_rate, result.interval),
            "Information at a budget": (result.information, result.information_interval),
        }
    if isinstance(result, hv_gym.StoppingResult):
        return {
            "Cost": (result.mean_cost, result.cost_interval),
            "Steps": (result.mean_steps, result.interval),
            "Error rate, counted": (result.error_rate, result.error_interval),
        }
    error_kind = "Error rate, averaged" if result.cases is None else "Error rate, counted"
    return {
        "Cost": (result.mean_cost, result.cost_interval),
        "Risk": (result.risk, result.interval),
        "Loss": (result.mean_loss, result.loss_interval),
        error_kind: (result.error_rate, result.error_interval),
    }


def coverage(setting: Setting, size: int, repeats: int) -> dict[str, float]:
    """Return the share of `repeats` samples whose interval covers the truth, for each kind."""
    truths = {kind: value for kind, (value, _) in estimates(setting.truth).items()}
    hits = dict.fromkeys(truths, 0)
    for seed in range(repeats):
        for kind, (_, interval) in estimates(setting.sample(size, seed)).items():
            low, high = interval
            if low - ROUNDING_ERROR <= truths[kind] <= high + ROUNDING_ERROR:
                hits[kind] += 1
    return {kind: count / repeats for kind, count in hits.items()}


def on_table(name: str, problem: Any, policy: Any, **options: Any) -> Setting:
    """Return a setting whose truth is computed exactly. `options` go to `evaluate`."""
    if options.get("task") == "decision":  # Its threshold is tuned once, and not for each sample.
        policy = hv_gym.make_policy(
            policy, problem, task="decision", loss=options["loss"], horizon=options["horizon"]
        )

    def sample(size: int, seed: int) -> Any:
        return hv_gym.evaluate(problem, policy, episodes=size, seed=seed, threads=1, **options)

    truth = hv_gym.evaluate(problem, policy, exact=True, **options)
    group = "Any of these on a pool" if isinstance(problem, list) else None
    return Setting(name, truth, sample, group)


def on_cases(name: str, noise: float, population: int, **options: Any) -> Setting:
    """Return a setting on fresh individuals, whose truth is measured on `population` of them.

    Each individual has a class, and yes-or-no answers that are wrong with probability `noise`.
    """
    class_count = 3
    query_count = 13
    training_count = 119
    random = np.random.default_rng(1)
    yes_probabilities = random.choice([noise, 1 - noise], (class_count, query_count))

    def draw_individuals(count: int, random: np.random.Generator) -> Any:
        labels = random.integers(class_count, size=count)
        answers = random.random((count, query_count)) < yes_probabilities[labels]
        return pd.DataFrame(answers.astype(int)).assign(label=labels)

    problem = hv_gym.Problem.fit(draw_individuals(training_count, random), "label", once=True)
    policy = hv_gym.make_policy("mutual-information", problem, **options)

    def sample(size: int, seed: int) -> Any:
        rows = draw_individuals(size, np.random.default_rng([size, seed]))
        cases = hv_gym.Cases(problem, rows, "label")
        return hv_gym.evaluate(problem, policy, world=cases, episodes=size, threads=1, **options)

    truth = sample(population, 0)
    return Setting(name, truth, sample, "Any of these on cases")


def sensors(noise: float) -> hv_gym.Problem:
    """Return three hypotheses and two yes-or-no queries, each wrong with probability `noise`."""
    yes = [noise, 1 - noise]
    no = [1 - noise, noise]
    return hv_gym.Problem([[yes, no], [no, no], [yes, yes]])


def rare_and_hard(cost: float) -> hv_gym.Problem:
    """Return a common hypothesis, and two rare ones that only a weak query of `cost` separates."""
    yes = np.array([[0.01, 0.5], [0.99, 0.4], [0.99, 0.6]])
    likelihoods = np.stack([1 - yes, yes], axis=2)
    return hv_gym.Problem(likelihoods, prior=[0.99, 0.005, 0.005], costs=[1, cost])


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
    yield on_table("rate of a class", "crowd:workers=2", "class-klz", horizon=6)
    yield on_table("rate of a member", "parity", "class-ope", target="bits 00000", horizon=6)
    yield on_table("testing of classes", "circuit", "class-klz", task="testing", horizon=5)
    rare_anomalies = hv_gym.Problem.load("anomalies", processes=7, noise=0.02, prevalence=0.005)
    many = on_table("many hypotheses", rare_anomalies, "uniform", task="testing", horizon=3)
    yield replace(many, group="Rate among many hypotheses")
    search = on_table(
        "rare finds",
        "anomaly-search:cells=65:odd=0.999:normal=0.001",
        "greedy",
        task="testing",
        horizon=2,
    )
    yield replace(search, group="Rate among many hypotheses")
    yield on_table("rare surprises", sensors(0.003), "klz", stop_at=5)
    yield on_table("skewed times", skewed, "ejs", task="testing", stop_at=100)
    stopping: dict[str, Any] = {"task": "testing", "stop_at": 100, "horizon": 200}
    yield on_table("slow rare truths", rare_and_hard(1), "mutual-information", **stopping)
    yield on_table("dear rare truths", rare_and_hard(100), "mutual-information", **stopping)
    yield on_table("weak evidence, stopping", sensors(0.35), "klz", stop_at=5)
    yield on_table("stopping in a pool", pool, "klz", stop_at=10)
    yield on_table("high stakes", sensors(0.1), "ejs", loss=10_000, **decision)
    yield on_table("few queries", sensors(0.1), "ejs", task="decision", loss=1000, horizon=12)
    yield on_table("loss matrix", skewed, "ejs", loss=matrix, **decision)
    yield on_table("another world", sensors(0.02), "ejs", loss=100, world=sensors(0.05), **decision)
    budget: dict[str, Any] = {"task": "fixed-budget", "horizon": 10}
    yield on_table("rare doubts", sensors(0.05), "ejs", **budget)
    yield on_table("rare truths at a budget", skewed, "uniform", **budget)
    yield on_table("a budget in another world", sensors(0.02), "ejs", world=sensors(0.05), **budget)
    yield on_cases("a budget on cases", 0.07, 300_000, task="fixed-budget", horizon=5)
    yield on_cases("rare errors on cases", 0.07, 300_000, task="decision")
    yield on_cases("stopping on cases", 0.07, 300_000, task="testing", stop_at=100)


def width_over_students(result: Any) -> float:
    """Return the width of a result's main interval as a multiple of the width of Student's."""
    low, high = result.interval
    return float((high - low) / (2 * student_margin(result.stderr, result.episodes)))


def main() -> None:
    warnings.simplefilter("ignore", hv_gym.Notice)  # They name answers that a small sample lacks.
    shares: dict[tuple[str, int], list[float]] = defaultdict(list)
    widths = []
    for setting in settings():
        for size in SIZES:
            share_by_kind = coverage(setting, size, REPEATS)
            print(setting.name, size, share_by_kind, flush=True)
            for kind, share in share_by_kind.items():
                shares[kind, size].append(share)
                if setting.group is not None:
                    shares[setting.group, size].append(share)
        width = width_over_students(setting.sample(LARGE_SIZE, 0))
        print(f"{setting.name}: {width:.2f} times as wide as Student's", flush=True)
        widths.append(width)

    rows = []
    for kind, method in METHODS.items():
        rows.append([kind, method, *(f"{min(shares[kind, size]):.1%}" for size in SIZES)])
    header = ["Interval", "Method", *(f"n = {size:,}" for size in SIZES)]
    summary = (
        f"Each setting is sampled {REPEATS:,} times, so a coverage near 95% has a standard error "
        f"of {100 * np.sqrt(0.95 * 0.05 / REPEATS):.1f} points.\n"
        f"At n = {LARGE_SIZE:,}, `interval` is {np.median(widths):.2f} times as wide as "
        f"Student's in the median setting, and {max(widths):.2f} times at most."
    )
    publish(DOCS / "evaluation.md", "coverage", f"{table(header, rows)}\n\n{summary}")


if __name__ == "__main__":
    main()
