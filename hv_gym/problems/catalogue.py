"""The table of problems by name, and `register_problem`, which adds a user's problem to it."""

import os
import re
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, NamedTuple

from hv_gym.base.arguments import parse_options, signature_of
from hv_gym.base.errors import InputError, notify
from hv_gym.base.registry import Registry
from hv_gym.base.text import quote, shorten
from hv_gym.problems.built_ins import basic, subsets, with_classes
from hv_gym.problems.classes import Partition

# A letter, then at least one letter, digit, underscore or hyphen. A colon would start an option,
# and a dot, a slash or a drive's single letter would hide the files of that name.
_VALID_NAME = re.compile(r"[^\W\d_][\w-]+")

_BUILT_INS: dict[str, Callable[..., object]] = {
    "setup1": basic.setup1,
    "setup2": basic.setup2,
    "near-tie": basic.near_tie,
    "anomaly-search": basic.anomaly_search,
    "noisy-search": basic.noisy_search,
    "random": basic.random,
    "digits": basic.digits,
    "anomalies": subsets.anomalies,
    "group-testing": subsets.group_testing,
    "parity": with_classes.parity,
    "context": with_classes.context,
    "best-arm": with_classes.best_arm,
    "circuit": with_classes.circuit,
    "crowd": with_classes.crowd,
}
# These were built in at release 1.1.0. Add no name here, since users may have registered it.
_RESERVED = ("setup1", "setup2", "near-tie", "anomaly-search", "noisy-search", "random", "digits")
CATALOGUE = Registry("problem", _BUILT_INS, _RESERVED)

_LONGEST_NAME = 50


def register_problem(name: str, factory: Callable[..., object]) -> None:
    """Make `name` stand for a problem of your own, wherever this process takes a problem.

    Args:
        name: The problem's name. It has two or more letters, digits, hyphens and underscores, and
            starts with a letter. If a release after 1.1.0 has a built-in problem of that name,
            yours takes its place, with a `Notice`.
        factory: A function that returns a `Problem`. Its keyword-only parameters are the options,
            as in ``name:size=3``, and all its parameters need defaults. The first line of its
            docstring describes the problem in ``hv-gym list``.

    Raises:
        InputError: If the name is invalid or taken, or if the factory needs an argument.

    Example:
        >>> from hv_gym import Problem
        >>> def biased_coin(*, bias=0.6):
        ...     return Problem([[[0.5, 0.5]], [[1 - bias, bias]]])
        >>> register_problem("biased-coin", biased_coin)
        >>> Problem.load("biased-coin:bias=0.75").likelihoods[1, 0]
        array([0.25, 0.75])
    """
    if not isinstance(name, str) or not _VALID_NAME.fullmatch(name):
        raise InputError(
            "a problem's name needs two or more letters, digits, hyphens or underscores, and "
            f"starts with a letter, unlike {quote(name)}"
        )
    try:
        signature_of(factory).bind()
    except (TypeError, ValueError):
        raise InputError(
            f"factory must be a function whose parameters all have defaults, not {quote(factory)}"
        ) from None
    CATALOGUE.register(name, factory)


def names_a_factory(text: str) -> bool:
    """Return whether `text` stands for a problem of the catalogue, and not for a file."""
    if CATALOGUE.entry_of(text) is None:
        return False
    # Path.is_file can raise an error, for a name that is too long to be a path.
    return not (os.path.isfile(text) and CATALOGUE.yields_to_path(text))  # noqa: PTH113


def call_factory(spec: str, options: Mapping[str, Any]) -> object:
    """Call the factory that a spec such as ``random:seed=3`` names, and return its result.

    The `options` are added to those in the spec, and win over them.
    """
    name, *settings = spec.split(":")
    seen_keys = set(options)
    for setting in settings:
        key = setting.split("=")[0].replace("-", "_")
        if key in seen_keys:
            notify(f"{key} of {name} is given twice, and the last one counts")
        seen_keys.add(key)
    factory = CATALOGUE.entry_of(spec)
    assert factory is not None
    return factory(**parse_options(spec, factory, options))


# What the headings of tables and plots call a problem.
#
# A problem remembers the name or the file that it came from. That title is no part of its value: it
# is neither compared, saved, pickled nor digested.


class Title(NamedTuple):
    """The name or the file that a problem came from, and whether `replace` has changed it since."""

    name: str
    is_modified: bool = False

    def __str__(self) -> str:
        name = shorten(self.name, _LONGEST_NAME)
        return f"{name} (modified)" if self.is_modified else name


def title_of_spec(spec: str, options: Mapping[str, Any]) -> Title | None:
    """Return a title such as ``random:seed=3``, or None if an option is no number or text."""
    if not all(isinstance(value, str | Real) for value in options.values()):
        return None
    settings = [f"{key}={value}" for key, value in options.items()]
    return Title(":".join([spec, *settings]))


def size_in_words(partition: Partition, query_count: int) -> str:
    """Return the heading of a problem that has no title, such as "5 hypotheses and 1 query"."""
    hypotheses = f"{len(partition.hypotheses):,} hypotheses"
    if partition.is_composite:
        hypotheses += f" ({len(partition.names):,} classes)"
    queries = "1 query" if query_count == 1 else f"{query_count:,} queries"
    return f"{hypotheses} and {queries}"
