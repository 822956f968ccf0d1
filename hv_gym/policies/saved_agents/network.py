"""A saved agent as a belief policy: it makes the observation, and runs the network on it."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from hv_gym.base.arguments import one_of
from hv_gym.base.arrays import BoolArray, Float32Array, Float64Array, Int64Array
from hv_gym.base.errors import InputError
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.choice import draw_actions, keep_best
from hv_gym.kernels.products import dense_layer
from hv_gym.kernels.state import AgentState
from hv_gym.policies.saved_agents.agent import Agent
from hv_gym.simulation.actors import BeliefPolicy, UniformDraws
from hv_gym.tasks.observations import make_observer
from hv_gym.tasks.scenario import Scenario
from hv_gym.tasks.task import Objective, Task, without_classes
from hv_gym.tasks.verification import Verification

ACTIVATIONS: dict[str, Callable[[Float32Array], Float32Array]] = {
    "tanh": np.tanh,
    "relu": lambda values: np.maximum(values, 0),
}
_ROWS_AT_ONCE = 2048  # The layers' outputs for this many rows stay in a core's cache.
_FLOAT32_TIE = 1e-6  # Regrets that differ by less than this share differ by rounding alone.
_NEVER = -1e300  # The score of an action that must not be taken. Unlike -inf, it gives no NaN.


class Network(BeliefPolicy):
    """Takes the action with the best score, or draws from the scores' softmax if asked to sample.

    Raises:
        InputError: If the agent was trained for another task, or its layers do not fit this one.
    """

    can_sample = True

    def __init__(self, agent: Agent, task: Task) -> None:
        super().__init__(task.objective)
        self.agent = agent
        self.observation = agent.observation
        self.observer = make_observer(agent.observation, Scenario((task,)))
        self.depends_on_step = self.observer.shows_steps
        self.reads_confidence = self.observer.is_tied_to_problem or task.hides_truth
        if agent.observation == "belief":
            self.relevant_depth = 0.0  # What underflows in use had underflowed in training too.
        self._query_count = len(task.problem.queries)
        self._verdict_count = len(task.verdicts)
        self._check_task(task)
        self._check_layers()

    def action_weights(self, beliefs: Beliefs, step: int) -> Float64Array:
        return self._weights_from_state(AgentState.at_step(beliefs, step))

    def act(self, seen: AgentState, step: int, draw: UniformDraws) -> Int64Array:
        if self.observer.scenario.rule_feature_count == 0:
            return super().act(seen, step, draw)
        # The features of a user's rules do not follow from the belief.
        return draw_actions(self._weights_from_state(seen), draw())

    def _weights_from_state(self, seen: AgentState) -> Float64Array:
        return self.weights_from_observations(self.observer.observe(seen), seen.beliefs.available)

    def weights_from_observations(
        self, observations: NDArray[Any], available: BoolArray | None
    ) -> Float64Array:
        """Return the weights of the observer's actions, for observations of the agent's kind."""
        scores = self._scores(observations)
        if self.agent.declares_best:
            scores = self._score_each_verdict(scores, observations)
        return self._weights_from_scores(scores, available)

    def _weights_from_scores(
        self, scores: Float64Array, available: BoolArray | None
    ) -> Float64Array:
        if available is not None:
            query_scores = scores[: len(available)]
            query_scores[~available] = _NEVER
        if self.deterministic:
            return keep_best(scores)
        return np.exp(scores - scores.max(axis=0))

    def sampling(self) -> Self:
        if self.agent.training.get("algo") == "dqn":
            raise InputError("a DQN agent has no action probabilities to sample from")
        return super().sampling()

    def _scores(self, observations: NDArray[Any]) -> Float64Array:
        """Return the score of each of the network's actions, ``[actions, n]``."""
        outputs = self._outputs(observations)
        if self.observer.is_tied_to_problem:
            return outputs
        # Each query was an input of its own, and got one score.
        return outputs.reshape(len(observations), -1).T.copy()

    def _outputs(self, observations: NDArray[Any]) -> Float64Array:
        """Return the network's outputs for each of its inputs, ``[outputs, inputs]``."""
        width = self.observer.space.shape[-1]
        assert observations.shape[-1] >= width  # The compiled layers check no bounds.
        # ``general`` leaves out any features of rules, with which a row may end.
        inputs = observations.reshape(-1, observations.shape[-1])[:, :width]
        starts = range(0, len(inputs), _ROWS_AT_ONCE)
        parts = [self._forward(inputs[start : start + _ROWS_AT_ONCE]) for start in starts]
        scores: Float64Array = np.hstack(parts, dtype=np.float64)
        if not np.isfinite(scores).all():
            raise InputError(f"the network of {self.name} gave scores that are not finite")
        return scores

    def _forward(self, inputs: NDArray[Any]) -> Float32Array:
        activation = ACTIVATIONS[self.agent.activation]
        *hidden_layers, output_layer = self.agent.layers
        values = columns = inputs.T.astype(np.float32, order="C")
        for weight, bias in hidden_layers:
            values = activation(dense_layer(weight, bias, values))
        if self.agent.has_shortcut:
            values = np.vstack([values, columns])
        return dense_layer(*output_layer, values)

    def _score_each_verdict(self, scores: Float64Array, observations: NDArray[Any]) -> Float64Array:
        """Give the score of "declare the best verdict" to the verdicts that are best in a row."""
        query_scores = scores[: self._query_count]
        declare_score = scores[self._query_count]
        verdict_scores = scores[self._query_count + 1 :]
        regrets, no_query_pays = self.observer.verdict_regrets(observations)
        is_best = regrets.min(axis=1) * (1 + _FLOAT32_TIE) >= regrets.T
        if len(verdict_scores) == 0:  # This agent trusts the belief.
            verdict_scores = np.full((self._verdict_count, len(observations)), _NEVER)
            query_scores[:, no_query_pays] = _NEVER

        # Two outputs stand for the best verdict. When sampling, their probabilities add up.
        if self.deterministic:
            combined = np.maximum(verdict_scores, declare_score)
        else:
            combined = np.logaddexp(verdict_scores, declare_score - np.log(is_best.sum(axis=0)))
        verdict_scores = np.where(is_best, combined, verdict_scores)
        return np.vstack([query_scores, verdict_scores])

    def _check_task(self, task: Task) -> None:
        if self.observer.is_tied_to_problem or self.agent.identity["problem"] is not None:
            mismatch = task.mismatch(self.agent.identity)
            if mismatch:
                raise InputError(f"this agent was trained for {mismatch}")
        if self.agent.observation == "outcome":
            raise InputError("an agent on 'outcome' needs memory, which a saved one does not have")

    def _check_layers(self) -> None:
        agent = self.agent
        one_of("activation", agent.activation, ACTIVATIONS)
        width = self.observer.space.shape[-1]
        for index, (weight, bias) in enumerate(agent.layers):
            if agent.has_shortcut and index == len(agent.layers) - 1:
                width += self.observer.space.shape[-1]
            if bias.ndim != 1 or weight.shape != (len(bias), width):
                raise InputError(
                    f"layer {index} has weights of shape {weight.shape}, but takes {width} inputs "
                    f"with observation={agent.observation!r} on this problem"
                )
            if not (np.isfinite(weight).all() and np.isfinite(bias).all()):
                raise InputError(f"layer {index} has weights that are not finite")
            width = len(bias)
        if not agent.layers or not self._is_valid_output_count(width):
            action_count = self._query_count + self._verdict_count
            raise InputError(f"the network must score {action_count} actions")

    def _is_valid_output_count(self, count: int) -> bool:
        action_count = self._query_count + self._verdict_count
        if self.agent.declares_best:
            shows_best_verdict = self._verdict_count > 0 and self.agent.observation == "features"
            return shows_best_verdict and count in (self._query_count + 1, action_count + 1)
        if self.observer.is_tied_to_problem:
            return count == action_count
        return count == 1


class RowNetwork(Network):
    """An agent on the ``queries`` observation where the truth is hidden.

    Its network gives each query a score. In a decision it has a second output: the log-odds of
    declaring the best verdict, should that query be chosen.

    Args:
        agent: The network.
        task: What it plays.
        only_asks: Whether it only chooses queries, as a formula does. It then serves any task.
    """

    def __init__(self, agent: Agent, task: Task, only_asks: bool = False) -> None:
        self._only_asks = only_asks
        # A threshold changes the meaning of the rows, so they need one if they had in training.
        trained_odds = agent.identity.get("stop_at", task.stop_at)
        if (trained_odds is None) != (task.stop_at is None):
            task = replace(task, stop_at=trained_odds)
        super().__init__(agent, task)
        self._task = self.observer.scenario.task_with_pool
        self._declares = self.observer.declares_best and not only_asks

    def weights_from_observations(
        self, observations: NDArray[Any], available: BoolArray | None
    ) -> Float64Array:
        outputs = self._outputs(observations).reshape(-1, *observations.shape[:2])
        weights = self._weights_from_scores(outputs[0].T.copy(), available)
        if not self._declares:
            return weights
        log_odds = outputs[1].T
        declares = 1.0 * (log_odds > 0) if self.deterministic else expit(log_odds)
        if available is not None:
            declares[:, ~available.any(axis=0)] = 1.0
        return np.vstack([weights * (1 - declares), (weights * declares).sum(axis=0)])

    def _weights_from_state(self, seen: AgentState) -> Float64Array:
        weights = super()._weights_from_state(seen)
        if not self._declares:
            return weights
        is_best = self._task.best_verdicts(seen.beliefs, np.zeros(len(seen.steps), np.int64))
        return np.vstack([weights[:-1], weights[-1] * is_best / is_best.sum(axis=0)])

    def _check_task(self, task: Task) -> None:
        super()._check_task(task)
        own_task = self.agent.identity["task"]
        if own_task != task.name and not self._only_asks:
            raise InputError(f"this agent was trained for the {own_task} task, not for {task.name}")
        if not task.hides_truth:
            raise InputError(
                "this agent was trained to verify a class, and not a single hypothesis"
            )

    def _is_valid_output_count(self, count: int) -> bool:
        return self._only_asks or count == 1 + self.observer.declares_best


def network_for_any_problem(agent: Agent, objective: Objective) -> Network:
    """Return the policy with which an agent on the ``queries`` observation verifies a target."""
    # A verification task counts costs if it has a threshold, and this one is never reached.
    stop_at = math.inf if objective.counts_costs else None
    problem = without_classes(objective.problem)
    return Network(agent, Verification(problem, objective.known_target, objective.horizon, stop_at))
