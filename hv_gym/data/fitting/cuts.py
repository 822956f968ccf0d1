"""Where to cut a measured column into bins."""

import numpy as np

from hv_gym.base.arrays import Floats, Ints

_CANDIDATES = 64


def cuts(levels: Ints, truth: Ints, weights: Floats, bins: int) -> Ints:
    """The last level of each bin but the last, from each row's level, class and weight.

    Bins hold about equal weight. A tied value that swallows several cuts gets a bin of its own.
    The classes have a say only beside such ties, so that the lost cuts hide none of them.
    """
    mass = np.bincount(levels, weights).astype(np.float64)
    reached = _quantiles(mass, bins)
    swallowing = reached[1:][np.diff(reached) == 0]
    chosen = _inner(np.append(reached, swallowing - 1), len(mass))
    tied = np.flatnonzero(mass >= mass.sum() / bins)
    if not len(tied):
        return chosen
    edges = _inner(np.append(tied - 1, tied), len(mass))
    others = _quantiles(np.where(np.isin(np.arange(len(mass)), tied), 0, mass), _CANDIDATES)
    places = _inner(np.concatenate([chosen, edges, others]), len(mass))
    classes = int(truth.max()) + 1
    cells = np.searchsorted(places, levels) * classes + truth
    counts = np.bincount(cells, weights, (len(places) + 1) * classes).reshape(-1, classes)
    below = np.cumsum([np.zeros(classes), *counts], axis=0)
    for candidates, most in ((edges, len(chosen) + len(tied)), (places, bins - 1)):
        while len(chosen) < most:
            at = _best(below, np.searchsorted(places, chosen), np.searchsorted(places, candidates))
            if at is None:
                break
            chosen = np.union1d(chosen, places[at])
    return chosen


def _quantiles(mass: Floats, bins: int) -> Ints:
    running = np.cumsum(mass)
    return np.searchsorted(running, running[-1] * (np.arange(1, bins) / bins))


def _inner(places: Ints, count: int) -> Ints:
    # Bins include their upper edge, so a cut at the largest value would leave the last one empty.
    return np.unique(np.clip(places[places >= 0], 0, count - 2))


def _best(below: Floats, chosen: Ints, candidates: Ints) -> int | None:
    """The cut that best parts the classes in its bin, if they were hidden from each other.

    It must gain more than chance would (BIC), and a third of what one cut could gain at most.
    """
    candidates = np.setdiff1d(candidates, chosen)
    if not len(candidates):
        return None
    ends = np.array([0, *chosen + 1, len(below) - 1])
    bin_of = np.searchsorted(chosen, candidates)
    left = below[candidates + 1] - below[ends[bin_of]]
    right = below[ends[bin_of + 1]] - below[candidates + 1]
    both = left + right
    parameters = np.count_nonzero(both, axis=1) - 1
    price = np.maximum(parameters, 1) / 2 * np.log1p(both.sum(axis=1)) + np.log(len(candidates))
    gain = log_likelihood(left) + log_likelihood(right) - log_likelihood(both)
    most = np.minimum(-log_likelihood(both), np.log(2) * both.sum(axis=1))
    gain[(gain <= price + 1) | (gain < most / 3)] = 0
    return int(candidates[np.argmax(gain)]) if gain.any() else None


def log_likelihood(counts: Floats) -> Floats:
    """Return the log likelihood of each row of counts under that row's own shares."""
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)
    return (counts * np.log(np.maximum(shares, 1e-300))).sum(axis=1)
