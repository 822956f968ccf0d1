"""Our own policy: the best of a family that includes KLZ, chosen by a short seeded simulation."""

import itertools
import math
from functools import lru_cache

from hv_gym.base.arrays import Floats
from hv_gym.base.seeds import Stream
from hv_gym.belief.batch import Beliefs
from hv_gym.policies.baselines import KLZ
from hv_gym.policies.optimal import Optimal
from hv_gym.policies.policy import PlanningPolicy, Policy
from hv_gym.policies.tempered import Setting, Tempered
from hv_gym.simulation.sampled import Sampling, player_of, simulate_rate
from hv_gym.tasks.task import Task
from hv_gym.theory.game import game_of
from hv_gym.theory.optimum import MAX_HYPOTHESES

# Every combination of cooling, price, tilt and risk.
_FAMILY = [
    Setting(*values)
    for values in itertools.product((0.1, 0.3, 1, 3), (0, 0.5, 3), (0, 1, 2), (0.2, 0.5, 1))
]
_LONGEST_TRIAL = 1_000  # The best setting hardly changes beyond this horizon.
_FIRST_ROUND_STEPS = 12_800  # For each candidate, and fewer for a large table.
_LARGE_TABLE = 20_000
_ALLOWED_LOSS = 0.001  # Of R*, against KLZ, at three standard errors.


class Stable(PlanningPolicy):
    """Our policy: calibrates itself to the problem, and falls back on KLZ unless it beats it."""

    def __init__(self, task: Task, horizon: int) -> None:
        super().__init__(task, horizon)
        self._chosen: Policy
        if len(task.problem.hypotheses) <= MAX_HYPOTHESES:
            self._chosen = Optimal(task, horizon)
        elif setting := _calibrate(task, min(horizon, _LONGEST_TRIAL)):
            self._chosen = Tempered(task, horizon, setting)
        else:
            self._chosen = KLZ(task)

    def _weights(self, beliefs: Beliefs, step: int) -> Floats:
        return self._chosen._weights(beliefs, step)


@lru_cache(maxsize=256)
def _calibrate(task: Task, horizon: int) -> Setting | None:
    """The family's best member by successive halving, or None if KLZ is as good."""
    rounds = itertools.count()

    def trial(policies: list[Policy], episodes: int) -> list[tuple[float, float]]:
        # Candidates share a round's noise, and each round has fresh noise.
        sampling = Sampling(episodes, next(rounds), Stream.CALIBRATION)
        estimates = (simulate_rate(task, player_of(each), horizon, sampling) for each in policies)
        return [(estimate.rates[-1], estimate.stderrs[-1]) for estimate in estimates]

    steps = _FIRST_ROUND_STEPS * min(1, _LARGE_TABLE / task.problem.likelihoods.size)
    episodes = max(round(steps / horizon), 16)
    field = [Tempered(task, horizon, setting) for setting in _FAMILY]
    while len(field) > 1:
        rates = [rate for rate, _ in trial([*field], episodes)]
        order = sorted(range(len(field)), key=rates.__getitem__, reverse=True)
        field, episodes = [field[index] for index in order[: len(field) // 3 or 1]], episodes * 3

    # The winner's own trials flatter it, so it meets KLZ on new episodes.
    allowed = _ALLOWED_LOSS * game_of(task.problem, task.known_target).optimal_rate
    for _ in range(3):
        (ours, our_error), (theirs, their_error) = trial([field[0], KLZ(task)], episodes)
        margin = 3 * math.hypot(our_error, their_error)
        if ours - margin > theirs - allowed:
            return field[0]._setting if ours > theirs else None
        if ours + margin <= theirs:
            break
        episodes *= 3
    return None
