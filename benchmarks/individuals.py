"""Backtests on real and made-up rows, for docs/individuals.md. About a minute."""

import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.datasets import load_digits

if not __package__:  # Run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks import datasets
from benchmarks.pages import DOCS, publish, table

PAGE, FOLDS = DOCS / "individuals.md", 5


def made_up(rows: int, columns: int, copies: int = 1) -> Any:
    """Five classes, and yes/no columns that are independent within each but for their copies."""
    random = np.random.default_rng(0)
    truth = random.integers(5, size=rows)
    cells = random.random((rows, columns)) < random.uniform(0.1, 0.9, (5, columns))[truth]
    return pd.DataFrame(np.tile(cells * 1, copies)).assign(label=truth)


def frames(folder: Path | None) -> dict[str, Any]:
    found = {}
    for name, label in {"soybean": "class!", "dermatology": "class"}.items() if folder else ():
        frame = pd.read_csv(f"{folder}/{name}.csv", dtype=str, keep_default_na=False)
        found[name] = frame.rename(columns=str.strip).rename(columns={label: "label"})
    pixels, labels = load_digits(return_X_y=True)
    found["digits"] = pd.DataFrame((pixels >= 8) * 1).assign(label=labels)
    return found | {"made up, every column five times": made_up(3000, 10, copies=5)}


def nested(frame: Any) -> list[float]:
    """The shares that are wrong and decided, at the safe L of a backtest of the other folds."""
    frame, shares = frame.sample(frac=1, random_state=0), np.zeros(2)
    for fold in range(FOLDS):
        held = np.arange(len(frame)) % FOLDS == fold
        odds = hv_gym.backtest(frame[~held], "label").results[0].safe_stop_at
        problem = hv_gym.Problem.fit(frame[~held], "label", once=True)
        cases = hv_gym.Cases(problem, frame[held], "label")
        options: dict[str, Any] = {"task": "testing", "world": cases, "episodes": len(cases)}
        options["stop_at"] = odds
        result: Any = hv_gym.evaluate(problem, "mutual-information", **options)
        shares += np.array([result.error_rate, 1 - result.undecided_rate]) * held.mean()
    return shares.tolist()


def seconds(rows: int) -> str:
    frame, began = made_up(rows, 50), time.perf_counter()
    hv_gym.backtest(frame, "label")
    return f"{rows:,} rows take {time.perf_counter() - began:.1f} s"


if __name__ == "__main__":
    warnings.simplefilter("ignore", hv_gym.Notice)  # Of values that a fold never saw.
    lines = []
    for title, data in frames(datasets.parser(__doc__).parse_args().data).items():
        report = hv_gym.backtest(data, "label")
        each = report.results[0]
        shares = (f"{share:.1%}" for share in (each.accuracy[4], *nested(data)))
        lines.append(
            [title, f"{each.wrong:.1%}", f"{each.decided:.1%}", f"{each.mean_steps:.1f}", *shares]
        )
        if title == "digits":
            hv_gym.backtest(data, "label", ["mutual-information", "ejs", "uniform"]).plot(
                DOCS / "figures" / "backtest.png"
            )
    header = [
        "",
        "Wrong",
        "Decided",
        "Queries",
        "Accuracy after 5",
        "At the safe L: wrong",
        "Decided",
    ]
    publish(PAGE, "backtests", table(header, lines))
    publish(PAGE, "growth", f"With 50 columns, {seconds(10_000)} and {seconds(100_000)}.")
