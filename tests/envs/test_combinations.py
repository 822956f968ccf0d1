"""Any combination of the environments' features does what the plain reference does.

A new feature joins `Combination` and `tests/plain.py`, and is then tested with all the others.
"""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from hv_gym import Cases, Problem, evaluate
from tests.plain import PlainEpisode, SomeRules
from tests.support import (
    DECISION,
    FIXED_BUDGET,
    TESTING,
    VERIFICATION,
    random_problem,
    with_random_classes,
)

TASKS = {
    VERIFICATION: "verification",
    TESTING: "testing",
    DECISION: "decision",
    FIXED_BUDGET: "fixed-budget",
}

ROWS, STEPS = 4, 9


def count_classes(problem):
    return len(set(problem.classes or problem.hypotheses))


class Combination:
    """A task, world, observation, reward, costs, once-only queries, classes, pool and rules."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.env_id = self.pick([VERIFICATION, VERIFICATION, TESTING, DECISION, FIXED_BUDGET])
        world = self.pick(["own", "pool", "table", "cases"])
        self.has_classes = self.pick([False, False, True])
        self.problems = [self.draw_problem(self.has_classes)]
        while world == "pool" and len(self.problems) < 3:
            may_mix = self.env_id != VERIFICATION and self.pick([False, True])
            self.problems.append(self.draw_problem(self.has_classes and not may_mix))
        self.targets = [None] * len(self.problems)
        self.options = {"problem": self.problems if world == "pool" else self.problems[0]}
        if self.env_id == VERIFICATION:
            self.targets = [self.pick(range(count_classes(each))) for each in self.problems]
            if world == "pool":
                self.options["problem"] = list(zip(self.problems, self.targets, strict=True))
            else:
                self.options["target"] = self.targets[0]
        self.worlds = self.problems
        self.cases = None
        if world == "table":
            self.worlds = [self.draw_table_like(self.problems[0])]
            self.options["world"] = self.worlds[0]
        if world == "cases":
            self.cases = self.draw_cases(self.problems[0])
            self.options["world"] = self.cases
        self.draw_task_options()
        if self.pick([False, True]):
            self.draw_rules()

    def pick(self, choices):
        return choices[self.random.integers(len(choices))]

    def draw_problem(self, has_classes):
        seed = self.random.integers(2**32)
        hypotheses = self.pick(range(3 if has_classes else 2, 7))
        problem = random_problem(seed, hypotheses, sharpness=self.pick([1, 4]))
        if has_classes:
            problem = with_random_classes(problem, seed)
        count = len(problem.queries)
        costs = self.pick([None, self.random.uniform(0.5, 3, count)])
        once = self.pick([False, True, self.random.random(count) < 0.5])
        return problem.replace(costs=costs, once=once)

    def draw_table_like(self, problem):
        weights = self.random.uniform(0.02, 1, problem.likelihoods.shape)
        weights *= problem.likelihoods > 0
        prior = self.random.dirichlet(np.full(len(problem.prior), 3.0))
        return Problem(weights / weights.sum(axis=2, keepdims=True), prior)

    def draw_cases(self, problem):
        names = problem.hypotheses + (problem.classes or problem.hypotheses)
        rows = {
            query: [self.pick([*outcomes, *outcomes, "?"]) for _ in names]
            for query, outcomes in zip(problem.queries, problem.outcomes, strict=True)
        }
        return Cases(problem, pd.DataFrame(rows).assign(label=names), "label")

    def draw_stop_at(self):
        if len(self.problems) > 1 or self.pick([False, True]):
            return 60.0
        names = self.problems[0].classes or self.problems[0].hypotheses
        return {name: self.random.uniform(20, 200) for name in sorted(set(names))}

    def draw_task_options(self):
        options = self.options
        observations = ["belief", "log_belief", "features", "outcome"]
        if self.env_id == DECISION:
            rewards = ["realized"] if self.cases else ["realized", "expected"]
            options["loss"] = self.random.uniform(2, 200)
            options["horizon"] = self.pick([1, 3, 6])
        elif self.env_id == FIXED_BUDGET:
            rewards = ["realized"] if self.cases else ["realized", "expected", "information"]
            options["horizon"] = self.pick([1, 3, 6])
        elif self.has_classes:
            rewards = ["expected", "realized", "time"]
            options["stop_at"] = self.pick([None, self.draw_stop_at()])
        else:
            rewards = ["expected", "realized", "shaped", "time"]
            options["stop_at"] = self.pick([None, None, self.draw_stop_at()])
        if self.env_id == VERIFICATION and not self.has_classes:
            observations.append("queries")
            if options["stop_at"] is None:
                rewards += ["regret", "regret"]
        options["observation"] = self.pick(observations)
        options["reward"] = self.pick(rewards)
        if options["reward"] == "shaped":
            options["shaping_discount"] = self.pick([1.0, 0.8])
        if options["reward"] == "regret":
            options["horizon"] = self.pick([1, 3, 6])

    def draw_rules(self):
        reward = self.options["reward"]
        sizes = {len(problem.hypotheses) for problem in self.problems}
        can_move = self.env_id != VERIFICATION and self.cases is None and len(sizes) == 1
        is_allowed = {
            "cost": self.env_id == DECISION or reward == "time",
            "reward": True,
            "ends": reward != "regret",
            "features": self.options["observation"] == "features",
            "transition": can_move and reward not in ("shaped", "information"),
        }
        members = {name for name in is_allowed if is_allowed[name] and self.random.random() < 0.7}
        transition = None
        if "transition" in members:
            transition = self.random.dirichlet(np.ones(*sizes), *sizes)
        self.options["rules"] = SomeRules(members, transition)

    def plain_episode(self, entry):
        shapes = [problem.likelihoods.shape for problem in self.problems]
        shape = np.max(shapes, axis=0)
        class_counts = [count_classes(problem) for problem in self.problems]
        class_count = max(class_counts) if self.has_classes else None
        verdict_count = max(class_counts) if self.env_id == DECISION else 0
        padded_queries = any(own[1] < shape[1] for own in shapes)
        padded_verdicts = min(class_counts) < verdict_count
        once = any(problem.once.any() for problem in self.problems)
        shows_mask = padded_queries or padded_verdicts or once
        problem, world, target = self.problems[entry], self.worlds[entry], self.targets[entry]
        return PlainEpisode(
            problem, world, target, shape, verdict_count, class_count, shows_mask, self.options
        )

    def answer_widths(self):
        widths = np.zeros(max(len(problem.queries) for problem in self.problems), int)
        for problem in self.problems:
            for query in np.flatnonzero(problem.once):
                widths[query] = max(widths[query], len(problem.outcomes[query]))
        return widths


class Checker:
    """Compares the episodes of one environment, or of one row of a batch, with the reference."""

    def __init__(self, combination):
        self.combination = combination
        self.running = False

    def check_reset(self, obs, info, mask, truth, true_class):
        self.plain = self.combination.plain_episode(info.get("problem", 0))
        self.truth = truth
        self.true_class = true_class
        self.running = True
        assert self.plain.target in (None, true_class)
        if self.combination.cases and self.combination.has_classes:
            assert truth == -1
        else:
            assert self.plain.class_of[truth] == true_class
        assert info["outcome"] == -1
        if self.combination.cases:
            cases = self.combination.cases
            self.candidates = cases.answers[cases.truth == true_class]
        self.check_state(obs, info, mask)

    def check_step(self, action, obs, reward, terminated, info, mask, truths):
        if "transition" in self.plain.rules and action < self.plain.shape[1]:
            self.truth, self.true_class = truths
        assert truths == (self.truth, self.true_class)
        outcome = info["outcome"]
        if self.combination.cases and action < self.plain.shape[1]:
            self.candidates = self.candidates[self.candidates[:, action] == outcome]
            assert len(self.candidates), "no recorded case gives these answers"
        verdict = info.get("verdict", -1)
        expected = self.plain.step(action, outcome, self.true_class, verdict)
        assert (reward, terminated, verdict) == pytest.approx(expected, abs=1e-7)
        has_classes = self.combination.has_classes
        revealed = terminated and (self.plain.target is None or has_classes)
        assert info.get("true_class", -1) == (self.true_class if revealed and has_classes else -1)
        assert info.get("true_hypothesis", -1) == (self.truth if revealed else -1)
        self.check_state(obs, info, mask)
        self.running = not terminated

    def check_state(self, obs, info, mask):
        plain = self.plain
        assert info["confidence"] == pytest.approx(plain.confidence)
        assert mask.tolist() == plain.action_mask
        assert info.get("action_mask", np.ones(len(mask))).tolist() == plain.action_mask
        kind = self.combination.options["observation"]
        if kind == "queries":  # Its other columns are tested in test_pools.py.
            assert obs[:, 0].tolist() == plain.available.tolist()
        else:
            expected = plain.observation(kind, self.combination.answer_widths())
            np.testing.assert_allclose(obs, np.array(expected, float), rtol=1e-5, atol=2e-6)


def row_of(info, row):
    return {key: info[key][row] for key in info if key[0] != "_" and info[f"_{key}"][row]}


def check_single(combination):
    env = gym.make(combination.env_id, max_episode_steps=-1, **combination.options).unwrapped
    checker = Checker(combination)
    for step in range(STEPS):
        if not checker.running:
            obs, info = env.reset(seed=step)
            checker.check_reset(obs, info, env.action_masks(), env.true_hypothesis, env.true_class)
        action = combination.random.integers(env.action_space.n)
        obs, reward, terminated, _, info = env.step(action)
        truths = (env.true_hypothesis, env.true_class)
        checker.check_step(action, obs, reward, terminated, info, env.action_masks(), truths)


def check_vector(combination):
    envs = gym.make_vec(combination.env_id, ROWS, max_episode_steps=-1, **combination.options)
    checkers = [Checker(combination) for _ in range(ROWS)]
    obs, info = envs.reset(seed=0)
    actions = rewards = terminated = np.zeros(ROWS)
    for _ in range(STEPS):
        masks = envs.action_masks()
        for row, checker in enumerate(checkers):
            own = row_of(info, row)
            truths = (envs.true_hypothesis[row], envs.true_class[row])
            if checker.running:
                step = (obs[row], rewards[row], terminated[row], own)
                checker.check_step(actions[row], *step, masks[row], truths)
            else:
                assert (rewards[row], terminated[row]) == (0, False)
                checker.check_reset(obs[row], own, masks[row], *truths)
        actions = combination.random.integers(envs.single_action_space.n, size=ROWS)
        obs, rewards, terminated, _, info = envs.step(actions)


@pytest.mark.filterwarnings("ignore:a case gives the same answer")
@pytest.mark.filterwarnings("ignore:recorded cases have no table")
@pytest.mark.filterwarnings("ignore:the steps left are counted")
@pytest.mark.parametrize("first_seed", range(0, 480, 30))
def test_any_combination_of_features_matches_the_plain_reference(first_seed):
    for seed in range(first_seed, first_seed + 30):
        combination = Combination(seed)
        print(seed, combination.env_id, combination.options)  # Pytest shows it on a failure.
        check_single(combination)
        check_vector(combination)


def uniform_query(obs, action_masks, query_count, random):
    """Draw one of the first `query_count` actions among those that are available."""
    return (random.random(action_masks.shape) * action_masks)[:, :query_count].argmax(axis=1)


@pytest.mark.filterwarnings("ignore:.* reached the cap")
@pytest.mark.parametrize("seed", range(40))
def test_exact_sampled_and_a_users_policy_agree_on_any_combination(seed):
    combination = Combination(seed)
    wanted = ("problem", "target", "stop_at", "loss")
    options = {key: value for key, value in combination.options.items() if key in wanted}
    options |= {"task": TASKS[combination.env_id], "horizon": 3}
    if combination.cases is None:
        options["world"] = combination.options.get("world")
    exact = evaluate(policy="uniform", exact=True, **options)
    results = [evaluate(policy="uniform", episodes=6000, **options)]
    if combination.env_id != DECISION:  # There `uniform` has a stopping rule too.
        count = max(len(problem.queries) for problem in combination.problems)

        def own(obs, action_masks):
            return uniform_query(obs, action_masks, count, combination.random)

        results.append(evaluate(policy=own, episodes=6000, observation="outcome", **options))
    key = next(key for key in ("rate", "risk", "mean_steps", "error_rate") if hasattr(exact, key))
    for result in results:
        margin = 5 * result.stderr + 1e-3
        assert getattr(result, key) == pytest.approx(getattr(exact, key), abs=margin)
