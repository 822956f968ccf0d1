"""The code of docs/studies.md runs, and shows what the page says of it."""

import re

import pytest

import hv_gym
from benchmarks.studies import PAGE, read_studies

pytestmark = pytest.mark.filterwarnings("ignore::hv_gym.Notice")

STUDIES = {study.name: study for study in read_studies()}
NUMBER = re.compile(r"\d+\.\d+")


@pytest.fixture
def run_study(monkeypatch, tmp_path):
    """Run a study with so many episodes wherever it sets their number, and return its output."""

    def with_episodes(function, episodes):
        def call(*arguments, **options):
            if "episodes" in options:
                options["episodes"] = episodes
            return function(*arguments, **options)

        return call

    def run(name, episodes=20):
        monkeypatch.setattr(hv_gym, "compare", with_episodes(hv_gym.compare, episodes))
        monkeypatch.setattr(hv_gym, "tradeoff", with_episodes(hv_gym.tradeoff, episodes))
        output = STUDIES[name].run(tmp_path)
        assert (tmp_path / f"{name}.png").exists()
        return output

    return run


def shown_output(name):
    return re.search(rf"(?s)<!-- {name} -->\n```text\n(.*?)```", PAGE.read_text("utf-8"))[1]


def without_numbers(output):
    return re.sub(r"[\d.\s]+", " ", output)


@pytest.mark.parametrize(
    "name", [name for name in STUDIES if name not in ("wald", "anomaly-search")]
)
def test_a_study_prints_the_lines_that_the_page_shows(name, run_study):
    assert without_numbers(run_study(name)) == without_numbers(shown_output(name))


def test_walds_test_gives_the_published_figures(run_study):
    output = run_study("wald")
    assert output == shown_output("wald")
    published_rows = re.findall(r"(?m)^\| (?:Low|High|Patients) .*", PAGE.read_text("utf-8"))
    published = list(zip(*map(NUMBER.findall, published_rows), strict=True))
    ours = [tuple(NUMBER.findall(line)) for line in output.splitlines()[1:]]
    assert len(ours) == 8
    assert ours == published


def test_dgf_beats_chernoffs_test_on_anomaly_search_at_large_odds(run_study):
    dgf_line, chernoff_line, _ = run_study("anomaly-search", episodes=300).splitlines()
    assert dgf_line.startswith("DGF")
    assert chernoff_line.startswith("Chernoff")
    _, _, dgf_highest = map(float, NUMBER.findall(dgf_line))
    _, chernoff_lowest, _ = map(float, NUMBER.findall(chernoff_line))
    assert dgf_highest < 0.6 * chernoff_lowest


def test_one_over_r_star_is_the_characteristic_time_of_track_and_stop():
    output = shown_output("best-arm")
    from_solve = re.search(r"unknown means, 1 / R\* is ([\d.]+),", output)[1]
    assert output.rstrip().endswith(f"own shares is {from_solve}")
