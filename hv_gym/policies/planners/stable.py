"""Our own policy: the best of a family that includes KLZ, chosen by a short seeded simulation."""

import itertools
import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hv_gym.base.seeds import Stream
from hv_gym.policies.formulas.baselines import KLZ
from hv_gym.policies.formulas.tempered import Setting, Tempered
from hv_gym.policies.planners.optimal import best_rate
from hv_gym.simulation.actors import BeliefPolicy
from hv_gym.simulation.chunks import Sampling
from hv_gym.simulation.sampled import simulate_rate
from hv_gym.tasks.objective import Objective
from hv_gym.tasks.scenario import Scenario
from hv_gym.tasks.verification import Verification
from hv_gym.theory.optimum import MAX_HORIZON, MAX_HYPOTHESES

# Every combination of cooling, price, tilt and risk.
_FAMILY = [
    Setting(*values)
    for values in itertools.product((0.1, 0.3, 1, 3), (0, 0.5, 3), (0, 1, 2), (0.2, 0.5, 1))
]
_LONGEST_TRIAL = 1_000  # The best setting hardly changes beyond this horizon.
_FIRST_ROUND_STEPS = 12_800  # For each candidate, and fewer for a large table.
_LARGE_TABLE = 20_000
_ALLOWED_LOSS = 0.001  # Of R*, against KLZ, at three standard errors.


def stable(objective: Objective) -> BeliefPolicy:
    """Our policy: calibrates itself to the problem, and falls back on KLZ unless it beats it."""
    small = len(objective.problem.hypotheses) <= MAX_HYPOTHESES and objective.horizon <= MAX_HORIZON
    if small and not objective.problem.once.any() and not np.ptp(objective.costs):
        return best_rate(objective)
    setting = _calibrate(
        replace(objective, counts_costs=False, horizon=min(objective.horizon, _LONGEST_TRIAL))
    )
    rule = KLZ(objective) if setting is None else Tempered(objective, setting)
    rule.depends_on_step, rule.relevant_depth = (
        True,
        math.inf,
    )  # The same interface, whichever is chosen.
    return rule


@lru_cache(maxsize=256)
def _calibrate(objective: Objective) -> Setting | None:
    """The family's best member by successive halving, or None if KLZ is as good."""
    ground = Scenario((Verification(objective.problem, objective.known_target),))
    horizon = objective.horizon
    rounds = itertools.count()

    def trial(policies: list[BeliefPolicy], episodes: int) -> list[tuple[float, float]]:
        # Candidates share a round's noise, and each round has fresh noise.
        sampling = Sampling(episodes, next(rounds), Stream.CALIBRATION)
        estimates = (simulate_rate(ground, each, horizon, sampling) for each in policies)
        return [(estimate.rates[-1], estimate.stderrs[-1]) for estimate in estimates]

    steps = _FIRST_ROUND_STEPS * min(1, _LARGE_TABLE / objective.problem.likelihoods.size)
    episodes = max(round(steps / horizon), 16)
    field = [Tempered(objective, setting) for setting in _FAMILY]
    while len(field) > 1:
        rates = [rate for rate, _ in trial([*field], episodes)]
        order = sorted(range(len(field)), key=rates.__getitem__, reverse=True)
        field, episodes = [field[index] for index in order[: len(field) // 3 or 1]], episodes * 3

    # The winner's own trials flatter it, so it meets KLZ on new episodes.
    allowed = _ALLOWED_LOSS * objective.game.optimal_rate
    for _ in range(3):
        (ours, our_error), (theirs, their_error) = trial([field[0], KLZ(objective)], episodes)
        margin = 3 * math.hypot(our_error, their_error)
        if ours - margin > theirs - allowed:
            return field[0].setting if ours > theirs else None
        if ours + margin <= theirs:
            break
        episodes *= 3
    return None
