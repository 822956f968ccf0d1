"""How much of R* is lost when distributions are cut into bins."""

from collections.abc import Sequence

import numpy as np

from hv_gym.base.arrays import Floats
from hv_gym.base.errors import notify
from hv_gym.base.text import quote
from hv_gym.problems.validation import SMALLEST_PROBABILITY

_TOLERATED_LOSS = 0.01
_ROUNDING_ERROR = 1e-11  # A divergence below this many nats may be nothing but rounding.


def notify_of_binning_loss(
    table: Floats, fine_tables: Sequence[Floats], hypotheses: Sequence[str], smoothing: float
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
    binned_logs = _logs(table)
    fine_logs = [_logs(shares) for shares in fine_tables]
    for target, name in enumerate(hypotheses):
        binned = ((binned_logs[target] - binned_logs) * table[target]).sum(axis=2)
        pairs = zip(fine_logs, fine_tables, strict=True)
        unbinned = np.stack([(logs[target] - logs) @ shares[target] for logs, shares in pairs], 1)
        # R* loses no larger a share than some divergence does, so this check spares the games.
        if (binned >= (1 - _TOLERATED_LOSS) * unbinned - _ROUNDING_ERROR).all():
            continue
        binned_rate = _game_value(np.delete(binned, target, axis=0))
        unbinned_rate = _game_value(np.delete(unbinned, target, axis=0))
        if binned_rate < (1 - _TOLERATED_LOSS) * unbinned_rate - _ROUNDING_ERROR:
            cause = "binning and smoothing lose" if smoothing else "binning loses"
            remedy = "more bins or less smoothing" if smoothing else "more bins"
            notify(
                f"{cause} {1 - binned_rate / unbinned_rate:.1%} of R* for the target "
                f"{quote(name)}: it is {binned_rate:.4g} with bins={table.shape[2]}, and at least "
                f"{unbinned_rate:.4g} for the distributions themselves. Pass {remedy} to lose less"
            )
            return


def _logs(probabilities: Floats) -> Floats:
    return np.log(np.maximum(probabilities, SMALLEST_PROBABILITY))


def _game_value(payoff: Floats) -> float:
    """Return max over α of min over j of (payoff α)_j, to the few digits that a notice needs."""
    from scipy.optimize import linprog

    scale = float(payoff.max(axis=1).min())
    if scale <= _ROUNDING_ERROR:
        return 0.0
    # The least total weight on the queries that gains 1 against every alternate is 1 / value.
    scaled = np.clip(payoff / scale, 0, 1e6)
    weights = linprog(np.ones(payoff.shape[1]), -scaled, -np.ones(len(payoff)))
    return float(scale / weights.fun)
