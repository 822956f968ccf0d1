"""A loss as a table, whose rows may or may not have names."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from hv_gym import InputError, Notice, Problem, evaluate
from hv_gym.problems.classes import Partition
from hv_gym.problems.losses import loss_matrix

NAMES = ("a", "b", "c")
LOSS = pd.DataFrame([[0, 1, 2, 9], [3, 0, 4, 9], [5, 6, 0, 9]], NAMES, [*NAMES, "pass"])


def read_loss(loss, hypotheses):
    return loss_matrix(loss, Partition.from_names(hypotheses, None))


def test_unnamed_rows_follow_the_columns_where_only_that_makes_sense(tmp_path):
    problem = Problem([[[0.8, 0.2]], [[0.3, 0.7]]], [0.8, 0.2], hypotheses=["cold", "flu"])
    (tmp_path / "loss.csv").write_text("flu,cold\n0,100\n10,0\n")
    for loss in (tmp_path / "loss.csv", pd.read_csv(tmp_path / "loss.csv")):
        with pytest.warns(Notice, match="rows of loss have no names"):
            result = evaluate(problem, "optimal", task="decision", loss=loss, exact=True)
        assert result.risk == pytest.approx(5.989, abs=5e-4)


def test_either_order_of_the_rows_gives_the_same_loss():
    shuffled = LOSS[["b", "pass", "c", "a"]]
    matrix, verdicts = read_loss(shuffled.reset_index(drop=True), NAMES)
    assert np.array_equal(matrix, LOSS)
    assert verdicts == (*NAMES, "pass")
    with pytest.warns(Notice, match="order of its columns, 'b', 'c', 'a'"):
        matrix, _ = read_loss(shuffled.loc[["b", "c", "a"]].reset_index(drop=True), NAMES)
    assert np.array_equal(matrix, LOSS)


def test_rows_that_fit_neither_order_are_refused():
    with pytest.raises(InputError, match="ambiguous.*name the rows"):
        read_loss(pd.DataFrame([[0, 5], [1, 7]], columns=["b", "a"]), ("a", "b"))


@pytest.mark.parametrize(("columns", "names"), [([3.0, 2.0], ("2", "3")), (["B", "A"], ("a", "b"))])
def test_columns_name_the_hypotheses_in_any_spelling(columns, names):
    with pytest.warns(Notice, match="order of its columns"):
        matrix, _ = read_loss(pd.DataFrame([[0, 100], [10, 0]], columns=columns), names)
    assert matrix.tolist() == [[10, 0], [0, 100]]


def test_unnamed_rows_that_punish_right_verdicts_draw_a_notice():
    with pytest.warns(Notice, match="a right verdict then loses more"):
        read_loss(pd.DataFrame([[100, 0], [0, 10]], columns=["a", "b"]), ("a", "b"))


@pytest.mark.parametrize("table", [pl.DataFrame, pl.LazyFrame, pa.table, pd.DataFrame])
@pytest.mark.parametrize("names", [NAMES, ("1", "2", "3")])
def test_a_table_of_any_library_is_a_loss(table, names):
    columns = LOSS.set_axis([*names, "pass"], axis=1).to_dict("list")
    keys = [int(name) if name.isdigit() else name for name in names]
    upside_down = {name: values[::-1] for name, values in ({"truth": keys} | columns).items()}
    for loss in (columns, upside_down):
        matrix, verdicts = read_loss(table(loss), names)
        assert np.array_equal(matrix, LOSS)
        assert verdicts == (*names, "pass")
    with pytest.raises(InputError, match="not a finite number"):
        read_loss(table(columns | {"pass": [9, None, 9]}), names)


def test_tables_and_rows_that_were_converted_give_the_same_risk():
    problem = Problem(Problem.load("setup1").likelihoods, hypotheses=NAMES)
    losses = [
        LOSS,
        pa.table(LOSS[::-1]),
        pl.DataFrame(LOSS.to_numpy(), orient="row"),
        [pa.array(row) for row in LOSS.to_numpy()],
    ]
    options = {"task": "decision", "horizon": 3, "exact": True}
    assert len({evaluate(problem, "optimal", loss=loss, **options).risk for loss in losses}) == 1


def test_a_loss_may_spell_boolean_classes_in_another_way(tmp_path):
    frame = pd.DataFrame([[0, 7], [2, 0]], index=[True, False], columns=[True, False])
    frame.to_csv(tmp_path / "named.csv")
    for loss in (frame, tmp_path / "named.csv"):
        assert read_loss(loss, ("FALSE", "TRUE"))[0].tolist() == [[0, 2], [7, 0]]
    frame.to_csv(tmp_path / "unnamed.csv", index=False)
    with pytest.warns(Notice, match="order of its columns"):
        matrix, _ = read_loss(tmp_path / "unnamed.csv", ("FALSE", "TRUE"))
    assert matrix.tolist() == [[0, 2], [7, 0]]
