"""How much of the optimal rate R* is lost when distributions are cut into bins."""

from collections.abc import Sequence

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.base.errors import notify
from hv_gym.base.text import quote
from hv_gym.problems.quantisation import safe_log

_TOLERATED_LOSS = 0.01
_ROUNDING_ERROR = 1e-11  # A divergence below this many nats may be nothing but rounding.
_LARGEST_SCALED_PAYOFF = 1e6  # Larger ones hardly change a game's value, and trouble the solver.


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
