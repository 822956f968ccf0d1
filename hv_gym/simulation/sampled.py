"""Monte Carlo estimates of a rate, and of what episodes cost until they end."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from hv_gym.base.arrays import Floats, Ints
from hv_gym.base.seeds import generator
from hv_gym.belief.batch import Beliefs
from hv_gym.simulation.chunks import Chunk, Sampling, in_chunks
from hv_gym.simulation.episodes import Episodes
from hv_gym.simulation.estimates import TALLIES, EndEstimate, RateEstimate, Trial
from hv_gym.simulation.players import Player, Rule, play
from hv_gym.tasks.task import Payment, Task
from hv_gym.theory.account import Account

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class _Moments:
    """Means, summed squared deviations and extremes of several quantities over `count` episodes."""

    count: int
    means: Floats
    squares: Floats
    lowest: Floats
    highest: Floats

    @classmethod
    def of(cls, values: Floats) -> "_Moments":
        count = values.shape[1]
        squares = count * values.var(axis=1)
        return cls(count, values.mean(axis=1), squares, values.min(axis=1), values.max(axis=1))

    @classmethod
    def zeros(cls, count: int, quantities: int) -> "_Moments":
        means, squares, lowest, highest = np.zeros((4, quantities))
        return cls(count, means, squares, lowest, highest)

    def __add__(self, other: "_Moments") -> "_Moments":
        count, shift = self.count + other.count, other.means - self.means
        squares = self.squares + other.squares + shift**2 * (self.count * other.count / count)
        means = self.means + shift * (other.count / count)
        lowest = np.minimum(self.lowest, other.lowest)
        highest = np.maximum(self.highest, other.highest)
        return _Moments(count, means, squares, lowest, highest)

    @property
    def stderrs(self) -> Floats:
        return np.sqrt(self.squares / (self.count * (self.count - 1)))


def _mean_over_entries(
    chunks: Iterable[dict[int, _Moments]],
) -> tuple[Floats, Floats, tuple[Floats, Floats]]:
    """Return the means, standard errors and extremes. Each entry of a pool has the same weight."""
    totals: dict[int, _Moments] = {}
    for chunk in chunks:
        for entry, moments in chunk.items():
            totals[entry] = totals[entry] + moments if entry in totals else moments
    means = np.mean([moments.means for moments in totals.values()], axis=0)
    stderrs = np.hypot.reduce([moments.stderrs for moments in totals.values()], axis=0)
    lowest = np.min([moments.lowest for moments in totals.values()], axis=0)
    highest = np.max([moments.highest for moments in totals.values()], axis=0)
    return means, stderrs / len(totals), (lowest, highest)


def shuffled(count: int, sampling: Sampling) -> Ints:
    """Return the numbers below `count` in an order that tells a policy nothing."""
    return generator(sampling.seed, sampling.stream).permutation(count)


def _entries_of_episodes(trial: Trial, sampling: Sampling) -> Ints | None:
    """Return the entry that each episode plays, or None if the pool has only one.

    The entries are mixed, since a batch on one table would let its rows learn that table together.
    """
    entry_count = len(trial.stage.pool.tasks)
    if entry_count == 1:
        return None
    return shuffled(sampling.episodes, sampling) % entry_count


def _rows_by_entry(entries: Ints) -> dict[int, Ints]:
    return {entry: np.flatnonzero(entries == entry) for entry in np.unique(entries).tolist()}


def begin(trial: Trial, chunk: Chunk, entries: Ints | None = None) -> Episodes:
    """The chunk's episodes, at their start. Nobody reads their rewards."""
    task, count = trial.task, len(chunk.numbers)
    episodes = Episodes(trial.stage, count, Payment(task.cheapest_reward))
    own_entries = None if entries is None else entries[chunk.numbers]
    episodes.restart(np.arange(count), chunk.random, own_entries)
    return episodes


def run_chunks(
    trial: Trial, player: Player, sampling: Sampling, run: Callable[[Chunk], _Result]
) -> Iterator[_Result]:
    """`in_chunks`, on one thread for a user's code, which may not be safe on several."""
    width = sum(trial.task.problem.likelihoods.shape[:2])
    return in_chunks(
        width, sampling if isinstance(player, Rule) else replace(sampling, threads=1), run
    )


def simulate_rate(trial: Trial, player: Player, horizon: int, sampling: Sampling) -> RateEstimate:
    """Average the right side of the regret identity, which has far less noise than the left."""
    stage = trial.stage
    accounts = [trial.account(entry=entry) for entry in range(len(stage.pool.tasks))]
    gaps = [
        account.column_gaps(entry * stage.pool.shape[1], stage.traits.shape[1])
        for entry, account in enumerate(accounts)
    ]
    entries = _entries_of_episodes(trial, sampling)
    # Extremes are interpolated between these steps, since finding them costs as much as a step.
    marks = [4**power - 1 for power in range(12) if 4**power < horizon] + [horizon - 1]

    def run(chunk: Chunk) -> dict[int, _Moments]:
        episodes = begin(trial, chunk, entries)
        choose = player.start()
        draw: Callable[[], Any] = partial(chunk.random.random, len(episodes))
        groups = _rows_by_entry(episodes.entries)
        truths = {e: accounts[e].rows(episodes.truth[rows]) for e, rows in groups.items()}
        spent = {entry: np.zeros(len(rows)) for entry, rows in groups.items()}
        moments = {entry: _Moments.zeros(len(rows), horizon + 1) for entry, rows in groups.items()}
        for step in range(horizon):
            if chunk.abandoned.is_set():
                break
            episodes.actions[:] = choose(episodes.seen, step, draw)
            chunk.random.random(out=episodes.draws)
            episodes.step()
            for entry, rows in groups.items():
                judge = episodes.judge
                columns = episodes.columns
                if len(groups) > 1:
                    judge = Beliefs(judge.log_weights[:, rows], episodes.truth[rows])
                    columns = columns[rows]
                elif judge.follows_leader:
                    judge = judge.focused_on(episodes.truth)
                moments[entry].means[step], moments[entry].squares[step] = accounts[entry].charge(
                    gaps[entry], judge, truths[entry], columns, spent[entry]
                )
                if step in marks:
                    regrets = _regrets(accounts[entry], judge, truths[entry], spent[entry])
                    moments[entry].lowest[step] = regrets.min()
                    moments[entry].highest[step] = regrets.max()
        for entry in groups:
            moments[entry].means[horizon] = spent[entry].mean()
        return moments

    means, stderrs, extremes = _mean_over_entries(run_chunks(trial, player, sampling, run))
    optimal_rate = np.mean([account.optimal_rate for account in accounts])
    head_start = np.mean([account.head_start for account in accounts])
    steps = np.arange(1, horizon + 1)
    regrets = means[:-1]
    spent = means[-1]
    return RateEstimate(
        rates=optimal_rate - regrets / steps,
        stderrs=stderrs[:-1] / steps,
        query_loss=float(spent / horizon),
        instability_loss=float((regrets[-1] + head_start - spent) / horizon),
        extreme_regrets=tuple(np.interp(steps - 1, marks, each[marks]) for each in extremes),
    )


def _regrets(account: Account, beliefs: Beliefs, truths: Ints, spent: Floats) -> Floats:
    """Return each episode's total regret, of which `Account.charge` gives only the moments."""
    betas = account.betas[truths]
    weighted = np.einsum("nh,hn->n", betas, beliefs.log_weights[: betas.shape[1]])
    return np.asarray(spent + beliefs.log_total - weighted - account.start_potentials[truths])


def simulate_ends(
    trial: Trial, player: Player, cap: int, sampling: Sampling, averaged: bool
) -> EndEstimate:
    """Run every episode to its own end, so that short ones count no more than long ones.

    Where the world has a table, losses and errors can be `averaged` over its posterior, which has
    the same mean and less noise. Recorded cases are played in turn, and each counts once, so that
    the standard error is that of a sample of individuals.
    """
    world = trial.stage.world
    order = shuffled(len(world.recorded), sampling)
    entries = _entries_of_episodes(trial, sampling)

    def run_on_table(chunk: Chunk) -> dict[int, _Moments]:
        episodes = begin(trial, chunk, entries)
        groups = _rows_by_entry(episodes.entries)
        tallies = _tallies(trial, episodes, player, cap, chunk, averaged)
        return {entry: _Moments.of(tallies[:, rows]) for entry, rows in groups.items()}

    def run_on_cases(chunk: Chunk) -> tuple[Ints, Floats]:
        episodes = begin(trial, chunk)
        places = np.array(chunk.numbers) % len(order)
        episodes.cases[:] = order[places]
        episodes.truth[:] = world.labels[episodes.cases]
        return places, _tallies(trial, episodes, player, cap, chunk, averaged=False)

    if world.tabled:
        return EndEstimate(*_mean_over_entries(run_chunks(trial, player, sampling, run_on_table)))
    case_count = min(len(order), sampling.episodes)
    totals = np.zeros((len(TALLIES), case_count))
    plays = np.zeros(case_count)
    for places, tallies in run_chunks(trial, player, sampling, run_on_cases):
        np.add.at(totals.T, places, tallies.T)
        np.add.at(plays, places, 1)
    moments = _Moments.of(totals / plays)
    return EndEstimate(moments.means, moments.stderrs, (moments.lowest, moments.highest))


def _tallies(
    trial: Trial, first: Episodes, player: Player, cap: int, chunk: Chunk, averaged: bool
) -> Floats:
    """`TALLIES` of each episode, ``[tallies, n]``."""
    pool = trial.stage.pool
    tallies = np.zeros((len(TALLIES), len(first)))
    for step, (episodes, rows, live) in enumerate(play(first, player, chunk.random, cap), 1):
        if chunk.abandoned.is_set():
            break
        ending = np.flatnonzero(live & ((episodes.ended > 0) | (step == cap)))
        for entry, places in _rows_by_entry(episodes.entries[ending]).items():
            over = ending[places]
            ended = episodes.ended[over] > 0
            cost = episodes.costs[over]
            loss, error = _loss_and_error(pool.tasks[entry], episodes, over, averaged)
            steps = step - (episodes.actions[over] >= pool.shape[1])
            undecided = ended & (episodes.verdicts[over] < 0)
            tallies[:, rows[over]] = steps, cost, loss, cost + loss, error, ~ended, undecided
    return tallies


def _loss_and_error(
    task: Task, episodes: Episodes, rows: Ints, averaged: bool
) -> tuple[Floats, Floats]:
    """Return the loss and the error of the verdicts in `rows`. Both are 0 without a verdict."""
    hypothesis_count = len(task.problem.hypotheses)
    if averaged:
        truth = episodes.judge.take(rows, None).belief()[:hypothesis_count]
    else:
        truth = 1.0 * (np.arange(hypothesis_count)[:, None] == episodes.truth[rows])
    verdicts = episodes.verdicts[rows]
    losses, errors = task.judged(verdicts)
    decided = verdicts >= 0
    return (truth * losses).sum(axis=0) * decided, (truth * errors).sum(axis=0) * decided
