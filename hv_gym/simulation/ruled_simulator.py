"""The simulator of a task under a user's `Rules`. Without rules, none of this runs."""

from dataclasses import replace
from typing import Any

import numpy as np

from hv_gym.base.arrays import Float32Array, Float64Array, Int64Array
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.choice import draw_actions, tie_break_draws
from hv_gym.kernels.state import EnvState
from hv_gym.kernels.step import make_queries, update_beliefs
from hv_gym.simulation.simulator import Simulator
from hv_gym.tasks.rules import Step
from hv_gym.tasks.scenario import Scenario
from hv_gym.tasks.task import Task

_SMALLEST_EXACT_WEIGHT = 1e-280  # A smaller sum of weights may have lost terms to underflow.


def make_simulator(
    scenario: Scenario,
    batch_size: int,
    reward: str | None = None,
    shaping_discount: float = 1.0,
    pays_a_learner: bool = False,
) -> Simulator:
    """Return the simulator that suits the scenario's rules. `Simulator.for_batch` has the rest.

    The rule `reward` changes no score, so it is applied only if the simulator `pays_a_learner`.
    """
    rules = scenario.task.rules
    if not pays_a_learner:
        rules = replace(rules, members=rules.members - {"reward"})
    if not rules.members:
        return Simulator.for_batch(scenario, batch_size, reward, shaping_discount)

    task = scenario.task_with_pool
    if reward is None:  # A rule may read the task's own reward.
        reward = task.reward_names(scenario.world)[0]
    return RuledSimulator(
        scenario,
        replace(task, rules=rules, reward=reward, shaping_discount=shaping_discount),
        EnvState.at_start(scenario.params, batch_size),
        previous_queries=np.full(batch_size, -1, np.int64),
        features=np.zeros((batch_size, scenario.rule_feature_count), np.float32),
    )


class RuledSimulator(Simulator):
    """A batch of running episodes, to each of whose queries the task's rules are applied.

    Args:
        scenario: What the episodes play.
        task: The scenario's task, with the chosen reward and the rules to apply.
        state: The episodes.
        previous_queries: Each episode's latest query, or -1.
        features: What `Rules.features` last returned for each episode, ``[n, k]``.
    """

    def __init__(
        self,
        scenario: Scenario,
        task: Task,
        state: EnvState,
        previous_queries: Int64Array,
        features: Float32Array,
    ) -> None:
        super().__init__(scenario, task, state)
        self._rules = task.rules
        self._previous_queries = np.array(previous_queries)
        self._features = np.array(features)
        self.agent_state = replace(self.agent_state, rule_features=self._features)

    def __reduce__(self) -> tuple[Any, ...]:
        parts = (self.scenario, self.task, self.state, self._previous_queries, self._features)
        return type(self), parts

    def step(self) -> None:
        """Make the step of `Simulator.step`, and apply the rules to the episodes that query."""
        state = self.state
        members = self._rules.members
        rows = np.flatnonzero(self.running & (state.actions < state.params.query_count))
        if len(rows) == 0:
            super().step()
            return
        log_belief_before = state.beliefs.log_rows()[rows]
        spent = state.total_costs[rows]

        make_queries(state)
        own_costs = -state.rewards[rows]
        self.task.write_rewards_before_update(state)
        update_beliefs(state)
        if "transition" in members:
            self._move_truths(rows)
        self.task.write_rewards_after_update(state)
        self.task.end_episodes(state)

        step = Step(
            query=state.actions[rows],
            previous_query=self._previous_queries[rows],
            outcome=state.outcomes[rows],
            steps=state.steps[rows],
            cost=own_costs,
            spent=spent,
            reward=state.rewards[rows],
            log_belief_before=log_belief_before,
            log_belief=state.beliefs.log_rows()[rows],
        )
        self._previous_queries[rows] = step.query
        if "cost" in members:
            self._charge_costs(rows, step)
        if "ends" in members:
            self._end_episodes(rows[self._rules.ends(step)])
        if "features" in members:
            self._features[rows] = self._rules.features(step, self._features.shape[1])

        if self.task.charge_shows_truth:  # A rule must not see that charge, so it comes last.
            self._pay_learner(rows, step)
            self.task.charge_verdicts(state)
        else:
            self.task.charge_verdicts(state)
            self._pay_learner(rows, step)

    def _move_truths(self, rows: Int64Array) -> None:
        """Draw each episode's next truth from the transition, and carry its beliefs forward."""
        state = self.state
        transition = self._rules.transition
        assert transition is not None
        weights = np.ascontiguousarray(transition[state.true_hypotheses[rows]].T)
        state.true_hypotheses[rows] = draw_actions(weights, _scrambled(state.draws[rows]))
        _carry_forward(state.beliefs, rows, transition)
        if state.world_beliefs is not state.beliefs:
            _carry_forward(state.world_beliefs, rows, transition)

    def _charge_costs(self, rows: Int64Array, step: Step) -> None:
        """Put the rule's costs in the place of the task's, in the score and in the reward."""
        costs = self._rules.cost(step)
        self.state.total_costs[rows] = step.spent + costs
        if self.task.reward_counts_costs:
            self.state.rewards[rows] = (step.reward + step.cost) - costs

    def _end_episodes(self, rows: Int64Array) -> None:
        """End the episodes in `rows` with their best verdicts, unless they have one already."""
        state = self.state
        rows = rows[state.verdicts[rows] < 0]
        if len(rows) > 0:
            best = self.task.best_verdicts(state.beliefs.copy_rows(rows), state.entries[rows])
            state.verdicts[rows] = draw_actions(best, tie_break_draws(state.draws[rows]))
            state.terminated[rows] = True
            state.ended_by_rule[rows] = True

    def _pay_learner(self, rows: Int64Array, step: Step) -> None:
        if "reward" in self._rules.members:
            step = replace(step, reward=self.state.rewards[rows])
            self.state.rewards[rows] = self._rules.reward(step)

    def rewind(self, rows: Int64Array) -> None:
        super().rewind(rows)
        self.state.ended_by_rule[rows] = False
        self._previous_queries[rows] = -1
        self._write_first_features(rows)

    def start_at(
        self, rows: Int64Array, log_weights: Float64Array, random: np.random.Generator
    ) -> None:
        super().start_at(rows, log_weights, random)
        self._write_first_features(rows)

    def _write_first_features(self, rows: Int64Array) -> None:
        if "features" in self._rules.members and len(rows) > 0:
            step = Step.at_reset(self.state.beliefs.copy_rows(rows).log_rows())
            self._features[rows] = self._rules.features(step, self._features.shape[1])

    def copy_rows(self, rows: Int64Array) -> Simulator:
        state = self.state.copy_rows(rows)
        previous_queries = self._previous_queries[rows]
        features = self._features[rows]
        return RuledSimulator(self.scenario, self.task, state, previous_queries, features)


def _carry_forward(beliefs: Beliefs, rows: Int64Array, transition: Float64Array) -> None:
    """Replace ρ_j by Σ_h ρ_h transition[h, j] in some `rows`, and lose no unlikely hypothesis."""
    log_weights = beliefs.log_weights[:, rows]
    log_weights -= log_weights.max(axis=0)
    weights = transition.T @ np.exp(log_weights)
    with np.errstate(divide="ignore"):
        carried = np.log(weights)
        for j in np.flatnonzero(weights.min(axis=1) < _SMALLEST_EXACT_WEIGHT):
            carried[j] = np.logaddexp.reduce(log_weights + np.log(transition[:, j, None]), axis=0)
    beliefs.assign(rows, carried)


def _scrambled(draws: Float64Array) -> Float64Array:
    """Return uniform numbers that tell nothing of the uniform `draws` from which they are made.

    A step then takes as many random numbers as it does without a transition, so runs with and
    without one share their noise. The steps are those of the generator SplitMix64.
    """
    bits = (draws * 2.0**53).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> 27)) * np.uint64(0x94D049BB133111EB)
    return ((bits ^ (bits >> 31)) >> 11) / 2.0**53
