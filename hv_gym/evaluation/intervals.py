"""The arithmetic of every 95% interval. docs/evaluation.md gives the measured coverage of each.

Student's t interval misses too often when a mean depends on rare episodes, because a sample that
lacks them has both a low mean and a low standard error. So each end of an interval allows for an
extreme episode that the sample may have missed, as the Clopper-Pearson interval allows for an
error that was not seen. `hv_gym.evaluation.extremes` says how extreme such an episode can be.
"""

import math
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from hv_gym.base.arrays import Float64Array

Interval: TypeAlias = tuple[float, float]

FEWEST_SAMPLES = 30  # Coverage is not measured on fewer episodes or cases.

_TAIL = 0.025  # The probability that the truth lies beyond one end.
_NORMAL_QUANTILE = float(ndtri(1 - _TAIL))

# An end stays at Student's if one extreme episode moves the mean by at most this many standard
# errors. For a count of errors that means 18 or more, from which on Student's interval covers.
_NEGLIGIBLE_SHIFT = 0.24

_MANY_ITEMS = 20  # From here on, a track's scores show how far another problem's may lie.
_HIGH_SCORE = 1.25  # An unseen item may score this much, though the best baseline scored 1.
_ITEM_REACH = 4.0  # That problem's score is this many times as far from the mean as any seen.

# An unseen training run lies this many times as far from the mean as any seen. Past a few runs,
# the runs show their own tail, so the reach falls in proportion to their number.
_RUN_REACH = 3.0
_FEW_RUNS = 5


@dataclass(frozen=True)
class Sample:
    """A summary of one quantity over some episodes or cases.

    Attributes:
        count: The size of the sample, or None if the mean is exact.
        mean: The quantity's mean.
        stderr: The standard error of that mean.
        lowest: The lowest value that was seen.
        highest: The highest value that was seen.
    """

    count: int | None
    mean: float
    stderr: float
    lowest: float
    highest: float

    @classmethod
    def of(cls, values: Float64Array) -> Self:
        """Return the summary of two or more independent `values`."""
        return cls(
            count=len(values),
            mean=float(values.mean()),
            stderr=float(values.std(ddof=1) / np.sqrt(len(values))),
            lowest=float(values.min()),
            highest=float(values.max()),
        )


def student_margin(stderr: float | Float64Array, count: int | None) -> float | Float64Array:
    """Return half the width of Student's t interval, which is 0 for an exact value."""
    if count is None:
        return 0.0 * stderr
    return stderr * float(stdtrit(count - 1, 1 - _TAIL))


def margin(
    stderr: float | Float64Array, count: int, distance: float | Float64Array
) -> Float64Array:
    """Return how far one end of an interval lies from the mean.

    Args:
        stderr: The standard error of the mean.
        count: The size of the sample.
        distance: How far from the mean, towards this end, an unseen episode may lie.
    """
    student = student_margin(stderr, count)
    is_negligible = distance / count <= _NEGLIGIBLE_SHIFT * stderr
    return np.where(is_negligible, student, _widened(student, count, distance))


def _widened(
    plain_margin: float | Float64Array, count: int, distance: float | Float64Array
) -> Float64Array:
    """Add to `plain_margin` the effect of a kind of episode that was not seen in `count` tries.

    The share of such episodes is expected to be 1 / (count + 1), which shifts the end. The rest of
    the way to the share's Clopper-Pearson limit is an independent error, so it adds in quadrature.
    """
    expected_share = 1 / (count + 1)
    largest_share = 1 - _TAIL ** (1 / count)
    uncertainty = distance * (largest_share - expected_share)
    return np.asarray(distance * expected_share + np.hypot(plain_margin, uncertainty))


def mean_interval(sample: Sample, least: float, extreme: float) -> Interval:
    """Return the interval of a mean.

    Args:
        sample: What was measured.
        least: The least value that an episode can have.
        extreme: The highest value of an unseen episode that the interval allows for.
    """
    if sample.count is None:
        return sample.mean, sample.mean
    below = float(margin(sample.stderr, sample.count, max(sample.mean - least, 0.0)))
    above = float(margin(sample.stderr, sample.count, max(extreme - sample.mean, 0.0)))
    low = max(sample.mean - below, least)
    return min(low, sample.mean), sample.mean + above  # Rounding can put a mean below `least`.


def bounded_interval(sample: Sample, least: float, greatest: float) -> Interval:
    """Return the interval of a mean of values that lie between `least` and `greatest`."""
    low, high = mean_interval(sample, least, greatest)
    return low, min(high, max(greatest, sample.mean))  # Rounding can put a mean above `greatest`.


def proportion_interval(share: float, count: int | None) -> Interval:
    """Return the Clopper-Pearson interval of a `share` of `count` episodes or cases.

    A case that was played several times can count as a fraction of an error.
    """
    if count is None:
        return share, share
    hits = share * count
    misses = count - hits
    low = float(betaincinv(hits, misses + 1, _TAIL)) if hits > 0 else 0.0
    high = float(betaincinv(hits + 1, misses, 1 - _TAIL)) if misses > 0 else 1.0
    return low, high


def aggregate_interval(scores: Float64Array, stderrs: Float64Array) -> Interval:
    """Return the interval of the mean score over all problems of the kind that a track samples.

    A few items cannot show whether the policy fails or excels on other problems. So the interval
    allows for an unseen item at either end of the scale, which runs from 0 to 1. An uneven policy
    can be far worse than `uniform`, so the lower end is lowered by the range of the scores. A new
    policy can beat the one that set the scale, so the upper end is raised too. With many items,
    the unseen one is four times as far from the mean as the farthest one seen.

    Args:
        scores: The score of each item.
        stderrs: Their standard errors.
    """
    count = len(scores)
    sample = Sample.of(scores)
    mean = sample.mean
    stderr = max(sample.stderr, float(joint_stderr(stderrs)))
    if count >= _MANY_ITEMS:
        distance_below = _ITEM_REACH * (mean - sample.lowest)
        distance_above = _ITEM_REACH * (sample.highest - mean)
    else:
        distance_below = mean - min(sample.lowest, 0.0) + (sample.highest - sample.lowest)
        distance_above = max(sample.highest, _HIGH_SCORE) - mean
    plain_margin = _NORMAL_QUANTILE * stderr
    below = float(_widened(plain_margin, count, distance_below))
    above = float(_widened(plain_margin, count, distance_above))
    return mean - below, mean + above


def seed_margin(runs: Float64Array) -> float:
    """Return how far the mean over all training seeds may lie from the mean of `runs`.

    Training runs are skewed, since a few end far worse than the rest. So the margin allows for an
    unseen run beyond those that were seen. One run shows no spread, and its margin is 0.
    """
    count = len(runs)
    if count == 1:
        return 0.0
    sample = Sample.of(runs)
    reach = _RUN_REACH * min(1.0, _FEW_RUNS / count)
    distance = reach * max(sample.mean - sample.lowest, sample.highest - sample.mean)
    return float(_widened(student_margin(sample.stderr, count), count, distance))


def with_further_margin(mean: float, interval: Interval, further: float) -> Interval:
    """Return the `interval` of `mean`, widened for an independent error whose margin is given."""
    low, high = interval
    return mean - math.hypot(mean - low, further), mean + math.hypot(high - mean, further)


def normal_interval(mean: float, stderr: float) -> Interval:
    """Return the interval of a mean of many thousands of episodes, from its standard error."""
    return mean - _NORMAL_QUANTILE * stderr, mean + _NORMAL_QUANTILE * stderr


def joint_stderr(stderrs: Float64Array) -> Float64Array:
    """Return the standard error of the mean of independent estimates, one in each row."""
    return np.asarray(np.hypot.reduce(stderrs, axis=0) / len(stderrs))
