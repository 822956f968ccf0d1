"""The argument `classes` of a problem, and the partition of the hypotheses that it defines."""

from collections.abc import Iterable, Set, Sized
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hv_gym.base.arrays import Float64Array, Int64Array, frozen
from hv_gym.base.cells import cell_text
from hv_gym.base.errors import InputError, notify
from hv_gym.base.frames import listed
from hv_gym.base.text import listing, quote
from hv_gym.problems.labelled import check_prior, has_labels, values_in_order
from hv_gym.problems.names import (
    Names,
    describe_near_duplicates,
    index_of,
    is_name,
    own_spelling,
    typed_key,
)


def check_classes(classes: Any, hypotheses: Names) -> Names | None:
    """Return the argument `classes` as the name of each hypothesis's class, or as None."""
    if classes is None:
        return None
    classes = listed(classes)
    if has_labels(classes):
        classes = values_in_order("classes", classes, hypotheses, default=None)
        lacking = [name for name, value in zip(hypotheses, classes, strict=True) if value is None]
        if lacking:
            raise InputError(f"classes has no class for {listing(lacking)}")
    is_list = isinstance(classes, Iterable) and getattr(classes, "ndim", 1) == 1
    if not is_list or isinstance(classes, str | bytes | Set):
        raise InputError(
            f"classes must be a list with the class of each hypothesis, not {quote(classes)}"
        )

    names = list(classes)
    if len(names) != len(hypotheses):
        raise InputError(
            f"classes has the wrong length: it needs a class for each of the {len(hypotheses)} "
            f"hypotheses, and has {len(names)}"
        )
    for hypothesis, name in zip(hypotheses, names, strict=True):
        # A number is refused, since it would be mistaken for the index of a verdict or a target.
        if not isinstance(name, str) or not name.strip():
            raise InputError(
                f"classes must be named by non-empty strings, but the class of {quote(hypothesis)} "
                f"is {quote(name)}"
            )
    if len(set(names)) == 1:
        raise InputError(
            f"classes has only one class, {quote(str(names[0]))}, so there is nothing to decide; "
            "it needs at least two"
        )
    checked = tuple(str(name) for name in names)
    near_duplicates = describe_near_duplicates(list(dict.fromkeys(checked)))
    if near_duplicates is not None:
        notify(f"{near_duplicates} are two classes; if they are meant as one, spell them alike")
    return checked


@dataclass(frozen=True, eq=False)
class Partition:
    """The C classes of a problem. Without `Problem.classes`, each hypothesis is its own class.

    Attributes:
        hypotheses: The names of the hypotheses.
        names: The names of the classes, in order of first appearance.
        class_of: The index of each hypothesis's class, ``[H]``.
    """

    hypotheses: Names
    names: Names
    class_of: Int64Array

    @classmethod
    def from_names(cls, hypotheses: Names, classes: Names | None) -> Self:
        """Make the partition of a problem with these `hypotheses` and these checked `classes`."""
        if classes is None:
            return cls(hypotheses, hypotheses, frozen(np.arange(len(hypotheses))))
        names = tuple(dict.fromkeys(classes))
        index_of_name = {name: index for index, name in enumerate(names)}
        class_of = np.array([index_of_name[name] for name in classes])
        return cls(hypotheses, names, frozen(class_of))

    @property
    def is_composite(self) -> bool:
        """Whether some class has several hypotheses. Otherwise the classes are only new names."""
        return len(self.names) < len(self.hypotheses)

    @property
    def first_members(self) -> Int64Array:
        """The first hypothesis of each class, ``[C]``."""
        return np.unique(self.class_of, return_index=True)[1]

    def members(self, class_index: int) -> tuple[int, ...]:
        """Return the hypotheses of one class."""
        return tuple(np.flatnonzero(self.class_of == class_index).tolist())

    def probabilities(self, belief: Float64Array) -> Float64Array:
        """Return the probability of each class, ``[C]``, from that of each hypothesis, ``[H]``."""
        return np.bincount(self.class_of, weights=belief).astype(np.float64)

    def hypotheses_of_target(self, target: Any) -> tuple[int, ...]:
        """Return the hypotheses that a user's `target` stands for.

        An index counts the classes. A name is that of a class, or else of one hypothesis.
        """
        if is_name(target):
            name = own_spelling(target, (*self.names, *self.hypotheses))
            if name not in self.names and name in self.hypotheses:
                return (self.hypotheses.index(name),)
        return self.members(index_of("target", target, self.names))

    def typed_target(self, text: str) -> int | str:
        """Return the target that a user means by typing `text`."""
        text = own_spelling(text, (*self.names, *self.hypotheses))
        if text in self.hypotheses:
            return text
        return typed_key(text, self.names)


# A prior that is given for the classes of a problem, and not for their members.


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
