"""Letting an actor play chunks of episodes."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from hv_gym.base.arrays import BoolArray, Float64Array, Int64Array
from hv_gym.kernels.state import EnvState
from hv_gym.simulation.actors import Actor, BeliefPolicy
from hv_gym.simulation.chunks import Chunk, Sampling, map_chunks
from hv_gym.simulation.ruled_simulator import make_simulator
from hv_gym.simulation.simulator import Simulator
from hv_gym.tasks.scenario import Scenario

_Result = TypeVar("_Result")

# A batch is copied without its ended episodes once fewer than this share are running.
_SHRINK_BELOW = 0.85
_FEW_ROWS = 16  # Each row of so small a batch is a large share of the work, so it goes at once.
_QUANTITIES_PER_CELL = 32  # This keeps the quantities of a chunk to 16 MB.


def run_chunks(
    scenario: Scenario,
    actor: Actor,
    sampling: Sampling,
    run: Callable[[Chunk], _Result],
    quantity_count: int = 0,
) -> Iterator[_Result]:
    """Call `run` on each chunk. A user's policy gets one thread, since it may have memory.

    Where `run` keeps many quantities for each episode, the chunks are smaller to save memory.
    """
    if not isinstance(actor, BeliefPolicy):
        sampling = replace(sampling, threads=1)
    problem = scenario.task.problem
    cells_per_episode = len(problem.hypotheses) + len(problem.queries)
    return map_chunks(run, sampling, max(cells_per_episode, quantity_count // _QUANTITIES_PER_CELL))


def entries_of_episodes(scenario: Scenario, sampling: Sampling) -> Int64Array | None:
    """Return the entry of the pool that each episode plays, or None if there is only one.

    The entries are mixed, since a batch on one table would let its rows learn that table together.
    """
    if len(scenario.tasks) == 1:
        return None
    return sampling.shuffled(sampling.episodes) % len(scenario.tasks)


def rows_by_entry(entries: Int64Array) -> dict[int, Int64Array]:
    """Return the rows of a batch that play each entry of the pool."""
    present = np.flatnonzero(np.bincount(entries)).tolist()
    return {entry: np.flatnonzero(entries == entry) for entry in present}


def start_episodes(
    scenario: Scenario, chunk: Chunk, entries: Int64Array | None = None, reward: str | None = None
) -> Simulator:
    """Return the episodes of `chunk` at their start.

    `entries` has the pool's entry for every episode of the evaluation. The chunk takes its slice.
    `reward` names the reward to pay, if the caller reads one.
    """
    simulator = make_simulator(scenario, len(chunk.numbers), reward)
    own_entries = None if entries is None else entries[chunk.numbers]
    simulator.reset(np.arange(len(chunk.numbers)), chunk.random, own_entries)
    return simulator


def play_to_the_end(
    simulator: Simulator, actor: Actor, random: np.random.Generator, max_steps: int
) -> Iterator[tuple[EnvState, Int64Array, BoolArray]]:
    """Step until every episode has ended, or `max_steps` times.

    Yields:
        After each step: the state of the batch, the row that each of its episodes had at the start,
        and which of them were running during the step. To drop an episode early, clear its flag.
    """
    batch_size = len(simulator.state)
    first_rows = np.arange(batch_size)

    def draw() -> Float64Array:
        # An episode's random numbers must not depend on which other episodes are still running.
        return random.random(batch_size)[first_rows]

    for step in range(max_steps):
        state = simulator.state
        running = simulator.running
        state.actions[:] = actor.act(simulator.agent_state, step, draw)
        state.draws[:] = draw()
        simulator.step()
        yield state, first_rows, running

        running &= ~state.terminated
        running_count = np.count_nonzero(running)
        if running_count == 0:
            return
        share_to_keep = 1.0 if len(running) <= _FEW_ROWS else _SHRINK_BELOW
        if isinstance(actor, BeliefPolicy) and running_count < share_to_keep * len(running):
            simulator = simulator.copy_rows(np.flatnonzero(running))
            first_rows = first_rows[running]
        elif running_count < len(running):
            # A policy with memory needs every row to keep its place, so ended rows show the start.
            simulator.rewind(np.flatnonzero(~running))
