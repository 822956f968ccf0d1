"""Names that are numbers are found however the number is spelt."""

import json
from pathlib import Path

import pytest

from hv_gym import InputError, Problem


@pytest.mark.parametrize(
    ("labels", "typed", "meant"),
    [
        (["1.0", "2.0", "3.0"], "1", "1.0"),
        (["1", "2", "3"], "2.0", "2"),
        (["01", "02", "03"], "1", "01"),
        (["a", "b", "c"], "1", "b"),
    ],
)
def test_a_typed_target_is_a_name_before_it_is_an_index(command, labels, typed, meant):
    rows = [f"{label},{answer}\n" for label, answer in zip(labels, "xyz", strict=True)]
    Path("d.csv").write_text("grade,sign\n" + "".join(rows) * 6)
    command("fit", "d.csv", "--label", "grade", "--out", "p.json")
    for line in (["solve", "p.json"], ["backtest", "d.csv", "--label", "grade"]):
        assert json.loads(command(*line, "--target", typed, "--json").stdout)["target"] == meant


def test_a_numeric_key_finds_its_name_and_is_never_silently_taken_for_an_index():
    table = [[[0.8, 0.2]] * 2, [[0.3, 0.7]] * 2]
    problem = Problem(table, hypotheses=["2.0", "1.0"], queries=["1.0", "2.0"])
    assert problem.replace(prior={1: 0.9, 2: 0.1}).prior.tolist() == [0.1, 0.9]
    with pytest.raises(InputError, match="could be positions or the names"):
        problem.replace(costs={1: 5})
