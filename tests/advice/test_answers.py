"""What a typed line means."""

import pytest

from hv_gym import InputError, Problem
from hv_gym.advice.dialogue import parse_answer

PROBLEM = Problem(
    [[[0.2, 0.3, 0.5]] * 3, [[0.5, 0.3, 0.2]] * 3],
    queries=["size", "legs", "a=b"],
    outcomes=[["<= 2", "(2, 4.8]", "> 4.8"], ["2", "4", "6"], ["No", "x=y", "yes"]],
)


@pytest.mark.parametrize(
    ("line", "proposed", "meaning"),
    [
        ("<= 2", 0, (0, [0])),
        ("2", 0, (0, [2, 0])),
        ("0", 0, (0, [0])),
        ("4.0", 1, (1, [1])),
        (" ? ", 1, (1, [])),
        ("size=?", 1, (0, [])),
        ("2.0", 0, (0, [0])),
        ("4.8", 0, (0, [1])),
        ("57", 0, (0, [2])),
        ("2", 1, (1, [0])),
        (" no\r\n", 2, (2, [0])),
        ("x=y", 2, (2, [1])),
        ("a=b=x=y", 0, (2, [1])),
        ("Size = 3.5", 1, (0, [1])),
        ("1=6", 0, (1, [2])),
    ],
)
def test_a_line_gives_its_query_and_the_outcomes_that_it_can_mean(line, proposed, meaning):
    assert parse_answer(line, PROBLEM, proposed) == meaning


@pytest.mark.parametrize(
    ("line", "proposed"), [("1", 1), ("", 0), ("1,250", 0), ("3", 2), ("q=1", 0)]
)
def test_a_slip_is_not_recorded(line, proposed):
    with pytest.raises(InputError, match="none of the outcomes"):
        parse_answer(line, PROBLEM, proposed)
