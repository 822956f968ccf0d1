"""What a notebook shows, through the methods that IPython calls."""

from xml.etree import ElementTree

import numpy as np
import pytest

from hv_gym import InputError, Problem, compare, evaluate, solve
from tests.support import python

QUICK = {"horizon": 5, "episodes": 20}
NAMES = ["<script>alert(1)</script>", "$a$ & $b$", "\x1b[31mred"]
KINDS = [({}, "rate"), ({"stop_at": 2}, "mean_steps"), ({"task": "decision"}, "risk")]


def table(shown):
    root = ElementTree.fromstring(shown._repr_html_())
    tags = {element.tag for element in root.iter()}
    assert tags <= {"div", "p", "table", "tr", "th", "td", "span"}
    return [["".join(cell.itertext()) for cell in row] for row in root.iter("tr")]


@pytest.mark.parametrize(("options", "key"), KINDS)
def test_comparisons_and_results_are_tables_and_plots_are_pictures(options, key):
    comparison = compare("setup2", dict.fromkeys(NAMES, "klz"), episodes=20, **options)
    assert [row[0] for row in table(comparison)[1:]] == [*NAMES[:2], r"\x1b[31mred"]
    assert repr(comparison) == str(comparison)
    assert "setup2" in repr(comparison).splitlines()[0]
    result = comparison[NAMES[0]]
    assert float(dict(table(result))[key]) == pytest.approx(getattr(result, key), rel=1e-5)
    figure = comparison.plot()
    assert figure._repr_png_().startswith(b"\x89PNG")
    titles = [figure.get_suptitle(), *(axes.get_title() for axes in figure.axes)]
    assert any("setup2" in title for title in titles)


def test_a_game_is_a_table_of_what_is_critical():
    game = solve(Problem(Problem.load("setup2").likelihoods, hypotheses=NAMES[::-1]))
    assert [row[1:] for row in table(game)[1:]] == [
        [name, "0.5"] for name in (*game.critical_queries, NAMES[1], NAMES[0])
    ]
    assert "R* = 1.361608" in game._repr_html_()


def test_policies_of_one_name_get_distinct_labels():
    class PPO:
        observation = "log_belief"

        def __init__(self, query):
            self.predict = lambda obs: np.full(len(obs), query)

    comparison = compare("setup2", [PPO(0), PPO(2), "klz"], **QUICK)
    assert [result.policy for result in comparison.results] == ["PPO", "PPO (2)", "klz"]
    assert comparison["PPO (2)"].rate == evaluate("setup2", PPO(2), **QUICK).rate
    assert comparison["klz"] is comparison[2]
    with pytest.raises(InputError, match="no 'ejs' among"):
        comparison["ejs"]


def test_pyplot_never_hears_of_a_plot_so_it_is_shown_once():
    code = "import hv_gym, matplotlib.pyplot as plt; hv_gym.compare('setup1', episodes=9).plot()"
    assert python(f"{code}; print(plt.get_fignums())") == "[]\n"
