import subprocess
import sys
import warnings
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from hv_gym import Problem, cli

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")

DATA = Path(__file__).parents[2] / "shared" / "data"


def _fitted(name, label, drop=()):
    if not (DATA / name).exists():
        pytest.skip(f"{name} is not in {DATA}")
    return Problem.fit(DATA / name, label, drop)


@pytest.fixture(scope="session")
def soybean():
    return _fitted("soybean.csv", "class!")


@pytest.fixture(scope="session")
def dermatology():
    return _fitted("dermatology.csv", "class", ["age"])


@pytest.fixture
def problem_named(request):
    """A built-in problem or a data set, with its reference target."""
    targets = {"soybean": "frog-eye-leaf-spot", "dermatology": "2"}

    def load(name):
        if name in targets:
            return request.getfixturevalue(name), targets[name]
        return Problem.load(name), 0

    return load


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Run hv-gym in this process and in an empty folder."""
    import io

    monkeypatch.chdir(tmp_path)

    def run(*arguments, stdin=""):
        monkeypatch.setattr(sys, "argv", ["hv-gym", *map(str, arguments)])
        monkeypatch.setattr(sys, "stdin", io.StringIO(stdin))
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stop:
            cli.main()
        out, err = capsys.readouterr()
        return subprocess.CompletedProcess(arguments, stop.value.code, out, err)

    return run


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "rows.txt").write_text(text)
        return tmp_path / "rows.txt"

    return saved
