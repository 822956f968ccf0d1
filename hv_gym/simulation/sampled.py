"""Monte Carlo estimates of a rate, and of what episodes cost until they end."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, TypeVar

import numpy as np

from hv_gym.base.arrays import Floats
from hv_gym.base.seeds import generator
from hv_gym.simulation.chunks import Chunk, Sampling, in_chunks
from hv_gym.simulation.episodes import Episodes
from hv_gym.simulation.estimates import TALLIES, EndEstimate, RateEstimate, Trial
from hv_gym.simulation.players import Player, Rule, play
from hv_gym.tasks.task import Payment

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class _Moments:
    """Means and summed squared deviations of several quantities over `count` episodes."""

    count: int
    means: Floats
    squares: Floats

    @classmethod
    def of(cls, values: Floats) -> "_Moments":
        return cls(values.shape[1], values.mean(axis=1), values.shape[1] * values.var(axis=1))

    def __add__(self, other: "_Moments") -> "_Moments":
        count, shift = self.count + other.count, other.means - self.means
        squares = self.squares + other.squares + shift**2 * (self.count * other.count / count)
        return _Moments(count, self.means + shift * (other.count / count), squares)

    @property
    def stderrs(self) -> Floats:
        return np.sqrt(self.squares / (self.count * (self.count - 1)))


def begin(trial: Trial, chunk: Chunk) -> Episodes:
    """The chunk's episodes, at their start. Nobody reads their rewards."""
    task, count = trial.task, len(chunk.numbers)
    episodes = Episodes(trial.stage, count, Payment(task.cheapest_reward))
    episodes.restart(np.arange(count), chunk.random, trial.entry)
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
    account, stage = trial.account(), trial.stage
    gaps = account.column_gaps(trial.entry * stage.pool.shape[1], stage.traits.shape[1])

    def run(chunk: Chunk) -> _Moments:
        episodes, choose = begin(trial, chunk), player.start()
        rows, spent = account.rows(episodes.truth), np.zeros(len(episodes))
        draw: Callable[[], Any] = partial(chunk.random.random, len(episodes))
        means, squares = np.zeros(horizon + 1), np.zeros(horizon + 1)
        for step in range(horizon):
            if chunk.abandoned.is_set():
                break
            episodes.actions[:] = choose(episodes.seen, step, draw)
            chunk.random.random(out=episodes.draws)
            episodes.step()
            judge = episodes.judge
            judge = judge.focused_on(episodes.truth) if judge.follows_leader else judge
            means[step], squares[step] = account.charge(gaps, judge, rows, episodes.columns, spent)
        means[horizon] = spent.mean()
        return _Moments(len(episodes), means, squares)

    moments = reduce(_Moments.__add__, run_chunks(trial, player, sampling, run))
    steps, regrets, spent = np.arange(1, horizon + 1), moments.means[:-1], moments.means[-1]
    return RateEstimate(
        rates=account.optimal_rate - regrets / steps,
        stderrs=moments.stderrs[:-1] / steps,
        query_loss=float(spent / horizon),
        instability_loss=float((regrets[-1] + account.head_start - spent) / horizon),
    )


def simulate_ends(
    trial: Trial, player: Player, cap: int, sampling: Sampling, averaged: bool
) -> EndEstimate:
    """Run every episode to its own end, so that short ones count no more than long ones.

    Where the world has a table, losses and errors can be `averaged` over its posterior, which has
    the same mean and less noise. Recorded cases are played in turn, and each counts once, so that
    the standard error is that of a sample of individuals.
    """
    world = trial.stage.world
    order = generator(sampling.seed, sampling.stream).permutation(len(world.recorded))

    def run(chunk: Chunk) -> tuple[range, Floats]:
        episodes = begin(trial, chunk)
        if len(order):
            episodes.cases[:] = order[np.array(chunk.numbers) % len(order)]
            episodes.truth[:] = world.labels[episodes.cases]
        return chunk.numbers, _tallies(
            trial, episodes, player, cap, chunk, averaged and world.tabled
        )

    results = run_chunks(trial, player, sampling, run)
    if len(order):
        totals = np.zeros((len(TALLIES) + 1, min(len(order), sampling.episodes)))
        for numbers, values in results:
            counted = np.vstack([values, np.ones(len(numbers))])
            np.add.at(totals.T, np.array(numbers) % len(order), counted.T)
        moments = _Moments.of(totals[:-1] / totals[-1])
    else:
        moments = reduce(_Moments.__add__, (_Moments.of(values) for _, values in results))
    return EndEstimate(moments.means, moments.stderrs)


def _tallies(
    trial: Trial, first: Episodes, player: Player, cap: int, chunk: Chunk, averaged: bool
) -> Floats:
    """`TALLIES` of each episode, ``[tallies, n]``."""
    count, width = len(trial.task.problem.hypotheses), trial.stage.pool.shape[1]
    tallies = np.zeros((len(TALLIES), len(first)))
    for step, (episodes, rows, live) in enumerate(play(first, player, chunk.random, cap), 1):
        if chunk.abandoned.is_set():
            break
        ended = episodes.ended > 0
        if not (over := np.flatnonzero(live & (ended | (step == cap)))).size:
            continue
        verdicts, cost = episodes.verdicts[over], episodes.costs[over]
        truth = np.arange(count)[:, None] == episodes.truth[over]
        chances = episodes.judge.take(over, None).belief()[:count] if averaged else truth
        judged = trial.task.judged(verdicts)
        loss, error = ((chances * each).sum(axis=0) * (verdicts >= 0) for each in judged)
        steps, undecided = step - (episodes.actions[over] >= width), ended[over] & (verdicts < 0)
        tallies[:, rows[over]] = steps, cost, loss, cost + loss, error, ~ended[over], undecided
    return tallies
