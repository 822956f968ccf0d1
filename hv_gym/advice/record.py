"""What has been learnt of one individual, step by step."""

import numpy as np

from hv_gym.base.errors import InputError
from hv_gym.kernels.beliefs import NO_OUTCOME, UNASKED, Beliefs
from hv_gym.kernels.state import AgentState
from hv_gym.problems.problem import Problem


class Record:
    """The pairs of a query and its outcome, or `NO_OUTCOME`, and the situation after each."""

    def __init__(self, problem: Problem, target: int | None) -> None:
        self._problem, self._target = problem, target
        self.events: list[tuple[int, int]] = []
        self.situations = [AgentState.at_step(Beliefs.at_prior(problem, target), 0)]

    def answer(self, query: int) -> int:
        """The outcome of a query that is spent or skipped, and otherwise `UNASKED`."""
        answers = self.situations[-1].beliefs.answers
        return UNASKED if len(answers) == 0 else int(answers[query, 0])

    def add(self, query: int, outcome: int) -> None:
        """Learn from one more event. An outcome may follow for a query that was skipped."""
        beliefs = self.situations[-1].beliefs.take(np.zeros(1, np.int64), self._target)
        if outcome == NO_OUTCOME and beliefs.available is None:
            answers = np.full((len(self._problem.queries), 1), UNASKED, np.int32)
            beliefs = Beliefs.from_log_weights(beliefs.log_weights, self._target, answers)
        if len(beliefs.answers) and beliefs.answers[query, 0] < 0:
            beliefs.answers[query] = NO_OUTCOME if outcome == NO_OUTCOME else UNASKED
        if outcome != NO_OUTCOME:
            beliefs.update(self._problem, np.array([query]), np.array([outcome]))
        self.events.append((query, outcome))
        self.situations.append(AgentState.at_step(beliefs, len(self.events), query, outcome))

    def undo(self) -> None:
        """Take back the last event."""
        if not self.events:
            raise InputError("there is nothing to undo")
        del self.events[-1], self.situations[-1]
