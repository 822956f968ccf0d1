"""What has been learnt of one individual, kept step by step so that any step can be undone."""

import numpy as np

from hv_gym.base.errors import InputError
from hv_gym.kernels.beliefs import NO_OUTCOME, UNASKED, Beliefs
from hv_gym.kernels.state import AgentState
from hv_gym.problems.problem import Problem


class Record:
    """The answered and skipped queries of one experiment, and the belief after each.

    Attributes:
        events: Pairs of a query and its outcome. A skipped query has `NO_OUTCOME`.
        states: The state before any event, and then the state after each. Each is a batch of one.
    """

    def __init__(self, problem: Problem, target: int | None) -> None:
        self._problem = problem
        self._target = target
        self.events: list[tuple[int, int]] = []
        self.states = [AgentState.at_step(Beliefs.at_prior(problem, target), 0)]

    @property
    def beliefs(self) -> Beliefs:
        """The current belief, as a batch of one."""
        return self.states[-1].beliefs

    def answer_to(self, query: int) -> int:
        """Return a spent query's outcome, `NO_OUTCOME` for a skipped query, or else `UNASKED`."""
        if self.beliefs.available is None:
            return UNASKED
        return int(self.beliefs.answers[query, 0])

    def add_outcome(self, query: int, outcome: int) -> None:
        """Apply Bayes' rule to the outcome of a query, which may have been skipped before."""
        beliefs = self._copy_of_beliefs()
        if self.answer_to(query) == NO_OUTCOME:
            beliefs.answers[query] = UNASKED
        beliefs.update(self._problem, np.array([query]), np.array([outcome]))
        self._append(query, outcome, beliefs)

    def add_skip(self, query: int) -> None:
        """Make an available query unavailable, and learn nothing from it."""
        beliefs = self._copy_of_beliefs()
        if beliefs.available is None:  # These beliefs do not track answers yet.
            answers = np.full((len(self._problem.queries), 1), UNASKED, np.int32)
            beliefs = Beliefs.from_log_weights(beliefs.log_weights, self._target, answers)
        beliefs.answers[query] = NO_OUTCOME
        self._append(query, NO_OUTCOME, beliefs)

    def undo(self) -> None:
        """Take back the last event."""
        if not self.events:
            raise InputError("there is nothing to undo")
        self.events.pop()
        self.states.pop()

    def _copy_of_beliefs(self) -> Beliefs:
        return self.beliefs.take(np.array([0]), self._target)

    def _append(self, query: int, outcome: int, beliefs: Beliefs) -> None:
        self.events.append((query, outcome))
        self.states.append(AgentState.at_step(beliefs, len(self.events), query, outcome))
