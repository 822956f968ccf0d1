"""A user's program, on public names alone. Run as a file, it prints what a release must keep."""

import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

import hv_gym

IDS = ("HypothesisVerification-v0", "HypothesisTesting-v0")
SMALL = "random:hypotheses=4:queries=3"
POLICIES = "klz ejs ope uniform greedy mutual-information chernoff two-phase tempered".split()  # noqa: SIM905
COMMANDS = ("list", "solve", "compare", "train", "fit", "convert", "sweep", "advise")
COMMANDS += ("backtest", "benchmark", "tradeoff")


def plain(value):
    return json.loads(json.dumps(value, default=lambda array: array.tolist()))


def trajectories():
    found = {}
    for env_id in IDS:
        for observation, reward, stop_at in [
            ("belief", None, None),
            ("log_belief", "realized", None),
            ("features", "shaped", None),
            ("features", None, 5),
        ]:
            options = {"observation": observation, "reward": reward, "stop_at": stop_at}
            env = gym.make(env_id, problem=SMALL, max_episode_steps=6, **options)
            steps = [env.reset(seed=7)]
            for step in range(14):
                steps.append(env.step(step % 3))
                if steps[-1][2] or steps[-1][3]:
                    steps.append(env.reset())
            found[f"{env_id} {observation} {reward} {stop_at}"] = steps
    return found


def vector_rewards():
    found = {}
    for env_id in IDS:
        for mode in ("NextStep", "SameStep"):
            options = {"reward": "expected", "stop_at": 5, "autoreset_mode": mode}
            envs = gym.make_vec(env_id, 3, problem=SMALL, max_episode_steps=6, **options)
            envs.reset(seed=7)
            steps = [envs.step((step + np.arange(3)) % 3) for step in range(16)]
            found[f"{env_id} {mode}"] = [(*step[1:4], dict.fromkeys(step[4])) for step in steps]
    return found


def results():
    found = {"optimal": hv_gym.evaluate("setup2", "optimal", exact=True).to_dict()}
    for task in ("verification", "testing"):
        for name, options in {
            "exact": {"exact": True, "horizon": 4},
            "sampled": {"episodes": 50, "horizon": 12},
            "stopping": {"episodes": 50, "stop_at": 20},
        }.items():
            comparison = hv_gym.compare(SMALL, POLICIES, task=task, **options)
            found[f"{task} {name}"] = comparison.to_dict()
        found[task] = hv_gym.evaluate("setup1", "klz", task=task, stop_at=100, exact=True).to_dict()
    return found


def fingerprints():
    names = ("setup1", "setup2", "near-tie", "anomaly-search", "noisy-search", "random", "digits")
    clinic = Path(__file__).parents[2] / "examples" / "clinic.csv"
    fitted = hv_gym.Problem.fit(clinic, "illness", ["patient"])
    return {name: hv_gym.Problem.load(name).fingerprint for name in names} | {
        "clinic": fitted.fingerprint
    }


def advice():
    verifier, steps = hv_gym.Verifier(SMALL, 1, "ope", stop_at=10, seed=3), []
    for step in range(8):
        verifier.tell(verifier.ask(), step % 3)
        steps.append([verifier.confidence, verifier.belief, verifier.rivals, verifier.verdict])
    return [steps, verifier.history]


def signatures():
    """Where each argument of a public function or method can be given, and its default."""
    problem, verifier = hv_gym.Problem, hv_gym.Verifier
    functions = {name: getattr(hv_gym, name) for name in hv_gym.__all__ if name[0].islower()}
    functions |= {"Problem": problem, "Verifier": verifier, "predict": hv_gym.Policy.predict}
    functions |= {name: getattr(problem, name) for name in ("load", "fit", "from_distributions")}
    return {
        name: {
            each.name: [None if each.kind >= each.KEYWORD_ONLY else at, str(each.default)]
            for at, each in enumerate(inspect.signature(function).parameters.values())
        }
        for name, function in functions.items()
    }


def command_line():
    def run(*arguments):
        return subprocess.check_output([sys.executable, "-m", "hv_gym", *arguments], text=True)

    flags = {
        name: dict.fromkeys(re.findall(r"(?m)^  (--[\w-]+)", run(name, "-h"))) for name in COMMANDS
    }
    return {
        "flags": flags,
        "list": json.loads(run("list", "--json")),
        "solve": json.loads(run("solve", "setup2", "--json")),
        "compare": json.loads(run("compare", "setup1", "--exact", "--horizon", "3", "--json")),
    }


def beyond_the_paper():
    """What came with 1.1.0."""
    problem = hv_gym.Problem.load(SMALL).replace(costs=[1, 2, 0.5], once=[0])
    found = {"fingerprint": problem.fingerprint}
    for env_id, options in [
        ("HypothesisDecision-v0", {"observation": "features", "loss": 20, "horizon": 3}),
        ("HypothesisDecision-v0", {"observation": "outcome", "world": f"{SMALL}:seed=1"}),
        (IDS[0], {"problem": [problem, "setup1"], "observation": "outcome", "reward": "regret"}),
    ]:
        env = gym.make(env_id, **{"problem": problem} | options)
        steps = [env.reset(seed=7)]
        for action in np.random.default_rng(0).integers(env.action_space.n, size=10):
            steps.append(env.step(action))
            steps += [env.reset()] if steps[-1][2] else []
        found[f"{env_id} {list(options)}"] = steps
    queries = gym.make(IDS[0], problem=problem, observation="queries").reset(seed=0)[0]
    found["queries"] = queries.round(3) + 0.0
    options = {"task": "decision", "horizon": 4, "exact": True}
    found["decision"] = hv_gym.compare(problem.replace(once=True), ["optimal"], **options).to_dict()
    clinic = Path(__file__).parents[2] / "examples" / "clinic.csv"
    found["backtest"] = hv_gym.backtest(clinic, "illness", stop_at=3, drop=["patient"]).to_dict()
    found["suite"] = hv_gym.benchmark("decision").to_dict()["results"][-1]
    return found


def classes_and_budgets():
    """What came with 1.2.0."""
    names = ("parity", "context", "circuit", "crowd", "best-arm", "anomalies", "group-testing")
    found = {name: hv_gym.Problem.load(name).fingerprint for name in names}
    plain_problem = hv_gym.Problem.load(SMALL)
    problem = plain_problem.replace(classes=["ok", "ok", "worn", "broken"])
    found["fingerprint"] = problem.fingerprint
    for env_id, options in [
        ("HypothesisFixedBudget-v0", {"horizon": 3, "observation": "features"}),
        ("HypothesisFixedBudget-v0", {"horizon": 3, "reward": "information"}),
        ("HypothesisDecision-v0", {"horizon": 3, "observation": "features"}),
        (IDS[1], {"stop_at": {"ok": 3, "worn": 2, "broken": 4}}),
    ]:
        env = gym.make(env_id, problem=problem, **options)
        steps = [env.reset(seed=7)]
        for action in np.random.default_rng(0).integers(env.action_space.n, size=8):
            steps.append(env.step(action))
            steps += [env.reset()] if steps[-1][2] else []
        found[f"{env_id} {list(options)}"] = steps

    exactly = {"horizon": 4, "exact": True}
    formulas = ["class-information", "ec2"]
    found["budget"] = hv_gym.compare(problem, formulas, task="fixed-budget", **exactly).to_dict()
    curves = hv_gym.tradeoff(problem, formulas, task="decision", loss=[10, 30], **exactly)
    found["tradeoff"] = curves.to_dict()
    model = hv_gym.model
    log_belief = model.update(plain_problem, np.log(plain_problem.prior), 1, 2)
    found["model"] = [
        log_belief,
        model.confidence(log_belief, 0),
        model.reward(plain_problem, log_belief, 0),
        model.klz(plain_problem, log_belief, 0),
        model.ejs(plain_problem, log_belief),
    ]
    standings = hv_gym.benchmark("cases-2").to_dict()
    found["suite keys"] = [dict.fromkeys(standings), dict.fromkeys(standings["results"][0])]
    return found


def names():
    return dict.fromkeys(hv_gym.__all__)


PARTS = (
    trajectories,
    vector_rewards,
    results,
    fingerprints,
    advice,
    signatures,
    command_line,
    beyond_the_paper,
    classes_and_budgets,
    names,
)

if __name__ == "__main__":
    lines = (f'"{part.__name__}": {json.dumps(plain(part()))}' for part in PARTS)
    print("{\n" + ",\n".join(lines) + "\n}")
