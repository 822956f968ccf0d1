"""The bookkeeping around a step: checking actions, and finding and restarting ended episodes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hv_gym.base.arrays import BoolArray, Float64Array, Int64Array
from hv_gym.kernels.beliefs import NO_OUTCOME, Beliefs
from hv_gym.kernels.compilation import inline, jit, jit_for_one_signature
from hv_gym.kernels.state import EnvState


@jit
def copy_if_in_range(actions: Int64Array, action_count: int, destination: Int64Array) -> bool:
    """Copy `actions` if all are from 0 to ``action_count - 1``, and return whether they are."""
    in_range = True
    for i in range(len(actions)):
        in_range &= (actions[i] >= 0) & (actions[i] < action_count)
    if in_range:
        for i in range(len(actions)):
            destination[i] = actions[i]
    return in_range


@jit
def true_rows(flags: BoolArray) -> Int64Array:
    """Return ``np.flatnonzero(flags)``, without a branch that the processor would mispredict."""
    rows = np.empty(len(flags) + 1, np.int64)
    count = 0
    for i in range(len(flags)):
        rows[np.uint64(count)] = i
        count += flags[i]
    return rows[:count]


@jit_for_one_signature
def any_episode_ended(state: EnvState, max_steps: int) -> bool:
    """Return whether any episode has terminated or has made `max_steps` steps."""
    terminated = state.terminated
    steps = state.steps
    count = 0
    for i in range(len(steps)):
        count += terminated[i] | (steps[i] >= max_steps)
    return count > 0


@jit
def draw_from_priors(
    cumulative: Float64Array, entries: Int64Array, draws: Float64Array
) -> Int64Array:
    """Turn uniform `draws` into hypotheses, by the running sums ``[H - 1, entries]`` of priors."""
    hypotheses = np.zeros(len(draws), np.int64)
    for h in range(len(cumulative)):
        for i in range(len(draws)):
            hypotheses[i] += draws[i] >= cumulative[h, np.uint64(entries[i])]
    return hypotheses


@jit_for_one_signature
def rewind_episodes(state: EnvState, rows: Int64Array) -> None:
    """Put the episodes in `rows` back to their first step. Each keeps its entry and its truth."""
    _fill(state.steps, rows, 0)
    _fill(state.total_costs, rows, 0.0)
    _fill(state.outcomes, rows, NO_OUTCOME)
    _fill(state.rewards, rows, 0.0)
    _fill(state.terminated, rows, False)
    _fill(state.verdicts, rows, -1)
    _fill_by_entry(state.queries_left, rows, state.entries, state.params.query_counts)
    _rewind_beliefs(state.beliefs, rows, state.entries, state.params.prior_beliefs)
    if state.params.has_other_table:
        _rewind_beliefs(state.world_beliefs, rows, state.entries, state.params.world_prior_beliefs)


@jit
def _rewind_beliefs(
    beliefs: Beliefs, rows: Int64Array, entries: Int64Array, priors: Beliefs
) -> None:
    _fill_by_entry(beliefs.targets, rows, entries, priors.targets)
    _fill_by_entry(beliefs.log_normaliser, rows, entries, priors.log_normaliser)
    _fill_by_entry(beliefs.confidence, rows, entries, priors.confidence)
    for h in range(len(priors.log_weights)):
        _fill_by_entry(beliefs.log_weights[h], rows, entries, priors.log_weights[h])
        _fill_by_entry(beliefs.alternates[h], rows, entries, priors.alternates[h])
    for query in range(len(priors.answers)):
        _fill_by_entry(beliefs.answers[query], rows, entries, priors.answers[query])


@inline
def _fill(values: NDArray[Any], rows: Int64Array, value: Any) -> None:
    for i in rows:
        values[np.uint64(i)] = value


@inline
def _fill_by_entry(
    values: NDArray[Any], rows: Int64Array, entries: Int64Array, by_entry: NDArray[Any]
) -> None:
    if len(by_entry) == 1:
        _fill(values, rows, by_entry[0])
    else:
        for i in rows:
            values[i] = by_entry[entries[i]]
