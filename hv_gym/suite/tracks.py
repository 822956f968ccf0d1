"""What each track consists of. Any change to it needs a new `SUITE` name."""

import csv
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hv_gym.base.errors import Notice, require_extra
from hv_gym.base.seeds import Stream, generator
from hv_gym.data.cases import Cases
from hv_gym.problems.problem import Problem

SUITE = "hv-gym-suite-1"
LOSS = 100.0

_TABLES = ("setup1", "setup2", "near-tie", "anomaly-search", "noisy-search", "random", "digits")
_UNSEEN_SEEDS = range(7000, 7024)
_TRAINING_SEARCHES, _TEST_SEARCHES = range(256), range(256, 288)


@dataclass(frozen=True)
class Item:
    """One score of a track.

    Attributes:
        name: Its column.
        problem: What is played, which is a list for a pool.
        task: ``"verification"``, with the first hypothesis as the target, or another task.
        world: The held-out cases, if outcomes come from there.
        training: What a policy may learn from in place of those: other problems, or other cases.
    """

    name: str
    problem: Any
    task: str = "verification"
    world: Cases | None = None
    training: dict[str, Any] = field(default_factory=dict)

    @property
    def loss(self) -> float | None:
        return LOSS if self.task == "decision" else None

    @property
    def offered(self) -> dict[str, Any]:
        """What a maker of policies is given. Nothing that is held out is among it."""
        plain = {"problem": self.problem, "target": 0, "task": self.task, "loss": self.loss}
        return plain | {"world": None} | self.training


@dataclass(frozen=True)
class Track:
    """Its items, which are built only when they are played, and the observation that it fixes."""

    about: str
    items: Callable[[], Iterator[Item]]
    observation: str | None = None


def _tables(task: str) -> Iterator[Item]:
    return (Item(name, Problem.load(name), task) for name in _TABLES)


def _cases() -> Iterator[Item]:
    """scikit-learn's bundled data sets. Every third row is held out, and digits are cut at 8."""
    require_extra("data", "sklearn", "the cases track")
    from sklearn import datasets

    for name in ("digits", "wine", "breast-cancer"):
        values, labels = getattr(datasets, f"load_{name.replace('-', '_')}")(return_X_y=True)
        rows = np.column_stack([values >= 8 if name == "digits" else values, labels])
        held = np.arange(len(rows)) % 3 == 2
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
            warnings.simplefilter("ignore", Notice)  # Of pixels that only held-out rows have inked.
            paths = Path(folder, "training.csv"), Path(folder, "test.csv")
            for path, part in zip(paths, (rows[~held], rows[held]), strict=True):
                with path.open("w", newline="") as stream:
                    header = [*(f"x{column}" for column in range(values.shape[1])), "class"]
                    csv.writer(stream).writerows([header, *part.tolist()])
            problem = Problem.fit(paths[0], "class", once=True, prior="frequencies")
            training, test = (Cases(problem, path, "class") for path in paths)
        yield Item(name, problem, "decision", test, {"world": training})


def _unseen() -> Iterator[Item]:
    for index, seed in enumerate(_UNSEEN_SEEDS):
        sizes = {"hypotheses": 4 + index, "queries": 3 + 7 * index % 22, "outcomes": 2 + index % 4}
        name = "{hypotheses}×{queries}×{outcomes}".format(**sizes)
        yield Item(name, Problem.load("random", seed=seed, **sizes))


def _sensor_search(seed: int) -> Problem:
    """Which of three places is it in? One of three sensors errs seldom, and the others often."""
    draws = (generator(seed, Stream.SUITE).bit_generator.random_raw(3) >> 11) / 2**53
    noise = np.where(np.arange(3) == seed % 3, 0.05 + 0.1 * draws, 0.25 + 0.2 * draws)
    ones = np.where(np.eye(3, dtype=bool)[:, None], 1 - noise[:, None], noise[:, None]).reshape(
        3, 9
    )
    return Problem(np.stack([1 - ones, ones], axis=-1))


def _memory() -> Iterator[Item]:
    yield from (Item(name, Problem.load(name)) for name in ("setup2", "random"))
    training, test = (
        [*map(_sensor_search, seeds)] for seeds in (_TRAINING_SEARCHES, _TEST_SEARCHES)
    )
    yield Item("unknown-sensors", test, "testing", training={"problem": training})


TRACKS = {
    "verification": Track("J_100", partial(_tables, "verification")),
    "testing": Track("K_100", partial(_tables, "testing")),
    "decision": Track(f"the risk at a loss of {LOSS:g}", partial(_tables, "decision")),
    "cases": Track(f"the risk on held-out rows at a loss of {LOSS:g}", _cases),
    "unseen": Track("J_100 on random tables", _unseen),
    "memory": Track("the rate over 100 steps, from outcomes alone", _memory, "outcome"),
}
