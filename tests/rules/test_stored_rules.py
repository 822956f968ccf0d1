"""Saved agents, models and sweeps know the rules that they were made under, and refuse others."""

import json
import runpy
import shutil
from unittest.mock import patch

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

import hv_gym
from hv_gym import InputError, Notice, Rules, evaluate, make_policy, sweep
from hv_gym.policies.registry import POLICIES
from tests.support import DECISION, ROOT

pytestmark = pytest.mark.filterwarnings("ignore:.* never declared a verdict")

STORED = ROOT / "tests" / "fixtures" / "rules"
Switching = runpy.run_path(str(STORED / "my_rules.py"))["Switching"]
TASK = {"task": "decision", "horizon": 6}
STORED_RISK = 21.129501


@pytest.fixture(autouse=True)
def _beside_the_stored_files(tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


class Other(Switching):
    def cost(self, step):
        return 2 * super().cost(step)


OTHER_RULES = [
    (None, "the rules 'Switching'; pass them as rules="),
    (Rules(), "the rules 'Switching'; pass them as rules="),
    (Switching(3), "the rules 'Switching' with other code or other attributes; they had price=2"),
    (Other(), "the rules 'Switching', not for the rules Other"),
]


def risk(policy, rules, **options):
    return evaluate("setup1", policy, rules=rules, **TASK | options).risk


@pytest.mark.parametrize(("rules", "message"), OTHER_RULES)
def test_a_stored_agent_and_a_stored_sweep_refuse_other_rules(rules, message):
    with pytest.raises(InputError, match=f"trained for {message}"):
        risk("agent", rules)
    with pytest.raises(InputError, match=f"this sweep was made for {message}"):
        sweep(["setup1"], ["ejs"], 1, "sweep", episodes=100, rules=rules, **TASK)


def test_a_stored_agent_and_a_stored_sweep_open_under_their_rules():
    assert json.loads((STORED / "agent" / "agent.json").read_text())["version"] == 3
    for price in (2, 2.0, np.float32(2)):
        assert risk("agent", Switching(price)) == pytest.approx(STORED_RISK)
    lines = []
    options = {"episodes": 100, "rules": Switching(), "report": lines.append}
    (row,) = sweep(["setup1"], ["ejs"], 1, "sweep", **options, **TASK)
    assert lines == ["1 runs are done already, and 0 are to do."]
    assert row["risk"] == pytest.approx(risk("ejs", Switching(), episodes=100))


def test_an_agent_scores_the_same_through_predict_and_needs_its_features():
    agent = make_policy("agent", "setup1", rules=Switching(), **TASK)
    through_predict = risk(lambda obs: agent.predict(obs)[0], Switching(), observation="features")
    assert through_predict == pytest.approx(STORED_RISK, rel=0.03)
    agent.observation = "belief"
    with pytest.raises(InputError, match=r"cannot honour the rule Switching\.features"):
        agent.predict(np.full(3, 1 / 3))


def test_what_was_made_without_rules_refuses_them_but_general_plays():
    rules = Switching()
    stopping = {"stop_at": 20, "episodes": 50, "rules": rules}
    for agent in ("v1/agent", "v2/any-problem"):
        with pytest.raises(InputError, match="trained for no rules, not for the rules Switching"):
            evaluate("setup2", STORED.parent / agent, **stopping)
    assert evaluate("setup2", "general", **stopping).mean_cost > 0


def test_a_model_is_checked_against_its_rules_and_saved_with_them():
    arguments = {"observation": "features", "horizon": 6, "rules": Switching()}
    model = PPO("MlpPolicy", hv_gym.make_sb3_env(DECISION, 2, **arguments), seed=0)
    with pytest.raises(InputError, match="is for the rules 'Switching' with other code"):
        risk(model, Switching(3))
    with pytest.raises(InputError, match="is for the rules 'Switching'; pass them"):
        hv_gym.save_agent(model, "mine", "setup1", **TASK)
    hv_gym.save_agent(model, "mine", "setup1", rules=Switching(), **TASK)
    assert risk("mine", Switching()) == pytest.approx(risk(model, Switching()), rel=0.03)


def test_rules_that_hold_a_problem_keep_their_digest_when_it_fills_its_caches():
    class Holding(Switching):
        problem = hv_gym.Problem.load("near-tie")

    def label():
        return gym.make(DECISION, rules=Holding()).unwrapped.training_label

    before = label()
    assert Holding.problem.fingerprint
    assert label() == before


def test_rules_without_source_code_are_taken_by_their_name_with_a_notice():
    variables = {"__name__": "typed_in"}
    exec((STORED / "my_rules.py").read_text(), variables)
    with pytest.warns(Notice, match="no source code to compare"):
        assert risk("agent", variables["Switching"]()) == pytest.approx(STORED_RISK)


def test_the_commands_take_rules_from_a_file(command):
    flags = ["--task", "decision", "--horizon", 6, "--rules", "my_rules.py:Switching"]
    shown = command("compare", "setup1", "--policies", "agent", "--json", *flags).stdout
    assert json.loads(shown)["results"][0]["risk"] == pytest.approx(STORED_RISK)
    assert "under Switching" in command("tradeoff", "setup1", "--loss", "9,20", *flags).stdout
    assert command("train", "setup1", "--out", "new", "--steps", 1, *flags).returncode == 0
    assert risk("new", Switching()) > 0

    done = command("sweep", "--problems", "setup1", "--policies", "dqn,agent", "--out", "more",
                   "--steps", 1, "--workers", 1, *flags)  # fmt: skip
    assert done.returncode == 0, done.stderr
    (trained,) = (STORED.cwd() / "more" / "agents").iterdir()
    assert risk(trained, Switching()) > 0


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("my_rules.py", "must be FILE.py:NAME"),
        ("none.py:Rules", "no such file"),
        ("my_rules.py:np", "must be an instance of hv_gym.Rules"),
        ("needy.py:Needy", "make an instance in the file"),
    ],
)
def test_the_command_explains_bad_rules(command, tmp_path, spec, message):
    (tmp_path / "needy.py").write_text("class Needy:\n    def __init__(self, price): ...\n")
    done = command("compare", "setup1", "--task", "decision", "--rules", spec)
    assert done.returncode == 2
    assert message in done.stderr


def test_a_formulas_option_that_is_called_rules_still_reaches_it():
    def formula(problem, *, rules="none"):
        return lambda log_beliefs: np.eye(2)[[int(rules == "second")] * len(log_beliefs)]

    with patch.dict(POLICIES):
        hv_gym.register_policy("mine", formula)
        assert make_policy("mine", rules="second").predict(np.full(3, 1 / 3))[0] == 1
