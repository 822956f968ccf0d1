"""Choosing from a float32 observation what a policy would choose from the exact belief.

Exact ties are common: two hypotheses have the same evidence, two queries the same gain, or the
belief is at a threshold. Float32 moves each log weight by about 1e-6, which would settle every such
tie by rounding, and always in the same way. Three steps undo that:

1. Log weights that are equal to within rounding are made equal.
2. An action counts as best if it is best at any of four beliefs just around the observed one.
3. A threshold is moved past all four, so that a belief that is at it stays on its exact side.
"""

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.policies.wrappers.declaring import Declaring
from hv_gym.policies.wrappers.two_phase import TwoPhase
from hv_gym.simulation.actors import BeliefPolicy

# All three are in nats.
_ROUNDING = 4e-6  # The most by which float32 features part two equal log weights.
_NUDGE = 1e-5  # How far the four beliefs are from the observed one.
_THRESHOLD_MARGIN = 2 * _NUDGE + _ROUNDING

_GOLDEN_ANGLE = 2.399963  # Its multiples never repeat, so each level has a direction of its own.


def nearby_log_weights(log_weights: Float64Array) -> list[Float64Array]:
    """Return four arrays ``[H, n]`` around `log_weights`, in which tied hypotheses stay tied."""
    log_weights = log_weights.astype(np.float64)
    order = np.argsort(log_weights, axis=0)
    ascending = np.take_along_axis(log_weights, order, axis=0)

    # A level is a run of log weights that differ by rounding alone. They all get its lowest value.
    starts_level = np.diff(ascending, axis=0, prepend=-np.inf) > _ROUNDING
    level_values = np.maximum.accumulate(np.where(starts_level, ascending, -np.inf), axis=0)
    merged = np.empty_like(log_weights)
    np.put_along_axis(merged, order, level_values, axis=0)

    level_numbers = starts_level.cumsum(axis=0)
    angles = np.empty_like(log_weights)
    np.put_along_axis(angles, order, _GOLDEN_ANGLE * level_numbers, axis=0)
    sine_nudge = _NUDGE * np.sin(angles)
    cosine_nudge = _NUDGE * np.cos(angles)
    return [merged + sine_nudge, merged - sine_nudge, merged + cosine_nudge, merged - cosine_nudge]


def with_safe_thresholds(policy: BeliefPolicy) -> BeliefPolicy:
    """Return `policy`, or a copy of it whose thresholds allow for rounding."""
    if isinstance(policy, Declaring):
        shifted = policy.with_margin(_THRESHOLD_MARGIN)
        shifted.parts = (with_safe_thresholds(policy.query_policy),)
        return shifted
    if isinstance(policy, TwoPhase):
        return policy.with_margin(_THRESHOLD_MARGIN)
    return policy
