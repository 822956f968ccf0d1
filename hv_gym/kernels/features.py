"""The compiled parts of the ``features`` observation, which `Features` describes.

Features are computed as columns, ``[features, n]``, so that the loops vectorise. They are then
copied into the rows of the observation, ``[n, features]``.
"""

import numpy as np

from hv_gym.base.arrays import Float32Array
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.compilation import inline, jit, jit_for_one_signature
from hv_gym.kernels.fast_math import exp, rough_exp

CONFIDENCE_SCALE = 16.0  # The last feature of the belief is tanh(C / 16).

_ROWS_AT_A_TIME = 128  # So many rows of an observation stay in the processor's nearest cache.


@jit_for_one_signature
def write_belief_features(beliefs: Beliefs, observations: Float32Array) -> None:
    """Write observations that consist of `belief_features` alone."""
    copy_columns(_belief_features(beliefs), observations, 0)


@jit_for_one_signature
def belief_features(beliefs: Beliefs) -> Float32Array:
    """Return ρ if the beliefs follow the leader, then ρ̃, ρ̃^¼, ρ̃^1/16 and tanh(C / 16)."""
    return _belief_features(beliefs)


@inline
def new_columns(feature_count: int, batch_size: int) -> Float32Array:
    """Return an empty array for features, a little wider than the batch.

    With rows of exactly 4 kB, or a multiple of that, all rows would compete for one cache line.
    """
    return np.empty((feature_count, batch_size + 16), np.float32)


@jit
def _belief_features(beliefs: Beliefs) -> Float32Array:
    log_weights = beliefs.log_weights
    targets = beliefs.targets
    alternates = beliefs.alternates
    log_normaliser = beliefs.log_normaliser
    confidence = beliefs.confidence
    follows_leader = beliefs.follows_leader
    hypothesis_count, batch_size = log_weights.shape

    # A fixed target is left out of ρ̃. A leader changes, so it keeps its place and shows a 0.
    shown_count = hypothesis_count if follows_leader else hypothesis_count - 1
    first_alternate = hypothesis_count if follows_leader else 0
    last = first_alternate + 3 * shown_count
    features = new_columns(last + 1, batch_size)

    decays = beliefs.scratch[0]
    for i in range(batch_size):
        decay = exp(abs(confidence[i]) * (-2 / CONFIDENCE_SCALE))
        decays[i] = decay
        features[last, i] = (1 - decay if confidence[i] > 0 else decay - 1) / (1 + decay)

    if follows_leader:
        doubts = decays  # The same array is reused for 1 − ρ of the leader.
        for i in range(batch_size):
            square = decays[i] * decays[i]
            odds = (square * square) ** 2  # This is exp(−|C|), without another call of exp.
            doubts[i] = (odds if confidence[i] > 0 else 1.0) / (1.0 + odds)
        for h in range(hypothesis_count):
            for i in range(batch_size):
                doubt = doubts[i]
                share = alternates[h, i]
                features[h, i] = 1.0 - doubt if targets[i] == h else doubt * share

    for k in range(shown_count):
        # The k-th alternate is hypothesis k before the target, and the next one from there on.
        after_target = k if follows_leader else k + 1
        row = first_alternate + k
        for i in range(batch_size):
            if_before = alternates[k, i]
            if_after = alternates[after_target, i]
            features[row, i] = if_after if k >= targets[i] else if_before
        for i in range(batch_size):
            if_before = log_weights[k, i]
            if_after = log_weights[after_target, i]
            log_share = min((if_after if k >= targets[i] else if_before) - log_normaliser[i], 0.0)
            is_leader = follows_leader & (targets[i] == k)
            root = 0.0 if is_leader else rough_exp(log_share * (1 / 16))
            features[row + shown_count, i] = (root * root) ** 2
            features[row + 2 * shown_count, i] = root
    return features


@jit
def copy_columns(columns: Float32Array, observations: Float32Array, start: int) -> None:
    """Copy the features in `columns` into each row of `observations`, from position `start` on."""
    batch_size, observation_size = observations.shape
    feature_count = len(columns)
    if feature_count < 4:
        for k in range(feature_count):
            for i in range(batch_size):
                observations[i, start + k] = columns[k, i]
        return

    # Four features at a time spare passes over the rows. The last group may overlap another.
    flat = observations.ravel()
    for first_row in range(0, batch_size, _ROWS_AT_A_TIME):
        end_row = min(first_row + _ROWS_AT_A_TIME, batch_size)
        for group in range(0, feature_count, 4):
            k = min(group, feature_count - 4)
            a, b, c, d = columns[k], columns[k + 1], columns[k + 2], columns[k + 3]
            position = np.uint64(first_row * observation_size + start + k)
            for i in range(np.uint64(first_row), np.uint64(end_row)):
                four = a[i], b[i], c[i], d[i]
                flat[position] = four[0]
                flat[position + np.uint64(1)] = four[1]
                flat[position + np.uint64(2)] = four[2]
                flat[position + np.uint64(3)] = four[3]
                position += np.uint64(observation_size)
