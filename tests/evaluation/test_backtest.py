"""Backtests agree with independent figures, and with a `Verifier` that plays each row."""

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


def synthetic_rows(rows=600, columns=6, copies=1):
    """Return rows of three classes with yes/no columns. Each column appears `copies` times."""
    random = np.random.default_rng(0)
    truth = random.integers(3, size=rows)
    draws = random.random((rows, columns))
    yes_probabilities = random.uniform(0.1, 0.9, (3, columns))
    cells = (draws < yes_probabilities[truth]).astype(int)
    return pd.DataFrame(np.tile(cells, copies)).add_prefix("x").assign(y=truth)


def rows_of(name):
    if name == "copied":
        return synthetic_rows(3000, 8, copies=5)
    if name == "digits":
        pixels, labels = load_digits(return_X_y=True)
        return pd.DataFrame((pixels >= 8).astype(int)).assign(y=labels)
    if not (DATA / f"{name}.csv").exists():
        pytest.skip(f"{name}.csv is not in {DATA}")
    frame = pd.read_csv(DATA / f"{name}.csv", dtype=str, keep_default_na=False)
    return frame.rename(columns=lambda name: "y" if name.strip().startswith("class") else name)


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
    frame = rows_of(name).sample(frac=1, random_state=0)
    error_rates = []
    for fold in range(5):
        is_held_out = np.arange(len(frame)) % 5 == fold
        training_rows = frame[~is_held_out]
        odds = backtest(training_rows, "y").results[0].safe_stop_at
        problem = Problem.fit(training_rows, "y", once=True)
        cases = Cases(problem, frame[is_held_out], "y")
        options = {"task": "testing", "stop_at": odds, "world": cases}
        result = evaluate(problem, "mutual-information", episodes=is_held_out.sum(), **options)
        error_rates.append(result.error_rate)
    assert np.mean(error_rates) <= 0.015
    if name == "copied":  # Copied columns make the fit overconfident, so the default L is unsafe.
        assert backtest(frame, "y").results[0].wrong > 0.03


def played_by_a_verifier(frame, odds, target=None):
    """Return each row's truth, verdict, confidence and cost, from the verifier of `advise`."""
    arguments = {"task": "testing"} if target is None else {"target": target}
    rows = []
    for fold in folds(frame, "y", 5, 0, costs={"x0": 2.5}):
        for truth, answers in zip(fold.truth, fold.answers, strict=True):
            verifier = Verifier(fold.problem, policy="ejs", stop_at=odds, **arguments)
            while True:
                level = verifier.confidence if target is None else abs(verifier.confidence)
                if level > np.log(odds):
                    break
                query = verifier.ask()
                if query is None:
                    break
                verifier.tell(query, answers[query])
            truth_name = fold.problem.hypotheses[truth]
            rows.append((truth_name, verifier.verdict, verifier.confidence, verifier.cost))
    return pd.DataFrame(rows, columns=["truth", "verdict", "confidence", "cost"])


def test_a_backtest_agrees_with_a_verifier_on_each_row():
    frame = synthetic_rows(150)
    (result,) = backtest(frame, "y", ["ejs"], stop_at=7, error=0.05, costs={"x0": 2.5}).results

    def wrong_count(odds):
        played = played_by_a_verifier(frame, odds)
        return (played.verdict.notna() & (played.verdict != played.truth)).sum()

    played = played_by_a_verifier(frame, 7)
    assert result.decided == played.verdict.notna().mean()
    assert result.wrong == pytest.approx(wrong_count(7) / 150)
    assert result.mean_cost == pytest.approx(played.cost.mean())
    assert (wrong_count(1.000001 * result.safe_stop_at) + 1) / 151 <= 0.05
    assert (wrong_count(0.999 * result.safe_stop_at) + 1) / 151 > 0.05


def test_false_confirmations_and_false_rejections_of_a_target_are_counted_apart():
    frame = synthetic_rows(150)
    (result,) = backtest(frame, "y", ["ejs"], stop_at=3, target="1", costs={"x0": 2.5}).results
    played = played_by_a_verifier(frame, 3, target="1")
    is_target = played.truth == "1"
    assert result.false_confirmations == np.mean((played.confidence > np.log(3)) & ~is_target) > 0
    assert result.false_rejections == np.mean((played.confidence < -np.log(3)) & is_target) > 0
    assert result.wrong == pytest.approx(result.false_confirmations + result.false_rejections)


def test_with_shuffled_labels_accuracy_is_that_of_guessing():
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
def test_a_bad_argument_is_named_in_the_error(options, message):
    with pytest.raises(InputError, match=message):
        backtest(synthetic_rows(30), "y", **options)
