"""The error and the information after each query of an episode, sampled or exact.

The error after n queries is that of the most probable class under the agent's belief. The
information is the fall in the entropy of the belief over the classes, under the world's table.
Recorded cases have no table, so there it is the fall under the agent's own. An episode that runs
out of queries keeps its last values.

Both functions return 2 N quantities for the horizon N: the error and the information after the
first query, then those after the second, and so on.
"""

from collections.abc import Iterator

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.base.progress import with_progress
from hv_gym.kernels.state import EnvState
from hv_gym.kernels.uncertainty import entropies, error_probabilities
from hv_gym.simulation.actors import Actor, BeliefPolicy
from hv_gym.simulation.chunks import Chunk, Sampling
from hv_gym.simulation.estimates import EpisodeEstimate
from hv_gym.simulation.exact import Distribution
from hv_gym.simulation.rollouts import play_to_the_end
from hv_gym.simulation.sampled import mean_over_episodes
from hv_gym.simulation.simulator import Simulator
from hv_gym.tasks.scenario import Scenario

_STEPS_IN_A_BLOCK = 128


def simulate_curves(
    scenario: Scenario, actor: Actor, horizon: int, sampling: Sampling
) -> EpisodeEstimate:
    """Estimate the curves. With a table, each error is averaged over the world's posterior."""

    def play(simulator: Simulator, chunk: Chunk) -> Iterator[Float64Array]:
        _, first_entropies = _error_and_entropy(scenario, simulator.state)
        latest = np.zeros((2, len(simulator.state)))  # Each episode's error and information.
        rollout = play_to_the_end(simulator, actor, chunk.random, horizon)
        for first_step in range(0, horizon, _STEPS_IN_A_BLOCK):
            block = np.empty((min(_STEPS_IN_A_BLOCK, horizon - first_step), *latest.shape))
            for step in range(len(block)):
                played = None if chunk.abandoned.is_set() else next(rollout, None)
                if played is None:
                    block[step:] = latest
                    break
                state, first_rows, running = played
                error, entropy = _error_and_entropy(scenario, state)
                rows = first_rows[running]
                latest[0, rows] = error[running]
                latest[1, rows] = first_entropies[rows] - entropy[running]
                block[step] = latest
            yield block.reshape(2 * len(block), -1)

    return mean_over_episodes(scenario, actor, sampling, play, quantity_count=2 * horizon)


def _error_and_entropy(scenario: Scenario, state: EnvState) -> tuple[Float64Array, Float64Array]:
    task = scenario.task_with_pool
    world_beliefs = task.class_beliefs(state.world_beliefs, state.entries)
    beliefs = world_beliefs
    if state.beliefs is not state.world_beliefs:
        beliefs = task.class_beliefs(state.beliefs, state.entries)
    if scenario.world.has_table:
        truths = world_beliefs.probabilities()
    else:
        true_classes = task.classes_of(state.true_hypotheses, state.entries)
        truths = 1.0 * (np.arange(task.class_count)[:, None] == true_classes)
    return error_probabilities(beliefs, truths), entropies(world_beliefs)


def exact_curves(scenario: Scenario, policy: BeliefPolicy, horizon: int) -> EpisodeEstimate:
    """Compute the curves by carrying the distribution of beliefs forward."""
    task = scenario.task
    distribution = Distribution.at_start(scenario)
    first_entropy = entropies(task.class_beliefs(distribution.world_beliefs))[0]
    errors = np.empty(horizon)
    informations = np.empty(horizon)
    for step in with_progress(range(horizon), horizon, "Exact steps"):
        asked = distribution.action_probabilities(policy, step)
        distribution = distribution.after_queries(asked, step)
        beliefs = task.class_beliefs(distribution.beliefs)
        world_beliefs = task.class_beliefs(distribution.world_beliefs)
        weights = distribution.probabilities
        errors[step] = weights @ error_probabilities(beliefs, world_beliefs.probabilities())
        informations[step] = weights @ (first_entropy - entropies(world_beliefs))
        if step + 1 < horizon:
            distribution = distribution.merged(step, keep_confidence=True)
    return EpisodeEstimate(np.column_stack([errors, informations]).ravel(), np.zeros(2 * horizon))
