import json
import subprocess
import sys
from pathlib import Path

import pytest

from hv_gym import Problem, evaluate
from hv_gym.policies.registry import POLICIES
from hv_gym.problems.catalogue import CATALOGUE
from tests.support import HOSTILE, ROOT, python, start, wait_until

COINS = Problem(
    [[[0.8, 0.2], [0.5, 0.5]], [[0.2, 0.8], [0.4, 0.6]]],
    hypotheses=["fair", "bent"],
    queries=["toss", "spin"],
    outcomes=[["heads", "tails"], ["1", "0"]],
)


def test_help_imports_neither_numba_nor_torch():
    code = """
import sys, hv_gym.cli
hv_gym.cli.app(["--help"], standalone_mode=False)
print(sorted({"numba", "torch", "scipy", "matplotlib"} & set(sys.modules)))
"""
    assert python(code).endswith("[]\n")


def test_list_shows_everything(command):
    shown = command("list").stdout
    assert all(f"  {name} " in shown for name in [*CATALOGUE, *POLICIES])
    assert json.loads(command("list", "--json").stdout)["problems"]["random"]["seed"] == 0


def test_solve(command):
    answer = json.loads(command("solve", "setup2", "--json").stdout)
    assert answer["optimal_rate"] == pytest.approx(1.361608)
    assert (answer["alpha"], answer["beta"]) == ([0, 0, 0.5, 0.5], [0, 0.5, 0.5])
    assert "R* = 0.8317766" in command("solve", "setup2", "--target", 1).stdout


def test_a_name_wins_over_an_index(command):
    Problem(Problem.load("setup1").likelihoods, hypotheses=["1", "x", "y"]).save("p.json")
    targets = [json.loads(command("solve", "p.json", "--target", t, "--json").stdout) for t in "12"]
    assert [each["target"] for each in targets] == ["1", "y"]


def test_compare_gives_json_in_the_order_asked(command):
    done = command(
        "compare", "setup2", "--policies", "ope,klz", "--seed", 3, "--json", "--plot", "a/p.svg"
    )
    answer = json.loads(done.stdout)
    assert [each["policy"] for each in answer["results"]] == ["ope", "klz"]
    assert answer["results"][1]["rate"] == evaluate("setup2", "klz", seed=3).rate
    assert answer["ceiling"] == pytest.approx(answer["optimal_rate"])
    assert Path("a/p.svg").exists()


def test_compare_in_its_other_modes(command):
    stopping = json.loads(
        command("compare", "setup1", "--stop-at", 100, "--exact", "--json").stdout
    )
    assert stopping["results"][0]["mean_steps"] == pytest.approx(13.18855)
    assert {"policy", "stderr", "error_rate"} <= set(stopping["results"][0])
    assert "mean R* = 0.6931" in command("compare", "setup1", "--task", "testing").stdout
    assert "1.3294" in command("compare", "setup2", "--policies", "klz", "--exact").stdout


def test_compare_takes_a_users_own_policy(command):
    Path("mine.py").write_text(
        "class First:\n"
        "    def __init__(self, problem, target):\n"
        "        print('noise')\n"
        "    def predict(self, observation, **_):\n"
        "        return [0] * len(observation), None\n"
    )
    done = command("compare", "setup1", "--policies", "mine.py:First", "--json")
    (result,) = json.loads(done.stdout)["results"]
    assert result["rate"] == pytest.approx(0.00693, abs=4 * result["stderr"])
    Path("other.py").write_text("def make(problem, rate): ...")
    assert "'rate'" in command("compare", "setup1", "--policies", "other.py:make").stderr


def test_fit_and_convert(command):
    Path("d.csv").write_text("id,cough,illness\n1,yes,flu\n2,no,cold\n3,?,cold\n")
    done = command("fit", "d.csv", "--label", "Illness", "--out", "p.json", "--smoothing", 2)
    assert "'id' looks like an identifier" in done.stdout
    assert Problem.load("p.json").likelihoods.tolist() == [[[0.6, 0.4]], [[0.4, 0.6]]]
    Path("t.csv").write_text("query,hypothesis,a,b\nq,x,1,0\nq,y,0.5,0.5\n")
    assert "convert --smoothing" in command("solve", "t.csv").stderr
    assert command("convert", "t.csv", "--out", "t.json", "--smoothing", 0.5).returncode == 0
    assert Problem.load("t.json").likelihoods[0].tolist() == [[0.75, 0.25]]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve nothing", "no such file or built-in"),
        ("solve .", "not a regular file"),
        ("solve setup1 --target h9", "'h9'"),
        ("compare setup1 --policies klz,", "empty entry"),
        ("compare setup1 --policies gone.py:A", "no such file"),
        ("compare setup1 --plot p.txt", ".png"),
        ("compare setup1 --stop-at 1", "stop_at"),
        ("compare random --exact --policies uniform", "simulation"),
        ("train setup1 --out a --algo sac", "algo"),
        ("train setup1 --out a --steps 0", "steps"),
        ("fit gone.csv --label a --out p.json", "No such file"),
        ("fit gone.csv --label a --out p.csv", ".json"),
        ("sweep --problems setup1 --policies kzl --out s", "kzl"),
        ("advise setup1 --log .", "folder"),
    ],
)
def test_bad_input_gives_one_message_and_exit_code_2(command, line, message):
    done = command(*line.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.count("\n") == 1
    assert message in done.stderr
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("line", "module", "extra"),
    [
        ("train setup1 --out a", "stable_baselines3", "train"),
        ("sweep --problems setup1 --policies ppo --out s", "torch", "train"),
        ("sweep --problems setup1 --scheduler tcp://127.0.0.1:1 --out s", "distributed", "cluster"),
        ("solve digits", "sklearn", "data"),
    ],
)
def test_a_missing_extra_is_named(command, monkeypatch, line, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    done = command(*line.split())
    assert done.returncode == 2
    assert f'pip install ".[{extra}]"' in done.stderr


def test_names_stay_text(command):
    table = Problem.load("random:hypotheses=5:queries=5:outcomes=5").likelihoods
    Problem(table, hypotheses=HOSTILE, queries=HOSTILE, outcomes=HOSTILE).save("p.json")
    for line in ("solve", "advise", "compare --episodes 9", "solve --target x"):
        done = command(*line.split(), "p.json", stdin="1\n\x1b[2J\n")
        assert "[bold]x[/]" in done.stdout + done.stderr
        assert "\x1b" not in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("answers", "ending"),
    [
        ("heads\n0\n HEADS \r\nhaeds\n\n7\nheads\nheads\n", "after 4 answers: 'fair' is confirmed"),
        ("tails\n1\n1\n1", "after 4 answers: 'bent' wins, and 'fair' is rejected"),
        ("heads\n", "No verdict yet after 1 answer."),
    ],
)
def test_advise_reaches_a_verdict(command, answers, ending):
    COINS.save("coins.json")
    done = command("advise", "coins.json", "--stop-at", 100, stdin=answers)
    assert done.returncode == 0
    assert ending in done.stdout.splitlines()[-1]


def test_advise_takes_another_query_and_prefers_a_name_to_an_index(command):
    COINS.save("coins.json")
    shown = command("advise", "coins.json", stdin="spin = 1\n").stdout
    assert "Recorded spin = 1.\n  Confidence 0.223" in shown


def test_a_killed_advice_run_goes_on_from_its_log(command):
    COINS.save("coins.json")
    log = Path("log.json")
    with start("advise", "coins.json", "--log", log, stdin=subprocess.PIPE, text=True) as process:
        print("heads\nheads", file=process.stdin, flush=True)
        wait_until(lambda: log.exists() and log.read_text().count("heads") == 2)
        process.kill()
    assert "after 4 answers" in command("advise", "coins.json", "--log", log, stdin="0\n0\n").stdout
    saved = log.read_bytes()
    assert "another problem" in command("advise", "setup1", "--log", log, stdin="0\n").stderr
    assert "not an hv-gym advice-log" in command("advise", "setup1", "--log", "coins.json").stderr
    assert "would be lost" in command("convert", "setup1", "--out", log).stderr
    assert log.read_bytes() == saved


def test_a_maker_of_policies_is_told_the_task(command, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import hv_gym\n"
        "def make(problem, task='verification', loss=None):\n"
        "    policy = hv_gym.make_policy('ejs', problem, task=task, loss=loss)\n"
        "    policy.name = f'{task} at {loss}'\n"
        "    return policy\n"
    )
    options = "--policies", "mine.py:make"
    assert (
        "decision at 5.0"
        in command("compare", "setup1", "--task=decision", "--loss=5", *options).stdout
    )
    assert (
        command(
            "backtest", ROOT / "examples" / "clinic.csv", "--label", "illness", *options
        ).returncode
        == 0
    )
