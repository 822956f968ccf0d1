"""The compiled part of the ``queries`` observation where one known hypothesis is the target.

docs/observations.md lists its columns.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hv_gym.base.arrays import BoolArray, Float32Array, Float64Array, Int64Array
from hv_gym.kernels.compilation import inline, jit
from hv_gym.kernels.fast_math import log
from hv_gym.kernels.products import weighted_sums
from hv_gym.kernels.tempering import TargetOutcomes, tempered_gains

FEATURE_COUNT = 22

# The cooling, tilt, risk aversion and foresight of each tempered gain. The first setting gives
# r(ρ, u). With foresight, an alternate counts less by the ground that it would lose to the critical
# alternates if all later queries were drawn from α*.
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
_SHARPNESS = 30.0  # A difference of R* / 30 between two queries becomes a feature of about 1.

# A query's scores are its tempered gains, then its KLZ score, then its gap.
_REWARD_SCORE = 0
_KLZ_SCORE = len(_SETTINGS)
_GAP_SCORE = _KLZ_SCORE + 1
_SCORE_COUNT = _GAP_SCORE + 1

# The columns of an observation.
AVAILABLE_COLUMN = 0
_FIRST_SCORE_COLUMN = 1
_ALPHA_COLUMN = _FIRST_SCORE_COLUMN + _SCORE_COUNT
_FIRST_SHARED_COLUMN = _ALPHA_COLUMN + 1


class GameSummary(NamedTuple):
    """What the features need to know of one problem, its target and their game.

    For a pool, each field has a first axis more, over the entries.

    Attributes:
        log_ratios: That of `TargetOutcomes`, flattened.
        likelihoods: That of `TargetOutcomes`.
        queries: That of `TargetOutcomes`.
        row_count: How many rows `TargetOutcomes` has.
        hypothesis_count: How many hypotheses the problem has.
        payoff: The payoff in units of R*, ``[H, U]``.
        gain_scales: The factor that puts a query's gain in units of R* for its cost, ``[U]``.
        gaps: Each query's gap in units of R*, ``[U]``.
        root_alpha: The square root of α*, ``[U]``.
        beta: β*, ``[H]``.
        log_beta: The log of β* with a floor, ``[H]``.
        slack: The ground that each alternate loses to the critical ones in a step of α*, ``[H]``.
        beta_entropy: The entropy of β*.
        alpha_entropy: The entropy of α*.
        rate_per_step: R*, in nats a step.
    """

    log_ratios: Float64Array
    likelihoods: Float64Array
    queries: Int64Array
    row_count: Any
    hypothesis_count: Any
    payoff: Float64Array
    gain_scales: Float64Array
    gaps: Float64Array
    root_alpha: Float64Array
    beta: Float64Array
    log_beta: Float64Array
    slack: Float64Array
    beta_entropy: Any
    alpha_entropy: Any
    rate_per_step: Any


@jit
def write_query_features(
    games: GameSummary,
    entries: Int64Array,
    later_steps: Int64Array,
    targets: Int64Array,
    log_alternates: Float64Array,
    alternates: Float64Array,
    available: BoolArray,
    observations: Float32Array,
) -> None:
    """Write the row of each available query into `observations`, ``[n, U, 22]``.

    Neighbouring episodes that have the same entry and as many later steps are scored together.
    """
    first = 0
    while first < len(entries):
        entry = entries[first]
        later = later_steps[first]
        end = first + 1
        while end < len(entries) and entries[end] == entry and later_steps[end] == later:
            end += 1
        _write_group(
            games,
            entry,
            later,
            targets[first],
            log_alternates[: games.hypothesis_count[entry], first:end].copy(),
            alternates[:, first:end].copy(),
            available[:, first:end].copy(),
            observations[first:end],
        )
        first = end


@inline
def _write_group(
    games: GameSummary,
    entry: int,
    later_steps: int,
    target: int,
    log_alternates: Float64Array,
    alternates: Float64Array,
    available: BoolArray,
    observations: Float32Array,
) -> None:
    hypothesis_count, batch_size = log_alternates.shape
    row_count = games.row_count[entry]
    log_ratios = games.log_ratios[entry, : row_count * hypothesis_count]
    table = TargetOutcomes(
        log_ratios.reshape((row_count, hypothesis_count)),
        games.likelihoods[entry, :row_count],
        games.queries[entry, :row_count],
    )
    query_count = table.queries[-1] + 1
    log_beta = games.log_beta[entry]
    slack = games.slack[entry, :hypothesis_count]

    # Each score but the gap is a gain minus the best gain of an available query.
    scores = np.empty((_SCORE_COUNT, query_count, batch_size))
    best_gains = np.zeros((_GAP_SCORE, batch_size))
    for score in range(_GAP_SCORE):
        if score == _KLZ_SCORE:
            gains = weighted_sums(games.payoff[entry], alternates)
        else:
            cooling, tilt, risk_aversion, foresight = _SETTINGS[score]
            log_weights = log_alternates
            if foresight:
                log_weights = log_alternates - (foresight * later_steps * slack)[:, None]
            gains = tempered_gains(
                table, log_beta, target, cooling, tilt, risk_aversion, later_steps, log_weights
            )
        for u in range(query_count):
            scale = 1.0 if score == _KLZ_SCORE else games.gain_scales[entry, u]
            for i in range(batch_size):
                gains[u, i] *= scale
                best_gains[score, i] = max(best_gains[score, i], gains[u, i] * available[u, i])
        for u in range(query_count):
            for i in range(batch_size):
                scores[score, u, i] = gains[u, i] - best_gains[score, i]
    for u in range(query_count):
        scores[_GAP_SCORE, u] = games.gaps[entry, u]
    flat_scores = scores.ravel()
    for k in range(len(flat_scores)):
        flat_scores[k] = _squash(_SHARPNESS * flat_scores[k])

    steps_left = later_steps + 1
    rate = games.rate_per_step[entry]
    shared = np.empty(FEATURE_COUNT - _FIRST_SHARED_COLUMN, np.float32)  # All queries show these.
    shared[0] = 1 / math.sqrt(steps_left)
    shared[1] = min(math.log(steps_left) / math.log(100), 1)
    shared[2] = _squash(rate)
    shared[3] = _squash(rate * min(steps_left, 100))
    shared[7] = _squash(games.beta_entropy[entry])
    shared[8] = _squash(games.alpha_entropy[entry])
    for i in range(batch_size):
        instability = -games.beta_entropy[entry]  # It becomes KL(β* ‖ ρ̃).
        for h in range(hypothesis_count):
            instability -= games.beta[entry, h] * log_alternates[h, i]
        shared[4] = _squash(instability / rate)
        shared[5] = _squash(best_gains[_KLZ_SCORE, i])
        shared[6] = _squash(best_gains[_REWARD_SCORE, i])
        for u in range(query_count):
            if available[u, i]:
                observations[i, u, AVAILABLE_COLUMN] = 1.0
                for score in range(_SCORE_COUNT):
                    observations[i, u, _FIRST_SCORE_COLUMN + score] = scores[score, u, i]
                observations[i, u, _ALPHA_COLUMN] = games.root_alpha[entry, u]
                for k in range(len(shared)):
                    observations[i, u, _FIRST_SHARED_COLUMN + k] = shared[k]


@inline
def _squash(x: float) -> float:
    """Return asinh(x) / 3, which keeps small values apart and large values moderate."""
    size = min(abs(x), 1e100)
    return math.copysign(log(size + math.sqrt(size * size + 1)), x) / 3
