"""Measure the errors and the running time of backtests, on real and on made-up rows.

It writes the sections "backtests" and "growth" in docs/individuals.md, and backtest.png in
docs/figures. It takes about a minute. The rows for soybean and dermatology need --data.
"""

import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.datasets import load_digits

if not __package__:  # The script was run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks import datasets
from benchmarks.pages import DOCS, FIGURES, publish, table

PAGE = DOCS / "individuals.md"
FOLDS = 5
CLASSES = 5  # Of the made-up rows.
INKED = 8  # A pixel of a digit runs from 0 to 16, and counts as inked from this value on.
HEADER = ["", "Wrong", "Decided", "Queries", "Accuracy after 5", "At the safe L: wrong", "Decided"]


def made_up_frame(rows: int, columns: int, copies: int = 1) -> Any:
    """Return yes-or-no columns that are independent within each class, each in several `copies`."""
    random = np.random.default_rng(0)
    labels = random.integers(CLASSES, size=rows)
    draws = random.random((rows, columns))
    yes_probabilities = random.uniform(0.1, 0.9, (CLASSES, columns))
    answers = (draws < yes_probabilities[labels]).astype(int)
    return pd.DataFrame(np.tile(answers, copies)).assign(label=labels)


def load_frames(folder: Path | None) -> dict[str, Any]:
    """Return the data frames to backtest. Each has its classes in the column ``label``."""
    frames = {}
    if folder is not None:
        for name, data_set in datasets.DATA_SETS.items():
            frame = pd.read_csv(folder / f"{name}.csv", dtype=str, keep_default_na=False)
            frames[name] = frame.rename(columns=str.strip).rename(columns={data_set.label: "label"})
    pixels, labels = load_digits(return_X_y=True)
    frames["digits"] = pd.DataFrame((pixels >= INKED).astype(int)).assign(label=labels)
    frames["made up, every column five times"] = made_up_frame(3000, 10, copies=5)
    return frames


def cross_validate_safe_threshold(frame: Any) -> tuple[float, float]:
    """Return the shares of rows that are wrong and that are decided, at the safe threshold L.

    This is nested cross-validation: each fold's L comes from a backtest of the other folds.
    """
    shuffled = frame.sample(frac=1, random_state=0)
    wrong = 0.0
    decided = 0.0
    for fold in range(FOLDS):
        is_held_out = np.arange(len(shuffled)) % FOLDS == fold
        training_rows = shuffled[~is_held_out]
        safe_stop_at = hv_gym.backtest(training_rows, "label").results[0].safe_stop_at
        problem = hv_gym.Problem.fit(training_rows, "label", once=True)
        cases = hv_gym.Cases(problem, shuffled[is_held_out], "label")
        result: Any = hv_gym.evaluate(
            problem,
            "mutual-information",
            task="testing",
            world=cases,
            episodes=len(cases),
            stop_at=safe_stop_at,
        )
        fold_share = is_held_out.mean()
        wrong += result.error_rate * fold_share
        decided += (1 - result.undecided_rate) * fold_share
    return wrong, decided


def measure_row(title: str, frame: Any) -> list[str]:
    """Backtest `frame`, and return its row of the table."""
    result = hv_gym.backtest(frame, "label").results[0]
    safe_wrong, safe_decided = cross_validate_safe_threshold(frame)
    return [
        title,
        f"{result.wrong:.1%}",
        f"{result.decided:.1%}",
        f"{result.mean_steps:.1f}",
        f"{result.accuracy[5 - 1]:.1%}",
        f"{safe_wrong:.1%}",
        f"{safe_decided:.1%}",
    ]


def time_backtest(rows: int) -> str:
    """Return a clause that says how long a backtest of so many `rows` takes."""
    frame = made_up_frame(rows, columns=50)
    start = time.perf_counter()
    hv_gym.backtest(frame, "label")
    return f"{rows:,} rows take {time.perf_counter() - start:.1f} s"


def main() -> None:
    args = datasets.parser(__doc__).parse_args()
    warnings.simplefilter("ignore", hv_gym.Notice)  # They are about values that a fold never saw.
    frames = load_frames(args.data)

    rows = [measure_row(title, frame) for title, frame in frames.items()]
    publish(PAGE, "backtests", table(HEADER, rows))

    backtest = hv_gym.backtest(frames["digits"], "label", ["mutual-information", "ejs", "uniform"])
    backtest.plot(FIGURES / "backtest.png")

    growth = f"With 50 columns, {time_backtest(10_000)} and {time_backtest(100_000)}."
    publish(PAGE, "growth", growth)


if __name__ == "__main__":
    main()
