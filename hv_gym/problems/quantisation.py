"""Cutting the distributions of continuous measurements into bins.

Below `quantise`, `distributions` are those of one query, with one for each hypothesis.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hv_gym.base.arguments import whole_number
from hv_gym.base.arrays import Float64Array
from hv_gym.base.errors import InputError, notify
from hv_gym.base.storage import check_cells
from hv_gym.base.text import quote
from hv_gym.problems.names import bin_names
from hv_gym.problems.validation import SMALLEST_PROBABILITY

# Likelihood ratios are largest in the tails, so the cuts reach further out than equal-probability
# bins would: they are quantiles at the levels of a normal variable this many times too wide.
_TAIL_STRETCH = np.sqrt(3)
_QUANTILES_PER_BIN = 16
_MIN_FINE_EDGES = 512

# A `cdf` is checked at some quantiles, and so far out in each tail. It may be off by rounding.
_CHECKED_VALUES = 32
_FAR_TAIL = 1e-7
_CDF_ROUNDING = 1e-7

# Edges are rounded to between so many significant digits.
_FEWEST_DIGITS = 3
_MOST_DIGITS = 15
# The shortest edges may lose this share of a divergence. Longer ones must lose next to nothing.
_LOSS_FOR_SHORTEST_EDGES = 0.01
_LOSS_FOR_LONGER_EDGES = 1e-5

_TOLERATED_LOSS = 0.01
_ROUNDING_ERROR = 1e-11  # A divergence below this many nats may be nothing but rounding.
_LARGEST_SCALED_PAYOFF = 1e6  # Larger ones hardly change a game's value, and trouble the solver.


def quantise(
    distributions: Sequence[Sequence[Any]], bins: int, allow_zeros: bool
) -> tuple[Float64Array, list[list[str]], list[Float64Array]]:
    """Cut SciPy distributions into bins.

    Args:
        distributions: The distribution of query u under hypothesis h, as ``distributions[h][u]``.
        bins: The largest number of bins that a query gets.
        allow_zeros: Whether a bin may be impossible under only some hypotheses.

    Returns:
        The table ``p[h, u, y]``, the names of each query's outcomes, and a fine table for each
        query. A fine table ``[H, fine bins]`` has such narrow bins that it can stand for the
        distributions themselves.
    """
    bins = whole_number("bins", bins, 2)
    by_hypothesis = _check_distributions(distributions)
    by_query = list(zip(*by_hypothesis, strict=True))
    check_cells(
        len(by_hypothesis) * len(by_query) * bins,
        "the table",
        "that is hypotheses × queries × bins, so lower bins, or give fewer distributions",
    )
    table = np.zeros((len(by_hypothesis), len(by_query), bins))
    outcome_names = []
    fine_tables = []
    for u, query_distributions in enumerate(by_query):
        quantiles = _pooled_quantiles(query_distributions, bins)
        _check_cdfs(query_distributions, quantiles, u)
        exact_edges = _choose_edges(query_distributions, quantiles, bins)
        edges = _round_edges(query_distributions, exact_edges)
        table[:, u, : len(edges) + 1] = _bin_probabilities(query_distributions, edges)
        if not allow_zeros and not _has_bounded_ratios(table[:, u]):
            raise InputError(
                f"the distributions[h][{u}] differ in their support, or lie so far apart that a "
                "measurement is impossible under some of them; likelihood ratios must be bounded, "
                "so pass a small smoothing, such as smoothing=1e-12"
            )
        outcome_names.append(bin_names([f"{edge:.{_MOST_DIGITS}g}" for edge in edges]))
        fine_count = max(_QUANTILES_PER_BIN * bins, _MIN_FINE_EDGES)
        fine_edges = np.union1d(edges, _thin_out(quantiles, fine_count))
        fine_tables.append(np.maximum(_bin_probabilities(query_distributions, fine_edges), 0))
    return table, outcome_names, fine_tables


def safe_log(probabilities: Float64Array) -> Float64Array:
    """Return the logarithms of probabilities, with a finite value for a probability of 0."""
    return np.log(np.maximum(probabilities, SMALLEST_PROBABILITY))


def _check_distributions(distributions: Any) -> list[list[Any]]:
    """Return the user's ``distributions[h][u]`` as lists, if they form a valid table."""
    try:
        rows = [list(row) for row in distributions]
    except TypeError:
        rows = []
    if len(rows) < 2 or not rows[0] or any(len(row) != len(rows[0]) for row in rows):
        raise InputError(
            "distributions needs a list for each of two or more hypotheses, with one distribution "
            "for each query"
        )
    for h, row in enumerate(rows):
        for u, given in enumerate(row):
            if hasattr(given, "icdf") and not isinstance(given, type):
                row[u] = _RandomVariable(given)
            if not _is_scalar_distribution(row[u]):
                raise InputError(
                    f"distributions[{h}][{u}] must be a frozen SciPy distribution with valid "
                    "scalar parameters, such as scipy.stats.norm(0, 1) or scipy.stats.Normal()"
                )
    return rows


class _RandomVariable:
    """One of SciPy's random variables, such as ``Normal``, under a frozen distribution's names."""

    def __init__(self, variable: Any) -> None:
        self.cdf = variable.cdf
        self.sf = variable.ccdf
        self.ppf = variable.icdf
        # A continuous variable may have a `pmf` too, which is 0 everywhere.
        if hasattr(variable, "pmf") and np.any(variable.pmf(variable.median()) > 0):
            self.pmf = variable.pmf


def _is_scalar_distribution(distribution: Any) -> bool:
    from scipy import stats

    if not all(hasattr(distribution, name) for name in ("cdf", "sf", "ppf")):
        return False
    # A family such as ``norm`` has those methods too, and would stand for its default parameters.
    is_family = isinstance(distribution, stats.rv_continuous | stats.rv_discrete)
    holds_its_values = isinstance(distribution, stats.rv_histogram) or hasattr(distribution, "xk")
    if isinstance(distribution, type) or (is_family and not holds_its_values):
        return False
    median = distribution.ppf(0.5)  # SciPy gives NaN if the parameters are invalid.
    return np.shape(median) == () and bool(np.isfinite(median))


def _check_cdfs(distributions: Sequence[Any], quantiles: Float64Array, query: int) -> None:
    """Refuse a `cdf` that does not rise from 0 to 1 over the values that any hypothesis gives."""
    tails = np.array([each.ppf([_FAR_TAIL, 1 - _FAR_TAIL]) for each in distributions])
    values = np.append(_thin_out(quantiles, _CHECKED_VALUES), tails[np.isfinite(tails)])
    values = _thin_out(values, 2 * _CHECKED_VALUES)
    for h, distribution in enumerate(distributions):
        steps = np.diff([0, *distribution.cdf(values), 1])
        if not (steps >= -_CDF_ROUNDING).all():
            raise InputError(
                f"the cdf of distributions[{h}][{query}] does not rise from 0 to 1 over the values "
                "that the hypotheses give. That is so for a distribution on a circle, such as "
                "vonmises; cut the circle into arcs, and pass their probabilities to Problem"
            )


def _pooled_quantiles(distributions: Sequence[Any], bins: int) -> Float64Array:
    """Return many quantiles of every hypothesis's distribution, in one array."""
    from scipy.stats import norm

    count = _QUANTILES_PER_BIN * bins
    even_levels = np.arange(1, count) / count
    levels = norm.cdf(_TAIL_STRETCH * norm.ppf(even_levels))
    pooled = np.concatenate([distribution.ppf(levels) for distribution in distributions])
    return pooled[np.isfinite(pooled)]


def _thin_out(quantiles: Float64Array, count: int) -> Float64Array:
    """Return at most `count` of the distinct quantiles, evenly by rank and with both ends."""
    distinct = np.unique(quantiles)
    ranks = np.linspace(0, len(distinct) - 1, min(count, len(distinct)))
    return distinct[ranks.round().astype(np.int64)]


def _choose_edges(distributions: Sequence[Any], quantiles: Float64Array, bins: int) -> Float64Array:
    """Return edges that give every hypothesis's distribution an equal share of the bins."""
    edges = np.unique(np.quantile(quantiles, np.arange(1, bins) / bins, method="inverted_cdf"))
    top = edges[-1]
    is_top_of_discrete_support = all(
        hasattr(distribution, "pmf") and distribution.sf(top) == 0 for distribution in distributions
    )
    if not is_top_of_discrete_support:
        return edges
    # Nothing lies above the last edge, so it moves down to the next value that can occur.
    next_values = []
    for distribution in distributions:
        # The factor keeps rounding from carrying the level up to the top value itself.
        level = (1 - distribution.pmf(top)) * (1 - 1e-9)
        if level > 0:
            next_values.append(distribution.ppf(level))
    if next_values and max(next_values) not in edges:
        return np.append(edges[:-1], max(next_values))
    return edges


def _round_edges(distributions: Sequence[Any], edges: Float64Array) -> Float64Array:
    """Return the edges as short numbers, so that a bin's name tells exactly where it is cut.

    Digits are added until the edges stay distinct and the rounding loses little information.
    """
    exact_table = _bin_probabilities(distributions, edges)
    allowed_loss = _LOSS_FOR_SHORTEST_EDGES
    for digits in range(_FEWEST_DIGITS, _MOST_DIGITS + 1):
        rounded = np.unique([float(f"{edge:.{digits}g}") for edge in edges])
        if len(rounded) < len(edges):
            continue
        table = _bin_probabilities(distributions, rounded)
        if _has_bounded_ratios(table) and _loses_little(table, exact_table, allowed_loss):
            break
        allowed_loss = _LOSS_FOR_LONGER_EDGES
    return rounded


def _loses_little(table: Float64Array, exact_table: Float64Array, allowed_loss: float) -> bool:
    """Return whether rounded edges move hardly any probability, or keep every divergence."""
    moved_probability = np.abs(np.cumsum(table - exact_table, axis=1)).max()
    if moved_probability <= allowed_loss / 2:
        return True
    logs = safe_log(table)
    exact_logs = safe_log(exact_table)
    for h in range(len(table)):
        divergences = (logs[h] - logs) @ table[h]
        required = (1 - allowed_loss) * (exact_logs[h] - exact_logs) @ exact_table[h]
        if not (divergences >= required).all():
            return False
    return True


def _bin_probabilities(distributions: Sequence[Any], edges: Float64Array) -> Float64Array:
    """Return each hypothesis's probability of each bin, as ``[H, bins]``."""
    rows = []
    for distribution in distributions:
        below = np.array([0, *distribution.cdf(edges), 1])
        above = np.array([1, *distribution.sf(edges), 0])
        # Differences within the smaller tail keep their relative accuracy.
        is_in_lower_half = below[1:] < 0.5
        rows.append(np.where(is_in_lower_half, np.diff(below), -np.diff(above)))
    return np.array(rows)


def _has_bounded_ratios(table: Float64Array) -> bool:
    """Return whether each bin of ``[H, bins]`` is possible under all hypotheses or under none."""
    is_possible_for_some = table.max(axis=0) > 0
    is_impossible_for_some = table.min(axis=0) < SMALLEST_PROBABILITY
    return not (is_possible_for_some & is_impossible_for_some).any()


# How much of the optimal rate R* is lost when distributions are cut into bins.


def notify_of_binning_loss(
    table: Float64Array,
    fine_tables: Sequence[Float64Array],
    hypotheses: Sequence[str],
    smoothing: float,
) -> None:
    """Give a notice for the first target whose R* is over 1% below that of the distributions.

    Args:
        table: The problem's likelihoods, ``[H, U, bins]``.
        fine_tables: For each query, the probabilities of far narrower bins, ``[H, fine bins]``.
            Their divergences approach those of the distributions from below, so the loss is
            never overstated.
        hypotheses: The names of the hypotheses.
        smoothing: What was added to the probabilities in `table`.
    """
    logs = safe_log(table)
    fine_logs = [safe_log(fine_table) for fine_table in fine_tables]
    for target, name in enumerate(hypotheses):
        # A payoff holds the divergence of the target from each hypothesis for each query, [H, U].
        payoff = ((logs[target] - logs) * table[target]).sum(axis=2)
        fine_payoff = np.empty_like(payoff)
        for u, fine_table in enumerate(fine_tables):
            fine_payoff[:, u] = (fine_logs[u][target] - fine_logs[u]) @ fine_table[target]
        # R* loses no larger a share than some divergence does, so this check spares the games.
        if (payoff >= (1 - _TOLERATED_LOSS) * fine_payoff - _ROUNDING_ERROR).all():
            continue
        rate = _game_value(np.delete(payoff, target, axis=0))
        fine_rate = _game_value(np.delete(fine_payoff, target, axis=0))
        if rate < (1 - _TOLERATED_LOSS) * fine_rate - _ROUNDING_ERROR:
            cause = "binning and smoothing lose" if smoothing else "binning loses"
            remedy = "more bins or less smoothing" if smoothing else "more bins"
            notify(
                f"{cause} {1 - rate / fine_rate:.1%} of R* for the target {quote(name)}: it is "
                f"{rate:.4g} with bins={table.shape[2]}, and at least {fine_rate:.4g} for the "
                f"distributions themselves. Pass {remedy} to lose less"
            )
            return


def _game_value(payoff: Float64Array) -> float:
    """Return max over α of min over j of (payoff α)_j, to the few digits that a notice needs."""
    from scipy.optimize import linprog

    scale = float(payoff.max(axis=1).min())
    if scale <= _ROUNDING_ERROR:
        return 0.0
    scaled_payoff = np.clip(payoff / scale, 0, _LARGEST_SCALED_PAYOFF)
    alternates, queries = payoff.shape
    # The least total weight on the queries that gains 1 against every alternate is 1 / value.
    solution = linprog(c=np.ones(queries), A_ub=-scaled_payoff, b_ub=-np.ones(alternates))
    return float(scale / solution.fun)
