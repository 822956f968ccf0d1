"""A saved agent as a rule."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from hv_gym.base.arguments import one_of
from hv_gym.base.arrays import BoolArray, Float32Array, Float64Array
from hv_gym.base.errors import InputError
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.choice import keep_best
from hv_gym.kernels.products import dense_layer
from hv_gym.kernels.state import AgentState
from hv_gym.policies.saved_agents.agent import Agent
from hv_gym.simulation.actors import BeliefPolicy
from hv_gym.tasks.observations import make_observer
from hv_gym.tasks.scenario import Scenario
from hv_gym.tasks.task import Task

ACTIVATIONS: dict[str, Callable[[Float32Array], Float32Array]] = {
    "tanh": np.tanh,
    "relu": lambda values: np.maximum(values, 0),
}
_TILE = 2048  # Columns whose layers stay in a core's cache.


class Network(BeliefPolicy):
    """Takes the action with the best score, or unless `deterministic` draws from their softmax."""

    can_sample = True

    def __init__(self, agent: Agent, task: Task) -> None:
        super().__init__(task.objective)
        self.agent, self.observation = agent, agent.observation
        self.observer = make_observer(agent.observation, Scenario((task,)))
        if self.observer.is_tied_to_problem and (other := task.mismatch(agent.identity)):
            raise InputError(f"this agent was trained for {other}")
        if agent.observation == "outcome":
            raise InputError("an agent on 'outcome' needs memory, which a saved one does not have")
        one_of("activation", agent.activation, ACTIVATIONS)
        self.depends_on_step, self.reads_confidence = (
            self.observer.shows_steps,
            self.observer.is_tied_to_problem,
        )
        if agent.observation == "belief":
            self.relevant_depth = 0.0  # It sees in use what it saw in training.
        width, self._verdicts = self.observer.space.shape[-1], len(task.verdicts)
        for index, (weight, bias) in enumerate(agent.layers):
            if bias.ndim != 1 or weight.shape != (len(bias), width):
                raise InputError(
                    f"layer {index} has weights of shape {weight.shape}, but takes {width} inputs "
                    f"with observation={agent.observation!r} on this problem"
                )
            if not (np.isfinite(weight).all() and np.isfinite(bias).all()):
                raise InputError(f"layer {index} has weights that are not finite")
            width = len(bias)
        queries, sizes = (
            len(task.problem.queries),
            [len(task.actions) if self.observer.is_tied_to_problem else 1],
        )
        if agent.declares_best:
            fits = self._verdicts and agent.observation == "features"
            sizes = [queries + 1, sizes[0] + 1] if fits else []
        if not agent.layers or width not in sizes:
            raise InputError(f"the network must score {len(task.actions)} actions")

    def sampling(self) -> Self:
        if self.agent.training.get("algo") == "dqn":
            raise InputError("a DQN agent has no chances to sample from")
        return super().sampling()

    def action_weights(self, beliefs: Beliefs, step: int) -> Float64Array:
        return self.weights_from(
            self.observer.observe(AgentState.at_step(beliefs, step)), beliefs.available
        )

    def weights_from(self, observations: NDArray[Any], left: BoolArray | None) -> Float64Array:
        """`weights`, for a batch of its own observations."""
        inputs = observations.reshape(-1, observations.shape[-1])
        tiles = [self._scores(inputs[at : at + _TILE]) for at in range(0, len(inputs), _TILE)]
        scores: Float64Array = np.hstack(tiles, dtype=np.float64)
        if not np.isfinite(scores).all():
            raise InputError(f"the network of {self.name} gave scores that are not finite")
        if not self.observer.is_tied_to_problem:
            scores = scores.reshape(len(observations), -1).T.copy()
        if self.agent.declares_best:
            scores = self._with_verdicts(scores, observations)
        if left is not None:
            scores[: len(left)][~left] = -1e300
        return keep_best(scores) if self.deterministic else np.exp(scores - scores.max(axis=0))

    def _scores(self, inputs: NDArray[Any]) -> Float32Array:
        values, activation = (
            inputs.T.astype(np.float32, order="C"),
            ACTIVATIONS[self.agent.activation],
        )
        for index, (weight, bias) in enumerate(self.agent.layers):
            values = dense_layer(weight, bias, activation(values) if index else values)
        return values

    def _with_verdicts(self, scores: Float64Array, observations: NDArray[Any]) -> Float64Array:
        queries, rows = len(self.objective.problem.queries), np.arange(len(observations))
        verdicts = np.full((self._verdicts, len(rows)), -1e300)
        verdicts[: len(scores) - queries - 1] = scores[queries + 1 :]
        best, settled = self.observer.best_verdicts(observations)
        join = np.maximum if self.deterministic else np.logaddexp
        verdicts[best, rows] = join(verdicts[best, rows], scores[queries])
        if len(scores) == queries + 1:  # It trusts the belief.
            scores[:queries, settled] = -1e300
        return np.vstack([scores[:queries], verdicts])
