"""The built-in problems. A factory's keyword-only parameters are its options."""

import inspect
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hv_gym.base.arguments import parse_options, real_number, whole_number
from hv_gym.base.arrays import Floats
from hv_gym.base.errors import InputError, notify, require_extra
from hv_gym.base.seeds import Stream, generator
from hv_gym.base.storage import check_cells
from hv_gym.base.text import listing, quote
from hv_gym.problems.validation import Fields


def _binary(chance_of_one: ArrayLike) -> Floats:
    ones = np.asarray(chance_of_one, dtype=np.float64)
    return np.stack([1 - ones, ones], axis=-1)


def setup1() -> Fields:
    """The paper's first setup: each of two queries exposes one alternate."""
    low, high = [0.8, 0.2], [0.2, 0.8]
    return Fields(likelihoods=[[low, low], [high, low], [low, high]])


def setup2() -> Fields:
    """The paper's second setup: two more queries that pay rarely but hugely."""
    low, rare = [0.8, 0.2], [1 - 1e-7, 1e-7]
    added = [[low, low], [rare, low], [low, rare]]
    return Fields(likelihoods=np.concatenate([setup1()["likelihoods"], added], axis=1))


def near_tie() -> Fields:
    """Non-critical queries that look best to KLZ, which stays below R*."""
    return Fields(
        likelihoods=_binary(
            [[0.4, 0.4, 0.402, 0.402], [0.6, 0.4, 0.598, 0.28], [0.4, 0.6, 0.28, 0.598]]
        )
    )


def anomaly_search(*, cells: int = 5, odd: float = 0.999, normal: float = 0.7) -> Fields:
    """One odd cell among several; a probe gives 1 with probability odd or normal."""
    cells = whole_number("cells", cells, 2)
    check_cells(2 * cells * cells, "anomaly-search")
    odd, normal = real_number("odd", odd, 0, 1), real_number("normal", normal, 0, 1)
    table = _binary(np.where(np.eye(cells, dtype=bool), odd, normal))
    return Fields(likelihoods=table, queries=[f"cell {cell}" for cell in range(cells)])


def noisy_search(*, locations: int = 8, noise: float = 0.1, growth: float = 0.3) -> Fields:
    """Is it in this interval? The answer is wrong with probability noise + growth × its share."""
    locations = whole_number("locations", locations, 2)
    check_cells(locations * locations * (locations + 1), "noisy-search")
    noise = real_number("noise", noise, 0, 0.5)
    growth = real_number("growth", growth, 0, 0.5 - noise, closed=True)
    first, last = np.triu_indices(locations)
    proper = last - first + 1 < locations
    first, last = first[proper], last[proper]
    error = noise + growth * (last - first + 1) / locations
    place = np.arange(locations)[:, None]
    return Fields(
        likelihoods=_binary(np.where((first <= place) & (place <= last), 1 - error, error)),
        queries=[f"in {low}..{high}" for low, high in zip(first, last, strict=True)],
        outcomes=["no", "yes"],
    )


def random(*, hypotheses: int = 8, queries: int = 12, outcomes: int = 3, seed: int = 0) -> Fields:
    """Every row drawn uniformly from the simplex, from a seed of its own."""
    shape = (
        whole_number("hypotheses", hypotheses, 2),
        whole_number("queries", queries, 1),
        whole_number("outcomes", outcomes, 2),
    )
    check_cells(shape[0] * shape[1] * shape[2], "random")
    # Gaps between sorted raw bits are the same on every machine and NumPy release, which neither
    # a logarithm nor NumPy's Dirichlet sampler is.
    source = generator(whole_number("seed", seed, 0), Stream.PROBLEM).bit_generator
    cuts = ((source.random_raw((*shape[:2], shape[2] - 1)) >> 12) + 0.5) / 2**52
    return Fields(likelihoods=np.diff(np.sort(cuts, axis=2), axis=2, prepend=0.0, append=1.0))


def digits(*, threshold: int = 8, smoothing: float = 1.0) -> Fields:
    """scikit-learn's 8 × 8 digits; a query asks whether a pixel is at least the threshold."""
    threshold = whole_number("threshold", threshold, 1)
    smoothing = real_number("smoothing", smoothing, 0)
    require_extra("data", "sklearn", "the digits problem")
    from sklearn.datasets import load_digits

    pixels, labels = load_digits(return_X_y=True)
    inked = [pixels[labels == digit] >= threshold for digit in range(10)]
    return Fields(
        likelihoods=_binary(
            [(rows.sum(axis=0) + smoothing) / (len(rows) + 2 * smoothing) for rows in inked]
        ),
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
    """Make `name` stand for a problem of your own, wherever one is taken in this process.

    Args:
        name: Letters, digits, hyphens and underscores, starting with a letter.
        factory: Returns a `Problem`. Its keyword-only parameters are the options, as in
            ``name:size=3``, and the first line of its docstring describes it in ``hv-gym list``.
    """
    # A colon starts an option, and a dot, a slash or a drive's single letter would hide files.
    if not isinstance(name, str) or not re.fullmatch(r"[^\W\d_][\w-]+", name):
        raise InputError(
            "a problem's name needs two or more letters, digits, hyphens or underscores, and "
            f"starts with a letter, unlike {quote(name)}"
        )
    if name in CATALOGUE:
        raise InputError(
            f"the name {quote(name)} is taken; the problems are {listing([*CATALOGUE])}"
        )
    try:
        inspect.signature(factory).bind()
    except (TypeError, ValueError):
        raise InputError(
            f"factory must be a function whose parameters all have defaults, not {quote(factory)}"
        ) from None
    CATALOGUE[name] = factory


def build(spec: str, options: Mapping[str, Any]) -> object:
    """What the factory that `spec` names returns: `Fields`, or a registered one's problem."""
    name, *settings = spec.split(":")
    given = set(options)
    for key in (setting.partition("=")[0].replace("-", "_") for setting in settings):
        if key in given:
            notify(f"{key} of {name} is given twice, and the last one counts")
        given.add(key)
    return CATALOGUE[name](**parse_options(spec, CATALOGUE[name], options))
