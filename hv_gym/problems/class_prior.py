"""A prior that is given for the classes of a problem, and not for their members."""

from collections.abc import Sized
from typing import Any

from hv_gym.base.arrays import Float64Array
from hv_gym.base.cells import cell_text
from hv_gym.problems.classes import Partition
from hv_gym.problems.labelled import check_prior, has_labels


def is_prior_of_classes(prior: Any, partition: Partition, is_fitted: bool) -> bool:
    """Return whether a user's `prior` concerns the classes, which its length tells.

    Where each class has one member, only the labels of a dict or a Series can tell.

    The hypotheses of a fitted problem may be components, which the user does not know. So there the
    default concerns the classes too, and so does a prior that fits neither.
    """
    if not partition.is_composite:
        labels = set(map(cell_text, prior.keys())) if has_labels(prior) else set()
        names_a_class = not labels.isdisjoint(partition.names)
        return names_a_class and not labels <= set(partition.hypotheses)
    has_length = isinstance(prior, Sized) and getattr(prior, "ndim", 1) > 0
    length = len(prior) if has_length else None
    if is_fitted:
        return length != len(partition.hypotheses)
    return length == len(partition.names)


def spread_over_members(prior: Any, partition: Partition, old_prior: Float64Array) -> Float64Array:
    """Return the hypotheses' prior. Each keeps the share of its class that `old_prior` gives it."""
    factors = check_prior(prior, partition.names) / partition.probabilities(old_prior)
    return old_prior * factors[partition.class_of]
