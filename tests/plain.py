"""One episode as the manual describes it, in plain loops that share no code with the kernels."""

import numpy as np
from scipy.special import entr, xlogy

import hv_gym

logsumexp = np.logaddexp.reduce  # SciPy's takes a hundred times as long on a few numbers.


def confidence(log_belief, h):
    return log_belief[h] - logsumexp(np.delete(log_belief, h))


def log_alternates(log_belief, h):
    """log ρ̃, with -inf at h."""
    others = np.where(np.arange(len(log_belief)) == h, -np.inf, log_belief)
    return others - logsumexp(others)


def posterior(problem, log_belief, query, outcome):
    joint = log_belief + np.log(problem.likelihoods[:, query, outcome])
    return joint - logsumexp(joint)


def target_or_leader(log_belief, target):
    return int(log_belief.argmax()) if target is None else target


def belief_features(log_belief, target, padded_size):
    padding = (0, padded_size - len(log_belief))
    focus = target_or_leader(log_belief, target)
    alternates = np.pad(np.exp(log_alternates(log_belief, focus)), padding)
    features = list(np.pad(np.exp(log_belief), padding)) if target is None else []
    if target is not None:
        alternates = np.delete(alternates, target)
    features += [*alternates, *alternates ** (1 / 4), *alternates ** (1 / 16)]
    return [*features, np.tanh(confidence(log_belief, focus) / 16)]


class SomeRules(hv_gym.Rules):
    """Overrides the given `members`. `PlainEpisode` has each of them again, for one episode."""

    def __init__(self, members, transition):
        self.members = members
        self.transition = transition
        for name in members & {"cost", "reward", "ends", "features"}:
            setattr(self, name, getattr(self, f"_{name}"))

    def _cost(self, step):
        switched = step.query != step.previous_query
        return step.cost * step.steps + switched * np.exp(step.log_belief_before[:, 0])

    def _reward(self, step):
        return 2 * step.reward + np.exp(step.log_belief[:, 0])

    def _ends(self, step):
        return (step.outcome == 1) & (step.previous_query >= 0)

    def _features(self, step):
        belief = np.exp(step.log_belief[:, 0])
        return np.column_stack([step.query, step.previous_query, step.outcome, step.steps, belief])


class PlainEpisode:
    """Follows the outcomes that an environment reports, and works out all the rest.

    `problem` is what the agent believes, and `world` is the table that scores it. `target` is a
    class, which without classes is a hypothesis. `shape`, `verdict_count` and `class_count` are
    those of the pool, to which this problem is padded. A pool without classes has no `class_count`.
    """

    def __init__(
        self, problem, world, target, shape, verdict_count, class_count, shows_mask, options
    ):
        labels = problem.classes or problem.hypotheses
        self.class_names = sorted(set(labels), key=labels.index)
        self.class_of = np.array([self.class_names.index(label) for label in labels])
        self.class_count = class_count
        self.problem = problem
        self.world = world
        self.target = target
        self.shape = shape
        self.verdict_count = verdict_count
        self.shows_mask = shows_mask
        self.options = options
        self.log_belief = np.log(problem.prior)
        self.world_log_belief = np.log(world.prior)
        self.answers = {}  # The queries that cannot be made again.
        self.steps = 0
        self.last = None
        rules = options.get("rules")
        self.rules = rules.members if rules else set()
        self.previous_query = -1
        self.rule_features = [-1, -1, -1, 0, problem.prior[0]]
        self.must_end = False
        self.has_budget = target is None and not verdict_count and "horizon" in options

    @property
    def available(self):
        count = len(self.problem.queries)
        return np.array([u < count and u not in self.answers for u in range(self.shape[1])])

    @property
    def action_mask(self):
        return [*self.available, *(np.arange(self.verdict_count) < len(self.class_names))]

    @property
    def log_class_belief(self):
        classes = range(len(self.class_names))
        return np.array([logsumexp(self.log_belief[self.class_of == c]) for c in classes])

    @property
    def confidence(self):
        return confidence(
            self.log_class_belief, target_or_leader(self.log_class_belief, self.target)
        )

    @property
    def losses(self):
        """loss[h, d]. A padded verdict is wrong under every hypothesis."""
        return self.options["loss"] * (self.class_of[:, None] != np.arange(self.verdict_count))

    def step(self, action, outcome, true_class, forced_verdict):
        """Return the reward, whether the episode terminates, and its verdict or -1."""
        before = self.world_log_belief
        first_belief_before = np.exp(self.log_belief[0])
        error_before = self._error_probability()
        is_query = action < self.shape[1]
        telling = is_query and self.available[action] and outcome >= 0
        cost = 0.0
        if is_query:
            cost = self.problem.costs[action] if action < len(self.problem.queries) else 1.0
        if telling:
            self.log_belief = posterior(self.problem, self.log_belief, action, outcome)
            self.world_log_belief = posterior(self.world, before, action, outcome)
        if is_query and self.available[action]:
            if self.problem.once[action] or outcome < 0:
                self.answers[action] = outcome
        else:
            assert outcome == self.answers.get(action, -1)
        self.steps += 1
        self.last = (action, outcome)
        if is_query:
            cost = self._apply_rules(action, outcome, cost, first_belief_before)

        query = action if telling else None
        if self.verdict_count:
            result = self._decide(action, cost, true_class, forced_verdict)
        elif self.has_budget:
            result = self._spend_budget(before, error_before, query, true_class, forced_verdict)
        else:
            result = self._gain_confidence(before, query, cost, forced_verdict)
        reward, terminated, verdict = result
        if is_query and "reward" in self.rules:
            shown = reward
            if self.options["reward"] == "realized" and (self.verdict_count or self.has_budget):
                shown = -cost if self.verdict_count else 0  # The loss would tell the truth.
            reward += shown + np.exp(self.log_belief[0])
        return reward, terminated, verdict

    def _apply_rules(self, query, outcome, cost, first_belief_before):
        """Do what `SomeRules` does, but for its reward, and return the query's cost."""
        if "transition" in self.rules:
            transition = self.options["rules"].transition
            self.log_belief = np.log(np.exp(self.log_belief) @ transition)
            self.world_log_belief = np.log(np.exp(self.world_log_belief) @ transition)
        if "cost" in self.rules:
            cost = cost * self.steps + (query != self.previous_query) * first_belief_before
        self.must_end = "ends" in self.rules and outcome == 1 and self.steps > 1
        first_belief = np.exp(self.log_belief[0])
        self.rule_features = [query, self.previous_query, outcome, self.steps, first_belief]
        self.previous_query = query
        return cost

    def _spend_budget(self, before, error_before, query, true_class, forced_verdict):
        terminated = self.steps >= self.options["horizon"] or not self.available.any()
        terminated = terminated or self.must_end
        verdict = forced_verdict if terminated else -1
        assert not terminated or self._best_classes()[verdict]
        if self.options["reward"] == "realized":
            return -float(terminated and verdict != true_class), terminated, verdict
        if self.options["reward"] == "expected":
            return error_before - self._error_probability(), terminated, verdict

        def class_entropy(log_belief, _):
            return entr(np.bincount(self.class_of, np.exp(log_belief))).sum()

        def mean_entropy_after(log_belief, h):
            return self._expect(class_entropy, log_belief, h, query)

        after = self._over_truths(before, mean_entropy_after)
        return class_entropy(before, None) - after, terminated, verdict

    def _best_classes(self):
        return self.log_class_belief > self.log_class_belief.max() - 1e-9

    def _error_probability(self):
        true_probabilities = np.bincount(self.class_of, np.exp(self.world_log_belief))
        return 1 - true_probabilities[self._best_classes()].mean()

    def _decide(self, action, cost, true_class, forced_verdict):
        verdict = action - self.shape[1]
        if verdict < 0 and self.steps < self.options["horizon"] and not self.must_end:
            return -cost, False, -1
        if verdict < 0:  # Ties are broken at random, so any best verdict will do.
            verdict = forced_verdict
            expected = np.exp(self.log_belief) @ self.losses
            assert expected[verdict] <= expected.min() + 1e-9
        if self.options["reward"] == "realized":
            return -cost - self.options["loss"] * (verdict != true_class), True, verdict
        return -cost - np.exp(self.world_log_belief) @ self.losses[:, verdict], True, verdict

    def _gain_confidence(self, before, query, cost, forced_verdict):
        stop_at = self.options.get("stop_at") or np.inf
        leader = int(self.log_class_belief.argmax())
        if isinstance(stop_at, dict):
            stop_at = stop_at[self.class_names[leader]]
        verdict = leader if confidence(self.log_class_belief, leader) > np.log(stop_at) else -1
        if self.must_end and verdict < 0:
            verdict = forced_verdict
            assert verdict >= 0
            assert self._best_classes()[verdict]
        terminated = verdict >= 0 or not self.available.any()
        kind = self.options["reward"]
        if kind == "time":
            return -cost, terminated, verdict
        if kind == "realized":
            after = self._over_truths(self.world_log_belief, self._class_confidence)
            return after - self._over_truths(before, self._class_confidence), terminated, verdict
        if kind == "regret":
            terminated = terminated or self.steps == self.options["horizon"]
            return self._regret(before, query, terminated), terminated, verdict

        def reward(log_belief, h):
            after = self._expect(self._class_confidence, log_belief, h, query)
            gain = after - self._class_confidence(log_belief, h)
            if kind == "expected":
                return gain
            later = self._expect(self._potential, log_belief, h, query)
            discount = self.options["shaping_discount"]
            return gain + discount * later - self._potential(log_belief, h)

        return self._over_truths(before, reward), terminated, verdict

    def _class_confidence(self, log_belief, h):
        is_member = self.class_of == self.class_of[h]
        return logsumexp(log_belief[is_member]) - logsumexp(log_belief[~is_member])

    def _regret(self, before, query, terminated):
        game = self._game(self.target)
        gap = game.optimal_rate if query is None else game.gaps[query]
        entropy = -xlogy(game.beta, game.beta).sum()
        steps_left = self.options["horizon"] - self.steps
        charged = 0.0
        if self.steps > 1:
            charged = (self._potential(before, self.target) - entropy) / np.sqrt(2 + steps_left)
        instability = self._expect(self._potential, before, self.target, query) - entropy
        if terminated:
            return -gap - game.optimal_rate * steps_left + charged - instability
        return -gap + charged - instability / np.sqrt(1 + steps_left)

    def _game(self, h):
        return hv_gym.solve(self.world.replace(costs=None), h)

    def _potential(self, log_belief, h):
        beta = self._game(h).beta
        return -beta[beta > 0] @ log_alternates(log_belief, h)[beta > 0]

    def _expect(self, function, log_belief, h, query):
        """The mean of `function` after `query`, when h is true. None is a query with no news."""
        if query is None:
            return function(log_belief, h)
        return sum(
            probability * function(posterior(self.world, log_belief, query, outcome), h)
            for outcome, probability in enumerate(self.world.likelihoods[h, query])
            if probability > 0
        )

    def _over_truths(self, log_belief, function):
        truths = np.arange(len(log_belief))
        if self.target is not None:
            truths = truths[self.class_of == self.target]
        weights = np.exp(log_belief[truths] - logsumexp(log_belief[truths]))
        return sum(
            weight * function(log_belief, h) for h, weight in zip(truths, weights, strict=True)
        )

    def observation(self, kind, answer_widths):
        """Return the observation. `answer_widths` is the pool's room for once-only answers."""
        padding = (0, self.shape[0] - len(self.log_belief))
        belief = np.pad(np.exp(self.log_belief), padding)
        mask = list(self.available) if self.shows_mask else []
        if kind == "belief":
            return belief
        if kind == "log_belief":
            return np.pad(self.log_belief, padding, constant_values=-1e30)
        if kind == "outcome":
            action, outcome = self.last or (-1, -1)
            queries = np.arange(self.shape[1]) == action
            return [*queries, *(np.arange(self.shape[2]) == outcome), *mask]
        if self.class_count is None:
            features = belief_features(self.log_belief, self.target, self.shape[0])
        else:
            features = belief_features(self.log_belief, None, self.shape[0])
            features += belief_features(self.log_class_belief, self.target, self.class_count)
        if self.verdict_count:
            losses = self.losses / self.problem.costs.min()
            regrets = np.exp(self.log_belief) @ losses
            logs = [*np.log1p(regrets), np.log(max(regrets.min(), 1))]
            features += [*logs / np.log1p(losses.max()), self.steps / self.options["horizon"]]
        if self.has_budget:
            features.append(self.steps / self.options["horizon"])
        features += mask
        for query, width in enumerate(answer_widths):
            features += [self.answers.get(query) == outcome for outcome in range(width)]
        if "features" in self.rules:
            features += self.rule_features
        return features
