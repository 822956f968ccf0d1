"""The two sides of the paper's fixed-point lemma, r + E[w(ρ')] − w(ρ) = R* − gap(u).

Rewards that are built from them need no outcome, and so add no noise. With a hidden truth each is
averaged over the posterior, so that it tells nothing of the truth.
"""

from collections.abc import Sequence

import numpy as np

from hv_gym.base.arrays import Floats
from hv_gym.belief.batch import Beliefs
from hv_gym.belief.step import COLUMN, ENTRY, Blocks
from hv_gym.tasks.task import Task
from hv_gym.theory.account import account_of


class Lemma:
    """The terms for running episodes, for each of the K hypotheses that can be true."""

    def __init__(self, tasks: Sequence[Task], blocks: Blocks) -> None:
        self._entries, self._columns = blocks.integers[ENTRY], blocks.integers[COLUMN]
        accounts = [account_of(task.problem, task.target) for task in tasks]
        truths, (count, columns) = (
            max(len(each.games) for each in accounts),
            blocks.tables.shape[3:],
        )
        self.rates = np.array([each.optimal_rate for each in accounts])
        self.head_starts = np.array([each.head_start for each in accounts])
        self.betas = np.zeros((len(tasks), truths, count))
        self._gains = np.zeros((truths, columns))
        for entry, account in enumerate(accounts):
            first = entry * ((columns - 1) // len(tasks))
            for truth, game in enumerate(account.games):
                self.betas[entry, truth, : len(game.beta)] = game.beta
                self._gains[truth, first : first + len(game.gaps)] = game.optimal_rate - game.gaps

    def potential(self, beliefs: Beliefs, chances: Floats, log_rests: Floats) -> Floats:
        """w(ρ) = −Σ_j β*_j log ρ̃_j, ``[n]``."""
        if len(self.betas) == 1:
            mixed = self.betas[0] @ beliefs.log_weights
        else:
            mixed = np.einsum("nkh,hn->kn", self.betas[self._entries], beliefs.log_weights)
        return np.sum(chances * (log_rests - mixed), axis=0)

    def gain(self, chances: Floats) -> Floats:
        """R* − gap(u) of the queries just made, ``[n]``."""
        return np.sum(chances * self._gains[:, self._columns], axis=0)
