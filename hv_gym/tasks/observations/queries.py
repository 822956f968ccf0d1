"""The same few numbers for every query, whatever the problem, so that one network can score all.

docs/observations.md lists the columns.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray
from scipy.special import entr

from hv_gym.base.arrays import Bools, Floats, Ints, Singles
from hv_gym.base.errors import InputError
from hv_gym.belief.choice import weighted_sums
from hv_gym.belief.compiled import inline, jit, log
from hv_gym.tasks.observations.observer import Observer, Situation
from hv_gym.tasks.pool import Pool
from hv_gym.tasks.task import Aim
from hv_gym.theory.ceiling import smooth_equilibrium
from hv_gym.theory.game import payoff_of
from hv_gym.theory.tempering import BETA_FLOOR, target_cells, tempered_gains

FEATURES = 22
# Cooling, tilt, risk and foresight. The first gives r(ρ, u). With foresight, a rival counts less by
# the ground that it would lose to the critical ones if α* made the queries from now on.
_SETTINGS = (
    (0.0, 0.0, 1.0, 0.0),
    (0.1, 1.0, 0.2, 0.0),
    (0.3, 0.0, 0.7, 0.0),
    (0.3, 2.0, 0.5, 0.0),
    (1.0, 1.0, 0.3, 0.0),
    (1.0, 2.0, 0.2, 0.0),
    (4.0, 1.0, 0.5, 0.0),
    (0.03, 1.0, 0.5, 0.5),
    (0.5, 1.0, 0.5, 0.5),
)
_SHARPNESS = 30.0  # Differences of R* / 30 between queries are of order 1.
_BOUND = 10.0


class Queries(Observer):
    name, tied, shows_belief, timed = "queries", False, False, True

    def __init__(self, pool: Pool) -> None:
        super().__init__(pool)
        if pool.task.target is None:
            raise InputError(
                f"the 'queries' observation is relative to a target, which {pool.task} lacks; use "
                "'features' or 'outcome'"
            )
        self.space = Box(-_BOUND, _BOUND, (pool.shape[1], FEATURES), np.float32)
        entries = [_entry(task.aim) for task in pool.tasks]
        sizes = np.array([(len(entry[1]), len(entry[3])) for entry in entries])
        self._tables: tuple[Any, ...] = *map(_stacked, zip(*entries, strict=True)), sizes

    def observe(self, seen: Situation) -> Singles:
        beliefs, horizon = seen.beliefs, self.pool.task.horizon
        values = np.zeros((len(beliefs), *self.space.shape), np.float32)
        left = np.ones((self.pool.shape[1], 0), bool) if beliefs.left is None else beliefs.left
        episodes = seen.entries, horizon - 1 - seen.steps % horizon, beliefs.focus
        logs = beliefs.log_rivals()
        arguments: Any = *self._tables, *episodes, logs, beliefs.rivals, left, values
        _write(*arguments)
        return np.clip(values, -_BOUND, _BOUND, out=values)

    def left(self, values: NDArray[Any]) -> Bools:
        return values[:, :, 0].T > 0


@lru_cache(maxsize=8)
def _entry(aim: Aim) -> tuple[NDArray[Any], ...]:
    payoff = payoff_of(aim.problem, aim.known_target) / aim.prices
    alpha, beta = smooth_equilibrium(payoff)
    rate = (beta @ payoff).max() or 1.0
    per_query = [1 / (rate * aim.prices), 1 - beta @ payoff / rate, np.sqrt(alpha)]
    slack = np.maximum(payoff @ alpha - rate, 0) * (1 / (alpha / aim.prices).sum())
    per_rival = [beta, np.log(beta + BETA_FLOOR * (beta @ beta) + 1e-300), slack]
    mean_rate = rate / (alpha / aim.prices).sum()
    whole = [entr(beta).sum(), entr(alpha).sum(), mean_rate]
    log_ratios, *cells = target_cells(aim.problem, aim.known_target)
    return (
        log_ratios.ravel(),
        *cells,
        payoff / rate,
        np.array(per_query),
        np.array(per_rival),
        np.array(whole),
    )


def _stacked(arrays: tuple[NDArray[Any], ...]) -> NDArray[Any]:
    stacked = np.zeros((len(arrays), *np.max([each.shape for each in arrays], 0)), arrays[0].dtype)
    for padded, each in zip(stacked, arrays, strict=True):
        padded[tuple(map(slice, each.shape))] = each
    return stacked


@inline
def _squash(x: float) -> float:
    """asinh(x) / 3."""
    size = min(abs(x), 1e100)
    return math.copysign(log(size + math.sqrt(size * size + 1)), x) / 3


@jit
def _write(
    log_ratios: Floats,
    chances: Floats,
    queries: Ints,
    payoffs: Floats,
    per_query: Floats,
    per_rival: Floats,
    whole: Floats,
    sizes: Ints,
    entries: Ints,
    later: Ints,
    focus: Ints,
    log_rivals: Floats,
    rivals: Floats,
    left: Bools,
    values: Singles,
) -> None:
    first = 0
    while first < len(entries):  # Neighbours with the same problem and step are scored together.
        entry, steps, last = entries[first], later[first], first + 1
        while last < len(entries) and entries[last] == entry and later[last] == steps:
            last += 1
        (used, own), n = sizes[entry], last - first  # The entry's cells and hypotheses.
        logs, ratios = log_rivals[:own, first:last].copy(), log_ratios[entry, : used * own]
        table = ratios.reshape((used, own)), chances[entry, :used], queries[entry, :used]
        count, columns = table[2][-1] + 1, len(_SETTINGS) + 1
        units, gaps, roots = per_query[entry]
        beta, log_beta, slack = per_rival[entry]
        shown = left[:, first:last].copy() if left.shape[1] else np.ones((count, n), np.bool_)
        scores, bests = np.empty((columns + 1, count, n)), np.zeros((columns, n))
        for column in range(columns):
            if column < len(_SETTINGS):
                cooling, tilt, risk, foresight = _SETTINGS[column]
                ahead = logs - (foresight * steps * slack[:own])[:, None] if foresight else logs
                setting = cooling, tilt, risk
                gains = tempered_gains(*table, log_beta, focus[first], setting, steps, ahead)
            else:
                gains = weighted_sums(payoffs[entry], rivals[:, first:last].copy())
            for u in range(count):
                unit = units[u] if column < len(_SETTINGS) else 1.0
                for i in range(n):
                    gains[u, i] *= unit
                    bests[column, i] = max(bests[column, i], gains[u, i] * shown[u, i])
            for u in range(count):
                for i in range(n):
                    scores[column, u, i] = gains[u, i] - bests[column, i]
        for u in range(count):
            scores[columns, u] = gaps[u]
        flat = scores.ravel()
        for k in range(len(flat)):
            flat[k] = _squash(_SHARPNESS * flat[k])
        entropy, spread, rate = whole[entry]
        shared = np.empty(FEATURES - columns - 3, np.float32)
        shared[0], shared[1] = 1 / math.sqrt(steps + 1), min(math.log(steps + 1) / math.log(100), 1)
        shared[2], shared[3] = _squash(rate), _squash(rate * min(steps + 1, 100))
        shared[7], shared[8] = _squash(entropy), _squash(spread)
        for i in range(n):
            instability = -entropy
            for h in range(own):
                instability -= beta[h] * logs[h, i]
            shared[4] = _squash(instability / rate)
            shared[5], shared[6] = _squash(bests[-1, i]), _squash(bests[0, i])
            for u in range(count):
                if shown[u, i]:
                    values[first + i, u, 0], values[first + i, u, columns + 2] = 1.0, roots[u]
                    for column in range(columns + 1):
                        values[first + i, u, column + 1] = scores[column, u, i]
                    for column in range(len(shared)):
                        values[first + i, u, columns + 3 + column] = shared[column]
        first = last
