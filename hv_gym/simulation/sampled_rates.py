"""Monte Carlo estimates of J_n, the mean gain in confidence per step over n steps.

There are two estimates with the same mean. The one from the regret has far less noise, but needs a
solved game for each hypothesis that can be true. The one from the rewards needs none.
"""

from collections.abc import Iterator

import numpy as np

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.kernels.regret import RegretCounter
from hv_gym.kernels.state import EnvState
from hv_gym.simulation.actors import Actor
from hv_gym.simulation.chunks import Chunk, Sampling
from hv_gym.simulation.estimates import Moments, RateEstimate, mean_over_entries
from hv_gym.simulation.rollouts import (
    entries_of_episodes,
    rows_by_entry,
    run_chunks,
    start_episodes,
)
from hv_gym.simulation.simulator import Simulator
from hv_gym.tasks.scenario import Scenario
from hv_gym.theory.regret import RegretDecomposition


def rate_from_regrets(
    scenario: Scenario, actor: Actor, horizon: int, sampling: Sampling
) -> RateEstimate:
    """Estimate each J_n as R* − regret / n, by the identity that `hv_gym.theory.regret` states."""
    decompositions = [scenario.regret_decomposition(entry) for entry in range(len(scenario.tasks))]
    entries = entries_of_episodes(scenario, sampling)
    # Finding the extreme regrets costs as much as a step, so it is done only at these steps.
    marked_steps = [4**power - 1 for power in range(12) if 4**power < horizon] + [horizon - 1]

    def run(chunk: Chunk) -> dict[int, Moments]:
        """Summarise horizon + 1 quantities: the regret after each step, then the summed gaps."""
        simulator = start_episodes(scenario, chunk, entries)
        state = simulator.state
        counters = {}
        moments = {}
        for entry, rows in rows_by_entry(state.entries).items():
            counters[entry] = _regret_counter(decompositions[entry], state, rows)
            moments[entry] = Moments.zeros(len(rows), horizon + 1)

        for step in _steps(simulator, actor, chunk, horizon):
            for entry, counter in counters.items():
                mean, squares = counter.add_step(state)
                moments[entry].means[step] = mean
                moments[entry].squared_deviations[step] = squares
                if step in marked_steps:
                    moments[entry].lowest[step] = counter.regrets.min()
                    moments[entry].highest[step] = counter.regrets.max()
        for entry, counter in counters.items():
            moments[entry].means[horizon] = counter.summed_gaps.mean()
        return moments

    means, stderrs, extremes = mean_over_entries(run_chunks(scenario, actor, sampling, run))
    regrets = means[:horizon]
    mean_gap = float(means[horizon] / horizon)
    optimal_rate = np.mean([each.optimal_rate for each in decompositions])
    steps = np.arange(1, horizon + 1)
    return RateEstimate(
        rates=optimal_rate - regrets / steps,
        stderrs=stderrs[:horizon] / steps,
        query_loss=lambda: mean_gap,
        extreme_regrets=tuple(
            np.interp(steps - 1, marked_steps, values[marked_steps]) for values in extremes
        ),
    )


def _regret_counter(
    decomposition: RegretDecomposition, state: EnvState, rows: Int64Array
) -> RegretCounter:
    possible_truths = [game.target for game in decomposition.games]
    return RegretCounter(
        rows,
        np.searchsorted(possible_truths, state.true_hypotheses[rows]),
        decomposition.optimal_rates,
        decomposition.gaps,
        decomposition.betas,
        decomposition.start_potentials,
        decomposition.games[0].problem.partition,
    )


def rate_from_rewards(
    scenario: Scenario, actor: Actor, horizon: int, sampling: Sampling
) -> RateEstimate:
    """Estimate each J_n as the mean of the first n expected rewards."""
    entries = entries_of_episodes(scenario, sampling)
    hypothesis_count, query_count, _ = scenario.shape
    counts_shape = (len(scenario.tasks), hypothesis_count, query_count + 1)

    def run(chunk: Chunk) -> tuple[dict[int, Moments], Float64Array]:
        """Summarise the gain after each step, and count the queries made under each truth."""
        simulator = start_episodes(scenario, chunk, entries, reward="expected")
        state = simulator.state
        entry_rows = rows_by_entry(state.entries)
        moments = {entry: Moments.zeros(len(rows), horizon) for entry, rows in entry_rows.items()}
        counts = np.zeros(counts_shape)
        gains = np.zeros(len(state))
        for step in _steps(simulator, actor, chunk, horizon):
            gains += state.rewards
            columns = np.where(state.gave_news, state.actions, -1)
            np.add.at(counts, (state.entries, state.true_hypotheses, columns), 1.0)
            for entry, rows in entry_rows.items():
                moments[entry].means[step] = gains[rows].mean()
                moments[entry].squared_deviations[step] = len(rows) * gains[rows].var()
                moments[entry].highest[step] = gains[rows].max()
        return moments, counts

    query_shares = np.zeros(counts_shape)

    def moments_of_chunks() -> Iterator[dict[int, Moments]]:
        for moments, counts in run_chunks(scenario, actor, sampling, run):
            query_shares[:] += counts / (sampling.episodes * horizon)
            yield moments

    def query_loss() -> float:
        return sum(
            scenario.regret_decomposition(entry).mean_gap(shares)
            for entry, shares in enumerate(query_shares)
        )

    gains, stderrs, (_, highest_gains) = mean_over_entries(moments_of_chunks())
    steps = np.arange(1, horizon + 1)
    return RateEstimate(
        gains / steps, stderrs / steps, query_loss, highest_rates=highest_gains / steps
    )


def _steps(simulator: Simulator, actor: Actor, chunk: Chunk, horizon: int) -> Iterator[int]:
    """Take `horizon` steps in every episode, and yield the number of each once it is taken."""
    state = simulator.state

    def draw() -> Float64Array:
        return chunk.random.random(len(chunk.numbers))

    for step in range(horizon):
        if chunk.abandoned.is_set():
            return
        state.actions[:] = actor.act(simulator.agent_state, step, draw)
        chunk.random.random(out=state.draws)
        simulator.step()
        if simulator.scenario.needs_mask:  # An episode can then run out of queries.
            simulator.running[:] = ~state.terminated
        yield step
