"""Monte Carlo estimates of what a policy's episodes cost until they end.

The entries of a pool share the episodes equally.
"""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.kernels.state import EnvState
from hv_gym.simulation.actors import Actor
from hv_gym.simulation.chunks import Chunk, Sampling
from hv_gym.simulation.estimates import (
    EPISODE_STATISTICS,
    EpisodeEstimate,
    Moments,
    mean_over_entries,
)
from hv_gym.simulation.rollouts import (
    entries_of_episodes,
    play_to_the_end,
    rows_by_entry,
    run_chunks,
    start_episodes,
)
from hv_gym.simulation.simulator import Simulator
from hv_gym.tasks.scenario import Scenario
from hv_gym.tasks.task import Task

# A function that plays the episodes of a chunk, and yields what it measured, ``[quantities, n]``.
# It yields many quantities in several blocks, so that they need not all be held at once.
Play: TypeAlias = Callable[[Simulator, Chunk], Iterator[Float64Array]]


def simulate_episodes(
    scenario: Scenario, actor: Actor, max_steps: int, sampling: Sampling, use_posterior: bool
) -> EpisodeEstimate:
    """Run every episode to its own end, so that short episodes count no more than long ones.

    With `use_posterior`, a verdict's loss and error are averaged over the world's posterior, which
    gives the same mean with less noise. Recorded cases have no posterior, so they use the truth.
    """
    names, positions = _stopping_verdicts(scenario)
    use_posterior = use_posterior and scenario.world.has_table

    def play(simulator: Simulator, chunk: Chunk) -> Iterator[Float64Array]:
        """Yield the statistics, and below them a row for each name with 1 where it has won."""
        entries = simulator.state.entries.copy()
        statistics, verdicts = _play(simulator, actor, max_steps, chunk, use_posterior)
        wins = np.zeros((len(names), len(verdicts)))
        if names:
            decided = np.flatnonzero(verdicts >= 0)
            wins[positions[verdicts[decided], entries[decided]], decided] = 1.0
        yield np.vstack([statistics, wins])

    count = len(EPISODE_STATISTICS)
    estimate = mean_over_episodes(scenario, actor, sampling, play, count + len(names))
    return EpisodeEstimate(
        means=estimate.means[:count],
        stderrs=estimate.stderrs[:count],
        extremes=tuple(values[:count] for values in estimate.extremes),
        verdict_rates=dict(zip(names, estimate.means[count:].tolist(), strict=True)),
        by_case=None if estimate.by_case is None else estimate.by_case[:count],
    )


def _stopping_verdicts(scenario: Scenario) -> tuple[list[str], Int64Array]:
    """Return the names of the classes that can pass `stop_at`, if there is one.

    The second result is where each class of each entry stands among those names, ``[C, entries]``.
    """
    position_of_name: dict[str, int] = {}
    positions = np.zeros((scenario.task_with_pool.class_count, len(scenario.tasks)), np.int64)
    if scenario.task.stop_at is not None:
        for entry, task in enumerate(scenario.tasks):
            for index, name in enumerate(task.problem.partition.names):
                positions[index, entry] = position_of_name.setdefault(name, len(position_of_name))
    return list(position_of_name), positions


def mean_over_episodes(
    scenario: Scenario, actor: Actor, sampling: Sampling, play: Play, quantity_count: int
) -> EpisodeEstimate:
    """Start the episodes of each chunk, and summarise the quantities that `play` yields."""
    if not scenario.world.has_table:
        return _mean_over_cases(scenario, actor, sampling, play, quantity_count)
    entries = entries_of_episodes(scenario, sampling)

    def run(chunk: Chunk) -> dict[int, Moments]:
        simulator = start_episodes(scenario, chunk, entries)
        entry_rows = rows_by_entry(simulator.state.entries)
        blocks: dict[int, list[Moments]] = {entry: [] for entry in entry_rows}
        for quantities in play(simulator, chunk):
            for entry, rows in entry_rows.items():
                blocks[entry].append(Moments.of(quantities[:, rows]))
        return {entry: Moments.concatenate(blocks[entry]) for entry in entry_rows}

    return EpisodeEstimate(*mean_over_entries(run_chunks(scenario, actor, sampling, run)))


def _mean_over_cases(
    scenario: Scenario, actor: Actor, sampling: Sampling, play: Play, quantity_count: int
) -> EpisodeEstimate:
    """Play the recorded cases in turn. Each counts once, so the sample is one of individuals."""
    cases = sampling.shuffled(scenario.world.case_count)[: sampling.episodes]

    def run(chunk: Chunk) -> tuple[Int64Array, Float64Array]:
        simulator = start_episodes(scenario, chunk)
        positions = np.array(chunk.numbers) % len(cases)
        simulator.assign_cases(np.arange(len(positions)), cases[positions])
        return positions, np.vstack(list(play(simulator, chunk)))

    totals = np.zeros((quantity_count, len(cases)))
    times_played = np.zeros(len(cases))
    for positions, quantities in run_chunks(scenario, actor, sampling, run, quantity_count):
        np.add.at(totals.T, positions, quantities.T)
        np.add.at(times_played, positions, 1)
    means = totals / times_played
    moments = Moments.of(means)
    are_all_played = len(cases) == scenario.world.case_count
    return EpisodeEstimate(
        means=moments.means,
        stderrs=moments.stderrs,
        extremes=(moments.lowest, moments.highest),
        by_case=means[:, np.argsort(cases)] if are_all_played else None,
    )


def _play(
    simulator: Simulator, actor: Actor, max_steps: int, chunk: Chunk, use_posterior: bool
) -> tuple[Float64Array, Int64Array]:
    """Play the episodes to their ends.

    Returns:
        Their `EPISODE_STATISTICS`, one in each row, and each episode's verdict or else -1.
    """
    scenario = simulator.scenario
    statistics = np.zeros((len(EPISODE_STATISTICS), len(simulator.state)))
    verdicts = np.full(len(simulator.state), -1)
    rollout = play_to_the_end(simulator, actor, chunk.random, max_steps)
    for step, (state, first_rows, running) in enumerate(rollout, 1):
        if chunk.abandoned.is_set():
            break
        ending = np.flatnonzero(running if step == max_steps else running & state.terminated)
        for entry, positions in rows_by_entry(state.entries[ending]).items():
            rows = ending[positions]
            declared = state.actions[rows] >= scenario.shape[1]
            queries = step - declared
            cost = state.total_costs[rows]
            loss, error = _loss_and_error(scenario.tasks[entry], state, rows, use_posterior)
            capped = ~state.terminated[rows]
            undecided = state.terminated[rows] & (state.verdicts[rows] < 0)
            risk = cost + loss
            endings = (capped, undecided, state.ended_by_rule[rows])
            statistics[:, first_rows[rows]] = queries, cost, loss, risk, error, *endings
            verdicts[first_rows[rows]] = state.verdicts[rows]
    return statistics, verdicts


def _loss_and_error(
    task: Task, state: EnvState, rows: Int64Array, use_posterior: bool
) -> tuple[Float64Array, Float64Array]:
    """Return the loss and the error of the verdicts in `rows`. Both are 0 without a verdict."""
    hypothesis_count = len(task.problem.hypotheses)
    if use_posterior:
        beliefs = state.world_beliefs.copy_rows(rows)
        truth = task.truth_probabilities(beliefs)[:hypothesis_count]
    else:
        truth = 1.0 * (np.arange(hypothesis_count)[:, None] == state.true_hypotheses[rows])
    verdicts = state.verdicts[rows]
    losses, errors = task.judge_verdicts(verdicts)
    decided = verdicts >= 0
    return (truth * losses).sum(axis=0) * decided, (truth * errors).sum(axis=0) * decided
