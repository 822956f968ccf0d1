"""The three observations: their spaces, and the way from beliefs to them and back.

With F(ρ̃) = (ρ̃, ρ̃^¼, ρ̃^1/16), ``features`` is F over the alternates and then tanh(C / 16).
In the testing task it is ρ, then F over all hypotheses with 0 at the leader, then tanh(C / 16)
of the leader.
"""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from hv_gym.base.arrays import Floats, Ints
from hv_gym.base.errors import InputError
from hv_gym.belief.batch import Beliefs, tables_of
from hv_gym.belief.compiled import exp, jit
from hv_gym.belief.kernel import write_belief, write_log_belief
from hv_gym.tasks.task import Task

OBSERVATIONS = ("belief", "log_belief", "features")

_CONFIDENCE_SCALE = 16.0
_DEEPEST_FEATURE = 16 * 87.0  # Nats behind, at which ρ̃^1/16 leaves float32's normal range.


def observation_size(count: int, testing: bool, observation: str) -> int:
    """The length of one observation of `count` hypotheses."""
    if observation != "features":
        return count
    return 4 * count + 1 if testing else 3 * count - 2


def observation_space(task: Task, observation: str) -> Box:
    """The space of one observation."""
    count = len(task.problem.hypotheses)
    if observation == "belief":
        return Box(0.0, 1.0, (count,), np.float64)
    if observation == "log_belief":
        # Finite, since infinite bounds draw a warning, and still finite when cast to float32.
        return Box(float(np.finfo(np.float32).min), 0.0, (count,), np.float64)
    low = np.zeros(observation_size(count, task.target is None, observation), np.float32)
    low[-1] = -1
    return Box(low, np.ones_like(low), dtype=np.float32)


def observe(beliefs: Beliefs, observation: str) -> NDArray[Any]:
    """A new array of observations, ``[n, size]``."""
    count, n = beliefs.log_weights.shape
    if observation == "features":
        features = np.empty(
            (n, observation_size(count, beliefs.follows_leader, observation)), np.float32
        )
        _write_features(*beliefs.arrays, beliefs.follows_leader, features)
        return features
    log_weights, focus, rivals, log_total, confidence = beliefs.arrays
    values = np.empty((n, count))
    if observation == "belief":
        write_belief(focus, rivals, confidence, values)
    else:
        write_log_belief(log_weights, focus, log_total, confidence, values)
    return values


@jit
def _write_features(
    log_weights: Floats,
    focus: Ints,
    rivals: Floats,
    log_total: Floats,
    confidence: Floats,
    testing: bool,
    features: NDArray[np.float32],
) -> None:
    count, n = log_weights.shape
    width, column = (count, count) if testing else (count - 1, 0)
    if testing:
        write_belief(focus, rivals, confidence, features)
    root = np.empty(n)
    for h in range(count):
        if testing or h != focus[0]:
            for i in range(n):
                power = exp(min(log_weights[h, i] - log_total[i], 0.0) / 16)
                root[i] = 0.0 if focus[i] == h else power
            for i in range(n):
                features[i, column] = rivals[h, i]
                features[i, column + width] = root[i] ** 4
                features[i, column + 2 * width] = root[i]
            column += 1
    for i in range(n):
        decay = exp(-2 * abs(confidence[i]) / _CONFIDENCE_SCALE)
        root[i] = (1 - decay) / (1 + decay) if confidence[i] > 0 else (decay - 1) / (1 + decay)
    for i in range(n):
        features[i, column + 2 * width] = root[i]


def decode(values: NDArray[Any], observation: str, task: Task) -> tuple[Beliefs, Floats]:
    """The beliefs behind observations ``[n, size]``, and how far each can be trusted.

    The second array is the depth, in nats behind the best rival, below which hypotheses were lost
    to underflow. It is infinite where nothing was lost.
    """
    if observation == "features":
        log_weights, floor = _from_features(values.astype(np.float64), task), -_DEEPEST_FEATURE
    elif observation == "belief":
        floor = float(np.log(np.finfo(values.dtype if values.dtype.kind == "f" else float).tiny))
        valid = (values >= 0).all() and (np.abs(values.sum(axis=1) - 1) <= 1e-4).all()
        _require(valid, observation, "probabilities that sum to 1")
        with np.errstate(divide="ignore"):
            log_weights = np.maximum(np.log(values.T, dtype=np.float64), floor - 1)
    else:
        valid = np.isfinite(values).all() and (values <= 1e-6).all()
        _require(valid and (values < 0).any(axis=1).all(), observation, "finite logs of ρ")
        log_weights, floor = values.T, -np.inf
    beliefs = Beliefs(tables_of(task.problem), log_weights, task.target)
    if log_weights.min(initial=0) >= floor:
        return beliefs, np.full(len(beliefs), np.inf)
    rivals = np.array(log_weights, np.float64)
    rivals[beliefs.focus, np.arange(len(beliefs))] = np.nan
    lost = np.nanmin(rivals, axis=0) < floor
    return beliefs, np.where(lost, np.nanmax(rivals, axis=0) - floor, np.inf)


def _from_features(features: Floats, task: Task) -> Floats:
    valid = (features[:, :-1] >= 0).all() and (np.abs(features) <= 1).all()
    _require(valid, "features", "numbers from 0 to 1, and a last one from -1 to 1")
    count = len(task.problem.hypotheses)
    if task.target is None:
        focus, roots = features[:, :count].argmax(axis=1), features[:, 3 * count : -1]
        # In float32 the leader can tie with a rival, but only the leader has a zero here.
        focus = np.where(roots[np.arange(len(roots)), focus] == 0, focus, roots.argmin(axis=1))
    else:
        focus = np.full(len(features), task.target)
        roots = np.insert(features[:, 2 * count - 2 : -1], task.target, 0.0, axis=1)
    with np.errstate(divide="ignore"):
        log_weights = np.maximum(16 * np.log(roots.T), -_DEEPEST_FEATURE - 1)
    squashed = np.clip(features[:, -1], -1 + 2**-25, 1 - 2**-25)
    log_weights[focus, np.arange(len(focus))] = _CONFIDENCE_SCALE * np.arctanh(squashed)
    return log_weights


def _require(valid: Any, observation: str, content: str) -> None:
    if not valid:
        raise InputError(
            f"the policy expects a {observation!r} observation, which holds {content}; give "
            "make_policy the same observation= as the environment"
        )
