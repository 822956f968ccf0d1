"""The policies that are one formula each."""

import numpy as np
from scipy.special import expit, xlog1py

from hv_gym.base.arrays import Floats
from hv_gym.belief.batch import Beliefs
from hv_gym.belief.choice import best_responses, keep_best, weighted_sums
from hv_gym.policies.policy import Policy
from hv_gym.tasks.task import Task
from hv_gym.theory.divergence import divergence
from hv_gym.theory.game import game_of, payoff_of

_FLOAT_DEPTH = 40.0  # e^−40 is lost beside 1 in float64.


class KLZ(Policy):
    """The paper's heuristic: the best response to ρ̃ in the divergence game."""

    _depth, _reads_confidence = _FLOAT_DEPTH, False

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._payoff = payoff_of(task.problem, task.known_target)

    def _weights(self, beliefs: Beliefs, step: int) -> Floats:
        return best_responses(self._payoff, beliefs.rivals)


class EJS(Policy):
    """The largest extrinsic Jensen–Shannon divergence. It ignores the target."""

    _depth = _FLOAT_DEPTH

    def _weights(self, beliefs: Beliefs, step: int) -> Floats:
        return keep_best(beliefs.extrinsic_divergences())


class OPE(Policy):
    """Open loop: draw every query from α*."""

    _depth, _reads_confidence = 0.0, False

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._alpha = game_of(task.problem, task.known_target).alpha[:, None]

    def _weights(self, beliefs: Beliefs, step: int) -> Floats:
        return np.repeat(self._alpha, len(beliefs), axis=1)


class Uniform(Policy):
    """Draw every query uniformly."""

    _depth, _reads_confidence = 0.0, False

    def _weights(self, beliefs: Beliefs, step: int) -> Floats:
        return np.ones((len(self._task.problem.queries), len(beliefs)))


class Greedy(Policy):
    """The largest immediate reward r(ρ, u)."""

    _depth, _reads_confidence = _FLOAT_DEPTH, False

    def _weights(self, beliefs: Beliefs, step: int) -> Floats:
        return keep_best(beliefs.rewards())


class MutualInformation(Policy):
    """The most information about the hypothesis in the next outcome. It ignores the target."""

    _depth = _FLOAT_DEPTH

    def _weights(self, beliefs: Beliefs, step: int) -> Floats:
        led = beliefs.focused_on(None)
        scores = np.empty((len(self._task.problem.queries), len(led)))
        for leader in np.unique(led.focus).tolist():
            rows = led.focus == leader
            rivals = np.ascontiguousarray(led.rivals[:, rows])
            scores[:, rows] = self._scaled_information(leader, rivals, led.confidence[rows])
        return keep_best(scores)

    def _scaled_information(self, leader: int, rivals: Floats, confidence: Floats) -> Floats:
        """I(H; Y) / (1 − ρ_l) for the leader l, which keeps its size as I vanishes.

        It rests on I = Σ_j ρ_j KL(p_j ‖ p_l) − KL(Σ_j ρ_j p_j ‖ p_l).
        """
        table = self._task.problem.likelihoods
        own, doubt = table[leader], expit(-confidence)
        scores = weighted_sums(divergence(table, own), rivals)
        queries, outcomes = np.nonzero(own)
        excess = weighted_sums(np.ascontiguousarray((table - own)[:, queries, outcomes]), rivals)
        z = doubt * excess / own[queries, outcomes, None]
        small = np.abs(z) < 1e-4
        ratio = np.where(small, z / 2 - z * (z * small) / 6, 0.0)
        np.divide(xlog1py(1 + z, z) - z, z, out=ratio, where=~small)
        firsts = np.flatnonzero(np.diff(queries, prepend=-1))
        return scores - np.add.reduceat(excess * ratio, firsts, axis=0)
