"""The realized and the shaped reward, which are built from functions of the belief.

In the testing task each is averaged over the posterior, so that it tells nothing of the truth.
"""

import numpy as np

from hv_gym.base.arrays import Floats, Ints
from hv_gym.belief.batch import Beliefs
from hv_gym.theory.account import Account


def mean_confidence(beliefs: Beliefs) -> Floats:
    """C_t, or the paper's C(ρ) = Σ_h ρ_h C_h(ρ) where there is no target, ``[n]``."""
    if not beliefs.follows_leader:
        return beliefs.confidence.copy()
    belief, log_belief, log_rest = _logs(beliefs)
    return np.sum(belief * (log_belief - log_rest), axis=0)


def shaped_reward(account: Account, beliefs: Beliefs, queries: Ints, discount: float) -> Floats:
    """``r + discount · E[w(ρ')] − w(ρ)``, less the part ``(1 − discount) · r``, ``[n]``.

    The fixed-point lemma gives ``r + E[w(ρ')] − w(ρ) = R* − gap(u)``, so no outcome is needed and
    the shaping adds no noise.
    """
    rates = np.array([game.optimal_rate for game in account.games])
    gains = rates[:, None] - account.gaps[:, queries]
    if beliefs.follows_leader:
        belief, log_belief, log_rest = _logs(beliefs)
        gain = np.sum(belief * gains, axis=0)
        potential = np.sum(belief * (log_rest - account.betas @ log_belief), axis=0)
    else:
        gain, potential = gains[0], beliefs.log_total - account.betas[0] @ beliefs.log_weights
    return discount * gain - (1 - discount) * potential


def _logs(beliefs: Beliefs) -> tuple[Floats, Floats, Floats]:
    """ρ, log ρ and log(1 − ρ) of beliefs that follow the leader, each ``[H, n]``."""
    belief = beliefs.belief()
    leaders_rest = -np.logaddexp(0, beliefs.confidence)
    # Only the leader can have more than half, and its entry is replaced.
    log_rest = np.log1p(-np.minimum(belief, 0.5))
    log_rest[beliefs.focus, np.arange(len(beliefs))] = leaders_rest
    return belief, beliefs.log_rivals() + leaders_rest, log_rest
