"""What has been learnt of one individual, step by step."""

import numpy as np

from hv_gym.base.errors import InputError
from hv_gym.belief.batch import Beliefs
from hv_gym.belief.step import NO_OUTCOME, UNASKED
from hv_gym.problems.problem import Problem
from hv_gym.tasks.observations.observer import Situation


class Record:
    """The pairs of a query and its outcome, or `NO_OUTCOME`, and the situation after each."""

    def __init__(self, problem: Problem, target: int | None) -> None:
        self._problem, self._target = problem, target
        self.events: list[tuple[int, int]] = []
        self.situations = [Situation.of(Beliefs.at_prior(problem, target), 0)]

    def answer(self, query: int) -> int:
        """The outcome of a query that is spent or skipped, and otherwise `UNASKED`."""
        answers = self.situations[-1].beliefs.answers
        return UNASKED if answers is None else int(answers[query, 0])

    def add(self, query: int, outcome: int) -> None:
        """Learn from one more event. An outcome may follow for a query that was skipped."""
        beliefs = self.situations[-1].beliefs.take(np.zeros(1, np.int64), self._target)
        if outcome == NO_OUTCOME and beliefs.answers is None:
            beliefs.answers = np.full((len(self._problem.queries), 1), UNASKED, np.int32)
        if beliefs.answers is not None and beliefs.answers[query, 0] < 0:
            beliefs.answers[query] = NO_OUTCOME if outcome == NO_OUTCOME else UNASKED
        if outcome != NO_OUTCOME:
            beliefs.update(self._problem, np.array([query]), np.array([outcome]))
        self.events.append((query, outcome))
        self.situations.append(Situation.of(beliefs, len(self.events), query, outcome))

    def undo(self) -> None:
        """Take back the last event."""
        if not self.events:
            raise InputError("there is nothing to undo")
        del self.events[-1], self.situations[-1]
