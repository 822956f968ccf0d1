"""The difference between the values of two policies on one item, with its 95% interval."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hv_gym.evaluation.intervals import Interval, Sample, margin
from hv_gym.suite.tracks import LOSS


def paired_interval(row_risks: ArrayLike, other_row_risks: ArrayLike) -> Interval:
    """Return the interval of the mean difference between two policies' risks on the same rows.

    A row that is hard for both policies cancels, so this is narrower than their own intervals
    suggest. Each end allows for an unseen kind of row, on which only one of them is wrong.
    """
    differences = np.subtract(row_risks, other_row_risks)
    sample = Sample.of(differences)
    lowest = min(sample.lowest, -LOSS)
    highest = max(sample.highest, LOSS)
    below = float(margin(sample.stderr, len(differences), sample.mean - lowest))
    above = float(margin(sample.stderr, len(differences), highest - sample.mean))
    return sample.mean - below, sample.mean + above


def unpaired_interval(
    value: float, interval: Interval, other_value: float, other_interval: Interval
) -> Interval:
    """Return the interval of `value` − `other_value`, taking their errors to be independent."""
    low, high = interval
    other_low, other_high = other_interval
    difference = value - other_value
    below = math.hypot(value - low, other_high - other_value)
    above = math.hypot(high - value, other_value - other_low)
    return difference - below, difference + above
