"""The items of each track. A released track never changes, so other items need another name."""

import csv
import math
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.base.errors import Notice, require_extra
from hv_gym.base.registry import BuiltInName
from hv_gym.base.seeds import Stream, generator
from hv_gym.data.cases import Cases
from hv_gym.problems.problem import Problem

SUITE = "hv-gym-suite-1"
LOSS = 100.0
BUDGET = 10
FOLDS = 3

_PROBLEMS = ("setup1", "setup2", "near-tie", "anomaly-search", "noisy-search", "random", "digits")
_PLANNING_PROBLEMS = ("parity", "context", "circuit", "crowd")
_BUDGET_PROBLEMS = (
    "setup2",
    "anomaly-search",
    "noisy-search",
    "random",
    "digits",
    "parity",
    "crowd",
    "best-arm",
)
_INKED = 8  # A pixel of a digit runs from 0 to 16, and counts as inked from this value on.
_UNSEEN_SEEDS = range(7000, 7024)
_TRAINING_SEARCH_SEEDS = range(256)
_TEST_SEARCH_SEEDS = range(256, 288)


@dataclass(frozen=True)
class Item:
    """One of the problems on which a track scores a policy.

    Attributes:
        name: The name of its column.
        problem: The problem that is played, or a list of them for a pool.
        task: The name of the task. In verification the first hypothesis is the target.
        world: The held-out cases, if the outcomes come from cases.
        training: The `problem` or the `world` that a policy may learn from, where the item's is
            held out.
    """

    name: str
    problem: Any
    task: str = "verification"
    world: Cases | None = None
    training: dict[str, Any] = field(default_factory=dict)

    @property
    def loss(self) -> float | None:
        """The loss of a wrong verdict, if the task is a decision."""
        return LOSS if self.task == "decision" else None

    @property
    def horizon(self) -> int | None:
        """The number of queries in a fixed budget. The other tasks keep their default horizon."""
        return BUDGET if self.task == "fixed-budget" else None

    @property
    def offered(self) -> dict[str, Any]:
        """The arguments for a user's function that makes a policy. None of them is held out."""
        arguments = {
            "problem": self.problem,
            "target": 0,
            "task": self.task,
            "loss": self.loss,
            "world": None,
        }
        if self.horizon is not None:
            arguments["horizon"] = self.horizon
        return arguments | self.training


@dataclass(frozen=True)
class CrossValidation:
    """An item that is a data set, each of whose rows is held out in exactly one fold.

    Attributes:
        name: The name of its column.
        folds: For each fold, the problem that was fitted to the other folds, and its own rows.
    """

    name: str
    folds: tuple[Item, ...]


@dataclass(frozen=True)
class Track:
    """A fixed set of items, whose scores are averaged.

    Attributes:
        about: What the track measures, for its heading.
        items: A function that builds the items, so that they are built only when they are played.
        observation: The only observation that a policy may see, if the track fixes one.
        reference: The baseline that every policy is compared with row by row, if there is one.
        largest_value: No value can be larger, so no interval reaches further.
        successor: The track that supersedes this one, if there is one.
    """

    about: str
    items: Callable[[], Iterator[Item | CrossValidation]]
    observation: str | None = None
    reference: str | None = None
    largest_value: float = math.inf
    successor: str | None = None


def _built_in_items(task: str, names: tuple[str, ...] = _PROBLEMS) -> Iterator[Item]:
    for name in names:
        yield Item(name, Problem.load(BuiltInName(name)), task)


def _data_sets() -> Iterator[tuple[str, Any, Any]]:
    """Yield the name, the values and the labels of three data sets that come with scikit-learn."""
    require_extra("data", "sklearn", "a track of recorded cases")
    from sklearn import datasets

    pixels, digits = datasets.load_digits(return_X_y=True)
    yield "digits", pixels >= _INKED, digits
    measurements, cultivars = datasets.load_wine(return_X_y=True)
    yield "wine", measurements, cultivars
    measurements, diagnoses = datasets.load_breast_cancer(return_X_y=True)
    yield "breast-cancer", measurements, diagnoses


def _last_fold_items() -> Iterator[Item]:
    for name, values, labels in _data_sets():
        yield _held_out_item(name, values, labels, fold=FOLDS - 1)


def _cross_validated_items() -> Iterator[CrossValidation]:
    for name, values, labels in _data_sets():
        folds = [_held_out_item(name, values, labels, fold) for fold in range(FOLDS)]
        yield CrossValidation(name, tuple(folds))


def _held_out_item(name: str, values: Any, labels: Any, fold: int) -> Item:
    """Hold out every third row from row `fold` on as the world, and fit the others."""
    rows = np.column_stack([values, labels])
    is_held_out = np.arange(len(rows)) % FOLDS == fold
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        # The notices are about pixels that are inked in held-out rows alone.
        warnings.simplefilter("ignore", Notice)
        training_path = Path(folder, "training.csv")
        test_path = Path(folder, "test.csv")
        _write_rows(training_path, rows[~is_held_out])
        _write_rows(test_path, rows[is_held_out])
        problem = Problem.fit(training_path, "class", once=True, prior="frequencies")
        training_cases = Cases(problem, training_path, "class")
        test_cases = Cases(problem, test_path, "class")
    return Item(name, problem, "decision", test_cases, training={"world": training_cases})


def _write_rows(path: Path, rows: Float64Array) -> None:
    """Write a CSV file whose last column is the class."""
    header = [f"x{column}" for column in range(rows.shape[1] - 1)]
    with path.open("w", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow([*header, "class"])
        writer.writerows(rows.tolist())


def _unseen_items() -> Iterator[Item]:
    """Yield random tables with 4 to 27 hypotheses, 3 to 24 queries and 2 to 5 outcomes."""
    for index, seed in enumerate(_UNSEEN_SEEDS):
        hypotheses = 4 + index
        queries = 3 + (7 * index) % 22  # The stride keeps the sizes from growing together.
        outcomes = 2 + index % 4
        problem = Problem.load(
            "random", seed=seed, hypotheses=hypotheses, queries=queries, outcomes=outcomes
        )
        yield Item(f"{hypotheses}×{queries}×{outcomes}", problem)


def _memory_items() -> Iterator[Item]:
    for name in ("setup2", "random"):
        yield Item(name, Problem.load(name))
    training_pool = [_sensor_search(seed) for seed in _TRAINING_SEARCH_SEEDS]
    test_pool = [_sensor_search(seed) for seed in _TEST_SEARCH_SEEDS]
    yield Item("unknown-sensors", test_pool, "testing", training={"problem": training_pool})


def _sensor_search(seed: int) -> Problem:
    """Return a search among three places, where a query points one of three sensors at a place.

    One sensor errs with a probability from 0.05 to 0.15, and the others from 0.25 to 0.45.
    """
    # NumPy keeps a generator's raw bits the same in every version. A float takes 53 of the 64.
    raw_bits = generator(seed, Stream.SUITE).bit_generator.random_raw(3)
    uniforms = (raw_bits >> 11) / 2**53
    is_good_sensor = np.arange(3) == seed % 3
    error_rates = np.where(is_good_sensor, 0.05 + 0.1 * uniforms, 0.25 + 0.2 * uniforms)

    is_true_place = np.eye(3, dtype=bool)
    by_sensor = [np.where(is_true_place, 1 - error_rate, error_rate) for error_rate in error_rates]
    yes_probabilities = np.hstack(by_sensor)
    return Problem(np.stack([1 - yes_probabilities, yes_probabilities], axis=-1))


TRACKS = {
    "verification": Track("J_100", partial(_built_in_items, "verification")),
    "testing": Track("K_100", partial(_built_in_items, "testing")),
    "decision": Track(f"the risk at a loss of {LOSS:g}", partial(_built_in_items, "decision")),
    "cases": Track(
        f"the risk on held-out rows at a loss of {LOSS:g}", _last_fold_items, successor="cases-2"
    ),
    "unseen": Track("J_100 on random tables", _unseen_items),
    "memory": Track("the rate over 100 steps, from outcomes alone", _memory_items, "outcome"),
    "planning": Track(
        f"the risk at a loss of {LOSS:g}, where looking ahead pays",
        partial(_built_in_items, "decision", _PLANNING_PROBLEMS),
    ),
    "fixed-budget": Track(
        f"the error rate after {BUDGET} queries",
        partial(_built_in_items, "fixed-budget", _BUDGET_PROBLEMS),
        largest_value=1.0,
    ),
    "cases-2": Track(
        f"the risk at a loss of {LOSS:g} on every row, held out in {FOLDS} folds",
        _cross_validated_items,
        reference="mixture",
    ),
}
