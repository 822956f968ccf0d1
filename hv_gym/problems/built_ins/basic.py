"""The paper's setups, and other problems in which one hypothesis of a few is to be found."""

import math

import numpy as np

from hv_gym.base.arguments import real_number, whole_number
from hv_gym.base.errors import InputError, require_extra
from hv_gym.base.seeds import Stream, generator
from hv_gym.base.storage import check_cells
from hv_gym.problems.built_ins.parts import ProblemArguments, binary_table

_FRACTION_BITS = 52  # A float64 holds so many of a random integer's 64 bits.
_ROUNDING = 1e-9  # Without this, a share of 0.29 of 100 locations would round down to 28.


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
    return ProblemArguments(likelihoods=binary_table(probability_of_one))


def anomaly_search(*, cells: int = 5, odd: float = 0.999, normal: float = 0.7) -> ProblemArguments:
    """One odd cell among several; a probe gives 1 with probability odd or normal."""
    cells = whole_number("cells", cells, 2)
    check_cells(2 * cells * cells, "anomaly-search", "lower the option cells")
    odd = real_number("odd", odd, 0, 1)
    normal = real_number("normal", normal, 0, 1)
    probes_the_odd_cell = np.eye(cells, dtype=bool)
    return ProblemArguments(
        likelihoods=binary_table(np.where(probes_the_odd_cell, odd, normal)),
        queries=[f"cell {cell}" for cell in range(cells)],
    )


def noisy_search(
    *, locations: int = 8, noise: float = 0.1, growth: float = 0.3, largest_share: float = 1.0
) -> ProblemArguments:
    """Is it in this interval? The answer is wrong with probability noise + growth × its share."""
    locations = whole_number("locations", locations, 2)
    # With so many locations, no `largest_share` would help.
    check_cells(
        locations * locations * 2,
        "noisy-search, even with only its narrowest intervals,",
        "lower locations",
    )
    noise = real_number("noise", noise, 0, 0.5)
    growth = real_number("growth", growth, 0, closed=True)
    largest_share = real_number("largest_share", largest_share, 1 / locations, 1, closed=True)

    # An interval that held all the locations would tell nothing.
    widest = min(math.floor(largest_share * locations + _ROUNDING), locations - 1)
    interval_count = widest * locations - widest * (widest - 1) // 2
    check_cells(locations * interval_count * 2, "noisy-search", "lower locations or largest_share")
    largest_error = noise + growth * widest / locations
    if largest_error >= 0.5:
        raise InputError(
            "growth must keep every answer's probability of being wrong below 0.5, but that is "
            f"{largest_error:.4g} for an interval of {widest} of the {locations} locations; lower "
            "growth, or leave out the wide intervals with largest_share"
        )

    first, last = np.triu_indices(locations)
    is_offered = last - first + 1 <= widest
    first = first[is_offered]
    last = last[is_offered]
    error_probability = noise + growth * (last - first + 1) / locations
    location = np.arange(locations)[:, None]
    is_inside = (first <= location) & (location <= last)
    return ProblemArguments(
        likelihoods=binary_table(np.where(is_inside, 1 - error_probability, error_probability)),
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
    check_cells(hypotheses * queries * outcomes, "random", "lower hypotheses, queries or outcomes")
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
        likelihoods=binary_table(probability_of_ink),
        queries=[f"pixel {row},{column}" for row in range(8) for column in range(8)],
        outcomes=["blank", "ink"],
    )
