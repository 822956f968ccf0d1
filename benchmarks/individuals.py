"""Measure mixtures beside a decision tree, and the errors and the running time of backtests.

It writes the sections "risks", "backtests", "groups" and "growth" in docs/individuals.md, and
backtest.png in docs/figures. It takes about seven minutes. The rows for soybean and dermatology
need --data.
"""

import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

if not __package__:  # The script was run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks import datasets, held_out
from benchmarks.held_out import LABEL
from benchmarks.made_up import GROUP, Population
from benchmarks.pages import DOCS, FIGURES, publish, table

PAGE = DOCS / "individuals.md"
FOLDS = 5
SEEDS = range(5)
NOISE_DATA_SETS = 50
RISK_HEADER = ["Risk", "Decision tree", "One table", "`components=8`", '`components="auto"`']
BACKTEST_HEADER = [
    "",
    "`components`",
    "Wrong",
    "Decided",
    "Queries",
    "Accuracy after 5",
    "At the safe L: wrong",
    "Decided",
]


def mean_and_range(risks: list[float]) -> str:
    """Return the mean of the risks from several seeds, with the lowest and the highest."""
    return f"{np.mean(risks):.1f} ({min(risks):.1f} to {max(risks):.1f})"


def risk_row(title: str, frame: Any) -> list[str]:
    """Return the row of `frame` in the table of risks."""
    splits = list(held_out.split_by_row_number(frame))

    def fitted_risk(**fit_options: Any) -> float:
        risks = [held_out.fitted_result(*split, **fit_options).risk for split in splits]
        return float(np.average(risks, weights=[len(rows) for _, rows in splits]))

    def tree_risk(seed: int) -> float:
        return float(np.concatenate([held_out.tree_risks(*split, seed) for split in splits]).mean())

    cells = [title, mean_and_range([tree_risk(seed) for seed in SEEDS]), f"{fitted_risk():.1f}"]
    for components in (8, "auto"):
        cells.append(mean_and_range([fitted_risk(components=components, seed=s) for s in SEEDS]))
    return cells


def cross_validate_safe_threshold(frame: Any, components: int | str) -> tuple[float, float]:
    """Return the shares of rows that are wrong and that are decided, at the safe threshold L.

    This is nested cross-validation: each fold's L comes from a backtest of the other folds.
    """
    shuffled = frame.sample(frac=1, random_state=0)
    wrong = 0.0
    decided = 0.0
    for fold in range(FOLDS):
        is_held_out = np.arange(len(shuffled)) % FOLDS == fold
        training_rows = shuffled[~is_held_out]
        (advice,) = hv_gym.backtest(training_rows, LABEL, components=components).results
        problem = hv_gym.Problem.fit(training_rows, LABEL, once=True, components=components)
        cases = hv_gym.Cases(problem, shuffled[is_held_out], LABEL)
        result: Any = hv_gym.evaluate(
            problem,
            advice.policy,
            task="testing",
            world=cases,
            episodes=len(cases),
            stop_at=advice.safe_stop_at,
        )
        fold_share = is_held_out.mean()
        wrong += result.error_rate * fold_share
        decided += (1 - result.undecided_rate) * fold_share
    return wrong, decided


def backtest_row(title: str, frame: Any, components: int | str) -> list[str]:
    """Backtest `frame`, and return its row of the table."""
    (result,) = hv_gym.backtest(frame, LABEL, components=components).results
    safe_wrong, safe_decided = cross_validate_safe_threshold(frame, components)
    return [
        title,
        str(components),
        f"{result.wrong:.1%}",
        f"{result.decided:.1%}",
        f"{result.mean_steps:.1f}",
        f"{result.accuracy[5 - 1]:.1%}",
        f"{safe_wrong:.1%}",
        f"{safe_decided:.1%}",
    ]


def groups_table() -> str:
    """Return the table of accuracies on patients whose columns tell nothing of their class."""
    frames = [
        Population(2, 24, signal=0, individuality=2, seed=seed).visits(50)
        for seed in range(NOISE_DATA_SETS)
    ]

    def mean_accuracy(**options: Any) -> str:
        reports = [hv_gym.backtest(frame, LABEL, **options) for frame in frames]
        return f"{np.mean([report.results[0].accuracy[-1] for report in reports]):.0%}"

    larger_share = np.mean([frame[LABEL].value_counts(normalize=True).max() for frame in frames])
    rows = []
    for components in (1, "auto"):
        split = mean_accuracy(components=components, drop=GROUP)
        whole = mean_accuracy(components=components, group=GROUP)
        rows.append([str(components), split, whole, f"{larger_share:.0%}"])
    header = ["`components`", "Without `group`", "With `group`", "Always naming the larger class"]
    return table(header, rows)


def growth_table() -> str:
    """Return the table of running times, on rows with four kinds in each of five classes."""
    sizes = (10_000, 100_000)
    frames = [Population(5, 50, kinds=4).rows(size) for size in sizes]
    calls: dict[str, Callable[..., Any]] = {"fit": hv_gym.Problem.fit, "backtest": hv_gym.backtest}
    rows = []
    for name, call in calls.items():
        for components in (1, 8, "auto"):
            cells = [f"`{name}`", str(components)]
            for frame in frames:
                start = time.process_time()
                call(frame, LABEL, components=components)
                cells.append(f"{time.process_time() - start:.1f} s")
            rows.append(cells)
    return table(["", "`components`", *(f"{size:,} rows" for size in sizes)], rows)


def with_copied_columns(frame: Any, copies: int) -> Any:
    """Return `frame` with so many `copies` of each column but the label."""
    answers = frame.drop(columns=LABEL).to_numpy()
    return pd.DataFrame(np.tile(answers, copies)).assign(**{LABEL: frame[LABEL]})


def main() -> None:
    args = datasets.parser(__doc__).parse_args()
    warnings.simplefilter("ignore", hv_gym.Notice)  # They are about values that a fold never saw.
    frames = held_out.load_frames(args.data)
    independent = Population(5, 10).rows(3000)

    # The leaderboard's track cases-2 has the risks on scikit-learn's data sets.
    risk_frames = {name: frames[name] for name in datasets.DATA_SETS if name in frames}
    if "soybean" in frames:
        risk_frames["soybean, where missing is an answer"] = frames["soybean"].fillna("unknown")
    risk_frames["made up, independent columns"] = independent
    rows = [risk_row(title, frame) for title, frame in risk_frames.items()]
    publish(PAGE, "risks", table(RISK_HEADER, rows))

    backtest_frames = {
        name: frames[name] for name in [*datasets.DATA_SETS, "digits"] if name in frames
    }
    backtest_frames["made up, every column five times"] = with_copied_columns(independent, 5)
    rows = []
    for title, frame in backtest_frames.items():
        rows += [backtest_row(title, frame, components) for components in (1, "auto")]
    publish(PAGE, "backtests", table(BACKTEST_HEADER, rows))

    backtest = hv_gym.backtest(frames["digits"], LABEL, ["mutual-information", "ejs", "uniform"])
    backtest.plot(FIGURES / "backtest.png")

    publish(PAGE, "groups", groups_table())
    publish(PAGE, "growth", growth_table())


if __name__ == "__main__":
    main()
