"""A batch of beliefs, and Bayes' rule: the compiled `model.update` and `model.confidence`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from hv_gym.base.arrays import BoolArray, Float64Array, Int32Array, Int64Array
from hv_gym.kernels.compilation import Struct, inline, jit, jit_for_one_signature
from hv_gym.kernels.fast_math import exp, log
from hv_gym.kernels.tables import NO_NEWS, table_of
from hv_gym.problems.problem import Problem

NO_OUTCOME = -1  # A query was made or skipped, and gave no answer.
UNASKED = -2  # A query can still be made.
PADDING = -1e30  # The log weight of a hypothesis that a pool's smaller problem does not have.

_ZERO_WEIGHT = -1e300  # The log weight that leaves the target out of a sum over its alternates.
_IMPOSSIBLE_DEPTH = 1e7  # The kernels need finite log weights, so -inf lies so many nats behind.


@dataclass(frozen=True, eq=False)
class Beliefs(Struct):
    """What is known in each of n episodes.

    The state is `log_weights`, from which the next four fields are derived. Nothing is ever
    derived from ρ itself, since 1 − ρ of the target rounds to zero within a few dozen steps.

    Attributes:
        log_weights: log ρ, shifted so that the strongest alternate is at 0, ``[H, n]``.
        targets: The hypothesis whose confidence is tracked, ``[n]``.
        alternates: ρ̃, the belief over the other hypotheses, with 0 at the target, ``[H, n]``.
        log_normaliser: The log of the alternates' summed weights, ``[n]``.
        confidence: The confidence C of the target, ``[n]``.
        follows_leader: Whether the most probable hypothesis serves as each belief's target.
        answers: The outcome of each query that cannot be made again, and `UNASKED` for the other
            queries, ``[U, n]``. It has no rows if every query can always be made.
        scratch: Working space for any kernel, ``[2, n]``. It spares a step several allocations.
    """

    log_weights: Float64Array
    targets: Int64Array
    alternates: Float64Array
    log_normaliser: Float64Array
    confidence: Float64Array
    follows_leader: bool
    answers: Int32Array
    scratch: Float64Array

    @classmethod
    def from_log_weights(
        cls,
        log_weights: Float64Array,
        target: Int64Array | int | None,
        answers: Int32Array | None = None,
    ) -> Self:
        """Make beliefs from a copy of log ρ, ``[H, n]``, which need not be normalised.

        `target` is one hypothesis, one for each belief, or None to follow the leader.
        """
        batch_size = log_weights.shape[1]
        beliefs = cls(
            log_weights=np.array(log_weights, np.float64, order="C"),
            targets=np.full(batch_size, 0 if target is None else target, np.int64),
            alternates=np.empty(log_weights.shape),
            log_normaliser=np.empty(batch_size),
            confidence=np.empty(batch_size),
            follows_leader=target is None,
            answers=np.empty((0, batch_size), np.int32) if answers is None else answers,
            scratch=np.empty((2, batch_size)),
        )
        _normalise(beliefs)
        return beliefs

    @classmethod
    def at_prior(cls, problem: Problem, target: int | None) -> Self:
        """Make a batch of one belief, which is the prior of `problem`."""
        return cls.at_priors([problem], target, tracks_answers=bool(problem.once.any()))

    @classmethod
    def at_priors(
        cls, problems: Sequence[Problem], target: Int64Array | int | None, tracks_answers: bool
    ) -> Self:
        """Make a batch with the prior of each of `problems`, padded to the largest of them."""
        most_hypotheses = max(len(problem.hypotheses) for problem in problems)
        most_queries = max(len(problem.queries) for problem in problems)
        log_weights = np.full((most_hypotheses, len(problems)), PADDING)
        answers = np.full((most_queries, len(problems)), NO_OUTCOME, np.int32)
        for entry, problem in enumerate(problems):
            log_weights[: len(problem.hypotheses), entry] = np.log(problem.prior)
            answers[: len(problem.queries), entry] = UNASKED
        return cls.from_log_weights(log_weights, target, answers if tracks_answers else None)

    def __len__(self) -> int:
        return len(self.targets)

    @property
    def available(self) -> BoolArray | None:
        """The queries that can still be made, ``[U, n]``, or None if all of them always can."""
        if len(self.answers) == 0:
            return None
        return self.answers == UNASKED

    @property
    def is_padding(self) -> BoolArray:
        """Which hypotheses only pad a pool's smaller problem, ``[H, n]``."""
        return self.log_weights < PADDING / 2

    def probabilities(self) -> Float64Array:
        """Return ρ, ``[H, n]``."""
        return probabilities(self)

    def log_rows(self) -> Float64Array:
        """Return the normalised log ρ, ``[n, H]``, which is the form that `hv_gym.model` takes."""
        rows = np.empty(self.log_weights.shape[::-1])
        write_log_belief_rows(self, rows)
        return rows

    def log_alternates(self) -> Float64Array:
        """Return log ρ̃, ``[H, n]``. The target's own entry is its confidence."""
        return self.log_weights - self.log_normaliser

    def verdicts(self, thresholds: float | Float64Array) -> Int64Array:
        """Return the hypothesis whose confidence is past its threshold, or else -1, ``[n]``.

        `thresholds` is one number for all hypotheses, or has one for each.
        """
        as_pool = np.empty((len(self.log_weights), 1))
        as_pool[:, 0] = thresholds
        verdicts = np.empty(len(self), np.int64)
        find_verdicts(self, as_pool, as_pool.min(), np.zeros(len(self), np.int64), verdicts)
        return verdicts

    def update(self, problem: Problem, queries: Int64Array, outcomes: Int64Array) -> None:
        """Apply Bayes' rule to each belief, in place. A query that is not available is no news."""
        columns = 1 + queries
        if len(self.answers):
            rows = np.arange(len(self))
            is_news = self.answers[queries, rows] == UNASKED
            columns = np.where(is_news, columns, NO_NEWS)
            spent = is_news & problem.once[queries]
            self.answers[queries[spent], rows[spent]] = outcomes[spent]
        bayes_update(self, table_of(problem).log_likelihoods, columns, outcomes)

    def assign(self, rows: Int64Array, log_weights: Float64Array) -> None:
        """Give some of the beliefs other log weights, ``[H, len(rows)]``, which may hold -inf."""
        with np.errstate(over="ignore"):
            shifted = log_weights - log_weights.max(axis=0)
        self.log_weights[:, rows] = np.maximum(shifted, -_IMPOSSIBLE_DEPTH)
        _normalise(self)

    def with_target(self, target: Int64Array | int | None) -> "Beliefs":
        """Return the same beliefs with another target. None stands for the leader."""
        if target is None and self.follows_leader:
            return self
        return Beliefs.from_log_weights(self.log_weights, target, self.answers)

    def take(self, rows: Int64Array | BoolArray, target: Int64Array | int | None) -> "Beliefs":
        """Return a copy of some of the beliefs, with the given target."""
        return Beliefs.from_log_weights(self.log_weights[:, rows], target, self.answers[:, rows])

    def copy_rows(self, rows: Int64Array) -> "Beliefs":
        """Return a copy of some of the beliefs, exactly as they are."""
        return Beliefs(
            log_weights=self.log_weights.take(rows, axis=1),
            targets=self.targets[rows],
            alternates=self.alternates.take(rows, axis=1),
            log_normaliser=self.log_normaliser[rows],
            confidence=self.confidence[rows],
            follows_leader=self.follows_leader,
            answers=self.answers.take(rows, axis=1),
            scratch=np.zeros((2, len(rows))),
        )


@jit
def bayes_update(
    beliefs: Beliefs, log_likelihoods: Float64Array, columns: Int64Array, outcomes: Int64Array
) -> None:
    """Apply the paper's F(ρ, u, y): add log p[h, u, y] to the log weight of each hypothesis h.

    `columns` says where each belief's query u stands in the `Table` of `log_likelihoods`.
    """
    log_weights = beliefs.log_weights
    hypothesis_count, batch_size = log_weights.shape
    for h in range(hypothesis_count):
        for i in range(batch_size):
            outcome = np.uint64(max(outcomes[i], 0))  # NO_OUTCOME comes with a column of zeros.
            log_weights[h, i] += log_likelihoods[outcome, h, np.uint64(columns[i])]
    _normalise(beliefs)


@jit
def _normalise(beliefs: Beliefs) -> None:
    """Shift the log weights, and derive ρ̃ and the confidence from them.

    For one belief with the target t and the alternates j, it does this:

        log_weights -= log_weights[j].max()
        log_normaliser = log(exp(log_weights[j]).sum())
        alternates[j] = exp(log_weights[j] - log_normaliser)
        confidence = log_weights[t] - log_normaliser
    """
    log_weights = beliefs.log_weights
    targets = beliefs.targets
    alternates = beliefs.alternates
    log_normaliser = beliefs.log_normaliser
    confidence = beliefs.confidence
    hypothesis_count, batch_size = log_weights.shape
    strongest = beliefs.scratch[0]
    total = beliefs.scratch[1]

    if beliefs.follows_leader:
        _find_leaders(log_weights, strongest, targets)

    # Find the log weight of the strongest alternate.
    for i in range(batch_size):
        strongest[i] = _ZERO_WEIGHT
        total[i] = 0.0
    for h in range(hypothesis_count):
        for i in range(batch_size):
            log_weight = log_weights[h, i]
            so_far = strongest[i]
            strongest[i] = log_weight if (log_weight > so_far) & (targets[i] != h) else so_far

    # Shift that log weight to 0, and sum the weights of the alternates.
    for h in range(hypothesis_count):
        own_log_weights = log_weights[h]
        own_weights = alternates[h]
        for i in range(batch_size):
            shifted = own_log_weights[i] - strongest[i]
            is_target = targets[i] == h
            unchanged = confidence[i]
            own_log_weights[i] = shifted
            confidence[i] = shifted if is_target else unchanged
            weight = exp(_ZERO_WEIGHT if is_target else shifted)
            own_weights[i] = weight
            total[i] += weight

    # Divide by that sum. The confidence is the target's log weight minus the log of the sum.
    inverse_total = total
    for i in range(batch_size):
        log_total = log(total[i])
        log_normaliser[i] = log_total
        confidence[i] -= log_total
        inverse_total[i] = 1.0 / total[i]
    for h in range(hypothesis_count):
        for i in range(batch_size):
            alternates[h, i] *= inverse_total[i]


@jit
def _find_leaders(log_weights: Float64Array, largest: Float64Array, leaders: Int64Array) -> None:
    """Write each belief's largest log weight, and the first hypothesis that has it."""
    hypothesis_count, batch_size = log_weights.shape
    for i in range(batch_size):
        largest[i] = log_weights[0, i]
        leaders[i] = 0
    for h in range(1, hypothesis_count):
        for i in range(batch_size):
            log_weight = log_weights[h, i]
            so_far = largest[i]
            leader = leaders[i]
            largest[i] = max(log_weight, so_far)
            leaders[i] = h if log_weight > so_far else leader


@inline
def split_odds(confidence: float) -> tuple[float, float]:
    """Return ρ and 1 − ρ of a hypothesis with this confidence, each to full relative accuracy."""
    odds = exp(-abs(confidence))
    large = 1.0 / (1.0 + odds)
    small = odds * large
    return (large if confidence > 0 else small), (small if confidence > 0 else large)


@jit
def probabilities(beliefs: Beliefs) -> Float64Array:
    """Return ρ, ``[H, n]``."""
    targets = beliefs.targets
    alternates = beliefs.alternates
    confidence = beliefs.confidence
    hypothesis_count, batch_size = alternates.shape
    of_target = beliefs.scratch[0]
    of_others = beliefs.scratch[1]
    for i in range(batch_size):
        of_target[i], of_others[i] = split_odds(confidence[i])
    result = np.empty((hypothesis_count, batch_size))
    for h in range(hypothesis_count):
        for i in range(batch_size):
            if_target = of_target[i]
            if_alternate = of_others[i] * alternates[h, i]
            result[h, i] = if_target if targets[i] == h else if_alternate
    return result


@jit_for_one_signature
def write_belief_rows(beliefs: Beliefs, rows: Float64Array) -> None:
    """Write ρ into `rows`, ``[n, H]``. That is faster than transposing `probabilities`."""
    targets = beliefs.targets
    alternates = beliefs.alternates
    confidence = beliefs.confidence
    hypothesis_count, batch_size = alternates.shape
    of_target = beliefs.scratch[0]
    of_others = beliefs.scratch[1]
    for i in range(batch_size):
        of_target[i], of_others[i] = split_odds(confidence[i])
    for h in range(hypothesis_count):
        for i in range(batch_size):
            rows[i, h] = of_others[i] * alternates[h, i]
    for i in range(batch_size):
        rows[i, np.uint64(targets[i])] = of_target[i]


@jit_for_one_signature
def write_log_belief_rows(beliefs: Beliefs, rows: Float64Array) -> None:
    """Write the normalised log ρ into `rows`, ``[n, H]``."""
    log_weights = beliefs.log_weights
    targets = beliefs.targets
    log_normaliser = beliefs.log_normaliser
    confidence = beliefs.confidence
    hypothesis_count, batch_size = log_weights.shape
    for i in range(batch_size):
        correction = math.log1p(math.exp(-abs(confidence[i])))
        log_others = -max(confidence[i], 0.0) - correction
        for h in range(hypothesis_count):
            rows[i, h] = log_weights[h, i] - log_normaliser[i] + log_others
        rows[i, targets[i]] = min(confidence[i], 0.0) - correction


@jit
def find_verdicts(
    beliefs: Beliefs,
    thresholds: Float64Array,
    lowest_threshold: float,
    entries: Int64Array,
    verdicts: Int64Array,
) -> None:
    """Write the hypothesis whose confidence is past its threshold, or else -1.

    `thresholds` is ``[H, entries]``. All are positive, so at most one hypothesis is past its own.
    """
    log_weights = beliefs.log_weights
    targets = beliefs.targets
    confidence = beliefs.confidence
    hypothesis_count, batch_size = log_weights.shape
    for i in range(batch_size):
        threshold = thresholds[np.uint64(targets[i]), np.uint64(entries[i])]
        verdicts[i] = targets[i] if confidence[i] > threshold else -1
    if beliefs.follows_leader:  # Only the leader can have odds above 1.
        return
    for i in range(batch_size):
        # An alternate can be past a threshold only if the target is as far below it.
        if confidence[i] < -lowest_threshold:
            leader = 0
            for h in range(hypothesis_count):
                if log_weights[h, i] > log_weights[leader, i]:
                    leader = h
            odds_against = 0.0
            for h in range(hypothesis_count):
                if h != leader:
                    odds_against += math.exp(log_weights[h, i] - log_weights[leader, i])
            if odds_against < math.exp(-thresholds[leader, entries[i]]):
                verdicts[i] = leader
