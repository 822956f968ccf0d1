"""No result depends on what things are called, or on the order in which they are listed.

The tables have few distinct numbers, so hypotheses, queries and verdicts often tie.
"""

import itertools

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hv_gym import Cases, Problem, Verifier, backtest, evaluate, train
from hv_gym.data.folds import folds
from tests.support import DECISION, seeds

pytestmark = pytest.mark.filterwarnings("ignore::hv_gym.Notice")

ROWS = sorted(set(itertools.permutations([0.6, 0.2, 0.2])))
FORMULAS = ["klz", "ejs", "uniform", "greedy", "mutual-information", "class-information", "ec2"]
FORMULAS += ["class-klz"]


def tied_problem(seed, has_classes):
    random = np.random.default_rng(seed)
    count = int(random.integers(3, 6))
    query_count = int(random.integers(2, 4))
    classes = ["c0", "c1", *(f"c{c}" for c in random.integers(count - 1, size=count - 2))]
    weights = random.integers(1, 3, count)
    return Problem(
        np.array(ROWS)[random.integers(len(ROWS), size=(count, query_count))],
        weights / weights.sum(),
        costs=random.integers(1, 3, query_count),
        once=[bool(flag) for flag in random.random(query_count) < 0.3],
        classes=classes if has_classes else None,
    )


class Renaming:
    """New names for everything, which sort in another order, and new orders of a table's axes."""

    def __init__(self, seed):
        self.random = np.random.default_rng([seed, 1])
        self.names = {}

    def __call__(self, name):
        if name not in self.names:
            self.names[name] = "".join(self.random.choice(list("bcdfghklmpqrsvwz"), 8))
        return self.names[name]

    def keys(self, values):
        """The dict with new keys, in another order."""
        return {self(name): values[name] for name in self.random.permutation(list(values)).tolist()}

    def problem(self, problem):
        hypotheses, queries = (self.random.permutation(n) for n in problem.likelihoods.shape[:2])
        orders = [self.random.permutation(len(problem.outcomes[u])) for u in queries]
        pairs = list(zip(queries, orders, strict=True))
        return Problem(
            [[problem.likelihoods[h, u, order] for u, order in pairs] for h in hypotheses],
            problem.prior[hypotheses],
            hypotheses=[self(problem.hypotheses[h]) for h in hypotheses],
            queries=[self(problem.queries[u]) for u in queries],
            outcomes=[[self(problem.outcomes[u][y]) for y in order] for u, order in pairs],
            costs=problem.costs[queries],
            once=problem.once[queries],
            classes=problem.classes and [self(problem.classes[h]) for h in hypotheses],
        )

    def loss(self, frame):
        shuffled = frame.sample(frac=1, random_state=1).sample(frac=1, axis=1, random_state=2)
        return shuffled.rename(index=self, columns=self)


def assert_same(result, other, renaming=None):
    """Compare two results' values, where a dict's keys may have been renamed."""
    if isinstance(result, dict):
        names = renaming.names if renaming else {}
        assert {names.get(key, key) for key in result} == set(other)
        for key, value in result.items():
            assert_same(value, other[names.get(key, key)], renaming)
    elif result is None or isinstance(result, str):
        assert other == (renaming.names.get(result, result) if renaming else result)
    else:
        assert other == pytest.approx(result, rel=1e-7, abs=1e-9)


def arguments_of(kind, problem, random):
    names = problem.partition.names
    odds = {name: float(random.choice([9, 12])) for name in names}
    loss = pd.DataFrame(random.choice([10, 20], (len(names),) * 2), names, names)
    return {
        "verification": {"target": names[-1], "horizon": 4},
        "testing": {"task": "testing", "horizon": 4},
        "target's stop": {"target": names[-1], "stop_at": odds, "horizon": 6},
        "stop": {"task": "testing", "stop_at": odds, "horizon": 6},
        "decision": {"task": "decision", "loss": loss * (1 - np.eye(len(names))), "horizon": 3},
        "budget": {"task": "fixed-budget", "horizon": 3},
    }[kind]


def renamed_arguments(arguments, renaming):
    renamers = {
        "target": renaming,
        "stop_at": renaming.keys,
        "loss": renaming.loss,
        "world": renaming.problem,
    }
    return {key: renamers.get(key, lambda same: same)(value) for key, value in arguments.items()}


@pytest.mark.parametrize("kind", ["verification", "testing", "target's stop", "stop", "budget"])
@settings(max_examples=25)
@given(seed=seeds, policy=st.sampled_from(FORMULAS), has_classes=st.booleans(), other=st.booleans())
def test_evaluate(kind, seed, policy, has_classes, other):
    random = np.random.default_rng(seed)
    problem = tied_problem(seed, has_classes)
    arguments = arguments_of(kind, problem, random)
    if other:
        arguments["world"] = Problem(np.roll(problem.likelihoods, 1, axis=0))
    renaming = Renaming(seed)
    result = evaluate(problem, policy, exact=True, **arguments).to_dict()
    renamed = renamed_arguments(arguments, renaming)
    other_result = evaluate(renaming.problem(problem), policy, exact=True, **renamed).to_dict()
    for each in (result, other_result):  # Where β* is not unique, neither is this split of regret.
        for key in ("head_start", "query_loss", "instability_loss"):
            each.pop(key, None)
    assert_same(result, other_result, renaming)


@given(seed=seeds, has_classes=st.booleans())
def test_the_risk_of_a_decision(seed, has_classes):
    problem = tied_problem(seed, has_classes).replace(once=True)
    arguments = arguments_of("decision", problem, np.random.default_rng(seed))
    renaming = Renaming(seed)
    risk = evaluate(problem, "optimal", exact=True, **arguments).risk
    renamed = renamed_arguments(arguments, renaming)
    assert_same(risk, evaluate(renaming.problem(problem), "optimal", exact=True, **renamed).risk)


@pytest.mark.parametrize(
    "arguments",
    [
        {"task": "testing", "stop_at": 9, "horizon": 5},
        {"task": "decision", "loss": 20, "horizon": 3},
        {"task": "fixed-budget", "horizon": 3},
    ],
    ids=lambda arguments: arguments["task"],
)
@settings(max_examples=8)
@given(seed=seeds)
def test_the_order_of_a_pool(arguments, seed):
    pool = [tied_problem(seed + entry, has_classes=entry == 1) for entry in range(3)]
    result = evaluate(pool, "ejs", exact=True, **arguments).to_dict()
    for order in ([1, 2, 0], [2, 1, 0]):
        other = evaluate([pool[entry] for entry in order], "ejs", exact=True, **arguments)
        assert_same(result, other.to_dict())


def test_a_pool_with_a_very_large_decision_works_in_either_order():
    large = "random:hypotheses=6000:queries=2"
    for pool in ([large, "setup1"], ["setup1", large]):
        envs = gym.make_vec(DECISION, 8, problem=pool)
        _, info = envs.reset(seed=0)
        counts = np.where(info["problem"] == pool.index(large), 6000, 3)
        assert set(counts) == {6000, 3}
        assert envs.step(np.full(8, 2))[1] == pytest.approx(-100 * (1 - 1 / counts))


@given(seed=seeds, has_classes=st.booleans(), has_target=st.booleans())
def test_a_verifier(seed, has_classes, has_target):
    random = np.random.default_rng(seed)
    problem = tied_problem(seed, has_classes).replace(once=False)
    arguments = arguments_of("target's stop" if has_target else "stop", problem, random)
    del arguments["horizon"]
    renaming = Renaming(seed)
    verifier = Verifier(problem, **arguments)
    other = Verifier(renaming.problem(problem), **renamed_arguments(arguments, renaming))

    def state(each):
        rivals = each.rivals if has_target else sorted(each.rivals.values())  # Leaders can tie.
        names = ("confidence", "class_belief", "verdict", "is_rejected", "cost")
        return {name: getattr(each, name) for name in names} | {"rivals": rivals}

    for _ in range(8):
        u = random.integers(len(problem.queries))
        query = problem.queries[u]
        outcome = problem.outcomes[u][random.integers(3)]
        verifier.tell(query, outcome)
        other.tell(renaming(query), renaming(outcome))
        assert_same(state(verifier), state(other), renaming)


@pytest.mark.parametrize("rivals", [("a", "b"), ("b", "a")])
def test_rivals_that_tie_reject_a_target_at_the_higher_of_their_odds(rivals):
    problem = Problem([[[0.8, 0.2]], [[0.2, 0.8]], [[0.2, 0.8]]], hypotheses=["t", *rivals])
    verifier = Verifier(problem, "t", stop_at={"t": 5, "a": 5, "b": 20})
    verifier.tell(0, 1)  # The odds against the target are now 8.
    assert not verifier.is_rejected
    verifier.tell(0, 1)
    assert verifier.is_rejected


def labelled_rows(seed):
    """Rows with gaps and uneven classes. A patient has several rows, whose labels may differ."""
    random = np.random.default_rng(seed)
    count = int(random.integers(50, 70))
    truth = random.choice(3, count, p=[0.45, 0.35, 0.2])
    cells = np.where(random.random((count, 3)) < 0.7, truth[:, None], random.integers(3, size=3))
    rows = pd.DataFrame(np.array(list("abc"), object)[cells], columns=["x", "y", "z"])
    rows = rows.mask(random.random(rows.shape) < 0.4)
    patients = [f"p{patient}" for patient in random.integers(25, size=count)]
    return rows.assign(label=[f"c{c}" for c in truth], patient=patients)


@settings(max_examples=20)
@given(seed=seeds, has_groups=st.booleans(), has_target=st.booleans())
def test_a_backtest(seed, has_groups, has_target):
    rows = labelled_rows(seed)
    renaming = Renaming(seed)
    other_rows = rows.map(renaming, na_action="ignore").rename(columns=renaming)
    other_rows = other_rows.sample(frac=1, axis=1, random_state=seed % 100)

    def result(data, name):
        options = {"group": name("patient")} if has_groups else {"drop": name("patient")}
        # These costs keep the queries from tying, which would be settled by a random draw.
        costs = {name("x"): 1, name("y"): 1.01, name("z"): 1.023}
        target = name("c1") if has_target else None
        report = backtest(data, name("label"), None, 3, 0.2, target=target, costs=costs, **options)
        return report[0].to_dict()

    assert_same(result(rows, str), result(other_rows, renaming), renaming)


def half_answered(healthy):
    """Nine in ten are healthy. The one test is perfect, but half of each class lacks it."""
    tests = ["neg"] * 90 + [None] * 90 + ["pos"] * 10 + [None] * 10
    return pd.DataFrame({"test": tests, "y": [healthy] * 180 + ["sick"] * 20})


@pytest.mark.parametrize("healthy", ["healthy", "well"])
def test_classes_that_tie_share_a_backtests_accuracy(healthy):
    assert backtest(half_answered(healthy), "y")[0].accuracy[-1] == 0.75


@pytest.mark.parametrize("policy", ["mutual-information", "optimal", "trained"])
@pytest.mark.parametrize("healthy", ["healthy", "well"])
def test_verdicts_that_tie_share_a_decision_on_cases(healthy, policy):
    rows = half_answered(healthy)
    problem = Problem.fit(rows, "y", once=True)
    unanswered = Cases(problem, rows[rows.test.isna()], "y")
    if policy == "trained":
        policy = train(problem, task="decision", algo="dqn", steps=1)
    result = evaluate(problem, policy, task="decision", world=unanswered)
    assert result.error_rate == pytest.approx(0.5, abs=0.02)


@given(seed=seeds, count=st.integers(2, 5))
def test_grouped_folds_spread_the_rarest_class_whatever_a_groups_first_row_is(seed, count):
    random = np.random.default_rng(seed)
    labels = np.full((20, 3), "well", object)
    labels[random.random(20) < 0.5, 1] = "cold"
    labels[:3, 1] = "cold"
    has_rare_class = random.choice(20, 2, replace=False)
    labels[has_rare_class, 2] = "rare"
    rows = pd.DataFrame({"y": labels.ravel(), "patient": np.repeat(range(20), 3)})
    rows["x"] = random.integers(2, size=len(rows))
    held_out_rows = folds(rows, "y", count, seed, group="patient").held_out_rows
    counts = np.array([rows.y[each].value_counts().get("rare", 0) for each in held_out_rows])
    assert counts.max() == 1
    assert np.ptp([len(each) for each in held_out_rows]) <= 3
