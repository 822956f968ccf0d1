"""The built-in problems, and the registration of a user's own.

Each problem is made by a factory function. Its keyword-only parameters are the problem's options,
and the first line of its docstring describes the problem in ``hv-gym list``.
"""

import inspect
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hv_gym.base.arguments import parse_options, real_number, whole_number
from hv_gym.base.arrays import Float64Array
from hv_gym.base.errors import InputError, notify, require_extra
from hv_gym.base.seeds import Stream, generator
from hv_gym.base.storage import check_cells
from hv_gym.base.text import listing, quote

# A letter, then at least one letter, digit, underscore or hyphen. A colon would start an option,
# and a dot, a slash or a drive's single letter would hide the files of that name.
_VALID_NAME = re.compile(r"[^\W\d_][\w-]+")
_FRACTION_BITS = 52  # A float64 holds so many of a random integer's 64 bits.


class ProblemArguments(dict[str, Any]):
    """The keyword arguments of `Problem`, as a built-in factory returns them.

    A built-in factory cannot return a `Problem`, because `problem.py` imports this module.
    """


def setup1() -> ProblemArguments:
    """The paper's first setup: each of two queries exposes one alternate."""
    low = [0.8, 0.2]
    high = [0.2, 0.8]
    return ProblemArguments(likelihoods=[[low, low], [high, low], [low, high]])


def setup2() -> ProblemArguments:
    """The paper's second setup: two more queries that pay rarely but hugely."""
    low = [0.8, 0.2]
    high = [0.2, 0.8]
    rare = [1 - 1e-7, 1e-7]
    return ProblemArguments(
        likelihoods=[
            [low, low, low, low],
            [high, low, rare, low],
            [low, high, low, rare],
        ]
    )


def near_tie() -> ProblemArguments:
    """Non-critical queries that look best to KLZ, which stays below R*."""
    probability_of_one = [
        [0.4, 0.4, 0.402, 0.402],
        [0.6, 0.4, 0.598, 0.28],
        [0.4, 0.6, 0.28, 0.598],
    ]
    return ProblemArguments(likelihoods=_binary_table(probability_of_one))


def anomaly_search(*, cells: int = 5, odd: float = 0.999, normal: float = 0.7) -> ProblemArguments:
    """One odd cell among several; a probe gives 1 with probability odd or normal."""
    cells = whole_number("cells", cells, 2)
    check_cells(2 * cells * cells, "anomaly-search")
    odd = real_number("odd", odd, 0, 1)
    normal = real_number("normal", normal, 0, 1)
    probes_the_odd_cell = np.eye(cells, dtype=bool)
    return ProblemArguments(
        likelihoods=_binary_table(np.where(probes_the_odd_cell, odd, normal)),
        queries=[f"cell {cell}" for cell in range(cells)],
    )


def noisy_search(
    *, locations: int = 8, noise: float = 0.1, growth: float = 0.3
) -> ProblemArguments:
    """Is it in this interval? The answer is wrong with probability noise + growth × its share."""
    locations = whole_number("locations", locations, 2)
    check_cells(locations * locations * (locations + 1), "noisy-search")
    noise = real_number("noise", noise, 0, 0.5)
    growth = real_number("growth", growth, 0, 0.5 - noise, closed=True)

    # There is a query for every interval first..last, except the one that holds all locations.
    first, last = np.triu_indices(locations)
    is_partial = last - first + 1 < locations
    first = first[is_partial]
    last = last[is_partial]
    error_probability = noise + growth * (last - first + 1) / locations
    location = np.arange(locations)[:, None]
    is_inside = (first <= location) & (location <= last)
    return ProblemArguments(
        likelihoods=_binary_table(np.where(is_inside, 1 - error_probability, error_probability)),
        queries=[f"in {low}..{high}" for low, high in zip(first, last, strict=True)],
        outcomes=["no", "yes"],
    )


def random(
    *, hypotheses: int = 8, queries: int = 12, outcomes: int = 3, seed: int = 0
) -> ProblemArguments:
    """Every row drawn uniformly from the simplex, from a seed of its own."""
    hypotheses = whole_number("hypotheses", hypotheses, 2)
    queries = whole_number("queries", queries, 1)
    outcomes = whole_number("outcomes", outcomes, 2)
    check_cells(hypotheses * queries * outcomes, "random")
    seed = whole_number("seed", seed, 0)

    # The gaps between sorted uniform points are uniform on the simplex. Points made from raw bits
    # are the same on every machine and NumPy release, which NumPy's Dirichlet sampler is not.
    bit_generator = generator(seed, Stream.PROBLEM).bit_generator
    bits = bit_generator.random_raw((hypotheses, queries, outcomes - 1))
    points = ((bits >> (64 - _FRACTION_BITS)) + 0.5) / 2**_FRACTION_BITS
    gaps = np.diff(np.sort(points, axis=2), axis=2, prepend=0.0, append=1.0)
    return ProblemArguments(likelihoods=gaps)


def digits(*, threshold: int = 8, smoothing: float = 1.0) -> ProblemArguments:
    """scikit-learn's 8 × 8 digits; a query asks whether a pixel is at least the threshold."""
    threshold = whole_number("threshold", threshold, 1)
    smoothing = real_number("smoothing", smoothing, 0)
    require_extra("data", "sklearn", "the digits problem")
    from sklearn.datasets import load_digits

    images, labels = load_digits(return_X_y=True)
    probability_of_ink = []
    for digit in range(10):
        has_ink = images[labels == digit] >= threshold
        ink_counts = has_ink.sum(axis=0)
        probability_of_ink.append((ink_counts + smoothing) / (len(has_ink) + 2 * smoothing))
    return ProblemArguments(
        likelihoods=_binary_table(probability_of_ink),
        queries=[f"pixel {row},{column}" for row in range(8) for column in range(8)],
        outcomes=["blank", "ink"],
    )


CATALOGUE: dict[str, Callable[..., object]] = {
    "setup1": setup1,
    "setup2": setup2,
    "near-tie": near_tie,
    "anomaly-search": anomaly_search,
    "noisy-search": noisy_search,
    "random": random,
    "digits": digits,
}


def register_problem(name: str, factory: Callable[..., object]) -> None:
    """Make `name` stand for a problem of your own, wherever this process takes a problem.

    Args:
        name: Two or more letters, digits, hyphens and underscores, starting with a letter.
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
    if name in CATALOGUE:
        raise InputError(
            f"the name {quote(name)} is taken; the problems are {listing(list(CATALOGUE))}"
        )
    try:
        inspect.signature(factory).bind()
    except (TypeError, ValueError):
        raise InputError(
            f"factory must be a function whose parameters all have defaults, not {quote(factory)}"
        ) from None
    CATALOGUE[name] = factory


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
    factory = CATALOGUE[name]
    return factory(**parse_options(spec, factory, options))


def _binary_table(probability_of_one: ArrayLike) -> Float64Array:
    """Return ``p[h, u, y]`` for two outcomes, from the probabilities ``[H, U]`` of outcome 1."""
    probability = np.asarray(probability_of_one, dtype=np.float64)
    return np.stack([1 - probability, probability], axis=-1)
