import json

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_digits

from hv_gym import Cases, InputError, Problem, Verifier, backtest, evaluate
from hv_gym.data.folds import folds
from tests.conftest import DATA
from tests.support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::hv_gym.Notice")

# Wrong, decided, queries, and accuracy after five, from an independent implementation.
EXPECTED = {
    "soybean": (0.009, 0.78, 15.3, 0.88),
    "dermatology": (0.0, 0.89, 9.1, 0.94),
    "digits": (0.029, 0.78, 23.8, 0.70),
}


def made_up(rows=600, columns=6, copies=1, seed=0):
    random = np.random.default_rng(seed)
    truth = random.integers(3, size=rows)
    cells = random.random((rows, columns)) < random.uniform(0.1, 0.9, (3, columns))[truth]
    return pd.DataFrame(np.tile(cells * 1, copies)).rename(columns="x{}".format).assign(y=truth)


def rows_of(name):
    if name == "copied":
        return made_up(3000, 8, copies=5)
    if name == "digits":
        pixels, labels = load_digits(return_X_y=True)
        return pd.DataFrame((pixels >= 8) * 1).assign(y=labels)
    if not (DATA / f"{name}.csv").exists():
        pytest.skip(f"{name}.csv is not in {DATA}")
    frame = pd.read_csv(DATA / f"{name}.csv", dtype=str, keep_default_na=False)
    return frame.rename(columns=lambda each: "y" if each.strip().startswith("class") else each)


@pytest.mark.parametrize("name", EXPECTED)
def test_real_data_give_the_expected_figures(name):
    (result,) = backtest(rows_of(name), "y").results
    wrong, decided, steps, accuracy = EXPECTED[name]
    assert (result.wrong, result.decided, result.accuracy[4]) == pytest.approx(
        (wrong, decided, accuracy), abs=0.03
    )
    assert result.mean_steps == pytest.approx(steps, abs=2)


@pytest.mark.parametrize("name", [*EXPECTED, "copied"])
def test_the_safe_odds_of_training_rows_hold_on_other_rows(name):
    frame, wrong = rows_of(name).sample(frac=1, random_state=0), 0
    for fold in range(5):
        held = np.arange(len(frame)) % 5 == fold
        odds = backtest(frame[~held], "y").results[0].safe_stop_at
        problem = Problem.fit(frame[~held], "y", once=True)
        options = {"task": "testing", "stop_at": odds, "world": Cases(problem, frame[held], "y")}
        wrong += (
            evaluate(problem, "mutual-information", episodes=held.sum(), **options).error_rate / 5
        )
    assert wrong <= 0.015
    assert name != "copied" or backtest(frame, "y").results[0].wrong > 0.03


def slow_verdicts(frame, odds, target=None):
    """The truth, the verdict and the cost of each row, from the verifier that `advise` uses."""
    for fold in folds(frame, "y", 5, 0, costs={"x0": 2.5}):
        for truth, answers in zip(fold.truth, fold.answers, strict=True):
            aim = {"task": "testing"} if target is None else {"target": target}
            verifier = Verifier(fold.problem, policy="ejs", stop_at=odds, **aim)
            level = verifier.confidence
            while (level if target is None else abs(level)) <= np.log(odds) and (
                u := verifier.ask()
            ) is not None:
                verifier.tell(u, answers[u])
                level = verifier.confidence
            yield fold.problem.hypotheses[truth], verifier.verdict, level, verifier.cost


def test_it_agrees_with_a_verifier_on_each_row():
    frame = made_up(150)
    result = backtest(frame, "y", ["ejs"], 7, 0.05, costs={"x0": 2.5}).results[0]

    def wrong_at(odds):
        return sum(
            verdict not in (None, truth) for truth, verdict, *_ in slow_verdicts(frame, odds)
        )

    _, verdicts, _, costs = zip(*slow_verdicts(frame, 7), strict=True)
    assert result.decided == np.mean([each is not None for each in verdicts])
    assert (result.wrong, result.mean_cost) == pytest.approx((wrong_at(7) / 150, np.mean(costs)))
    assert (
        (wrong_at(1.000001 * result.safe_stop_at) + 1) / 151
        <= 0.05
        < (wrong_at(0.999 * result.safe_stop_at) + 1) / 151
    )


def test_a_target_has_its_two_errors_apart():
    frame = made_up(150)
    result = backtest(frame, "y", ["ejs"], 3, target="1", costs={"x0": 2.5}).results[0]
    truth, _, level, _ = map(np.array, zip(*slow_verdicts(frame, 3, "1"), strict=True))
    assert result.false_confirmations == np.mean((level > np.log(3)) & (truth != "1")) > 0
    assert result.false_rejections == np.mean((level < -np.log(3)) & (truth == "1")) > 0
    assert result.wrong == pytest.approx(result.false_confirmations + result.false_rejections)


def test_with_shuffled_labels_accuracy_is_at_chance():
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.normal(size=(900, 60))).assign(y=random.permutation(900) % 3)
    accuracy = backtest(frame, "y", bins=8).results[0].accuracy
    assert len(accuracy) == 60
    assert accuracy == pytest.approx(1 / 3, abs=0.06)


def test_an_unseen_value_is_missing_and_an_unseen_class_is_never_right():
    frame = pd.DataFrame({"y": ["a", "b"] * 50 + ["c"], "x": ["p", "q"] * 50 + ["p"]})
    frame.loc[0, "x"] = "rare"
    report = backtest(frame, "y", stop_at=1.2)
    assert (report.rows, report.unseen) == (101, 1)
    assert "1 cell with a value that was never seen" in str(report)
    assert (report[0].decided, report[0].wrong, report[0].mean_cost) == pytest.approx(
        (100 / 101, 1 / 101, 1)
    )


def test_the_command_names_the_odds_or_says_that_the_data_are_too_few(command):
    clinic = ROOT / "examples" / "clinic.csv", "--label", "illness", "--drop", "patient"
    done = command("backtest", *clinic, "--plot", "plot.png")
    assert "too few" in done.stdout
    assert "Folds done" in done.stderr
    result = json.loads(command("backtest", *clinic, "--json", "--error", 0.1).stdout)["results"][0]
    advised = command("backtest", *clinic, "--error", 0.1).stdout.partition("use --stop-at ")[2]
    assert result["safe_stop_at"] <= float(advised.split()[0]) < 1.02 * result["safe_stop_at"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": 1}, "folds"),
        ({"error": 1}, "error"),
        ({"stop_at": 1}, "stop_at"),
        ({"target": "7"}, "target"),
        ({"policies": "ejs"}, "a list or a dict"),
        ({"bin": 3}, "no option 'bin'"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        backtest(made_up(30), "y", **options)
