"""A policy and a belief, for outcomes that come from the real world."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hv_gym.base.arguments import ReadOnly, whole_number
from hv_gym.base.arrays import Float64Array
from hv_gym.base.errors import InputError, notify
from hv_gym.base.registry import BuiltInName
from hv_gym.base.seeds import Stream, generator
from hv_gym.base.text import quote
from hv_gym.kernels.beliefs import NO_OUTCOME, UNASKED, Beliefs
from hv_gym.kernels.choice import keep_best
from hv_gym.kernels.state import AgentState
from hv_gym.policies.class_formulas import ClassKLZ, ClassOPE, class_information
from hv_gym.policies.formulas import EJS
from hv_gym.policies.making import PolicyLike, make_actor, notify_of_unused
from hv_gym.problems.labelled import has_labels
from hv_gym.problems.names import Names, bin_edges, index_of
from hv_gym.problems.problem import Problem, ProblemLike
from hv_gym.simulation.actors import BeliefPolicy, UniformDraws
from hv_gym.tasks.confidence import ConfidenceTask
from hv_gym.tasks.scenario import make_task
from hv_gym.tasks.task import TaskArguments
from hv_gym.tasks.thresholds import StopAt, check_odds, check_stop_at
from hv_gym.theory.game import notify_if_inseparable


class Verifier:
    """Guides a real experiment: it proposes queries with `ask`, and learns outcomes from `tell`.

    It weighs queries by their costs. It never proposes a query that was skipped, or a once-only
    query that was made. The arguments are also attributes, which cannot be assigned. If the problem
    has classes, then `target`, `stop_at`, `confidence`, `rivals` and `verdict` concern the classes.

    Args:
        problem: A `Problem`, the name of a built-in problem, or the path of a problem's file.
        target: The hypothesis or class to verify, by index or name. It need not be true.
        policy: What chooses the queries: a built-in name, a saved agent's folder or a policy of
            your own, as for `evaluate`. The default is ``"klz"`` in verification,
            ``"mutual-information"`` in testing, and ``"class-information"`` for a problem with
            classes.
        task: ``"verification"``, or ``"testing"`` to find whichever hypothesis is true.
        stop_at: The odds L above which a hypothesis is the `verdict`, or a dict with the odds of
            each one, by name. With None there is never a verdict. While the target `is_rejected`,
            `ask` uses EJS unless the problem has classes, since a verification policy may never
            tell the alternates apart.
        observation: The kind of observation that a user's function or model is shown.
        seed: Seeds the policy's random choices.

    Raises:
        InputError: If an argument is invalid, or the policy does not suit the problem and task.

    Example:
        >>> import hv_gym
        >>> verifier = hv_gym.Verifier("setup1", target="h0", stop_at=5)
        >>> while verifier.verdict is None:
        ...     query = verifier.ask()
        ...     verifier.tell(query, outcome=0)  # A real experiment would make the query here.
        >>> verifier.verdict, len(verifier.history)
        ('h0', 4)
        >>> verifier.belief.round(3)
        array([0.889, 0.056, 0.056])
    """

    problem = ReadOnly("make a new Verifier")
    target = ReadOnly("make a new Verifier")
    policy = ReadOnly("make a new Verifier")
    task = ReadOnly("make a new Verifier")
    stop_at = ReadOnly("make a new Verifier")
    observation = ReadOnly("make a new Verifier")
    seed = ReadOnly("make a new Verifier")

    def __init__(
        self,
        problem: ProblemLike = "setup1",
        target: int | str = 0,
        policy: PolicyLike | None = None,
        *,
        task: str = "verification",
        stop_at: StopAt | None = None,
        observation: str | None = None,
        seed: int = 0,
    ) -> None:
        checked_task = make_task(problem, TaskArguments(task, target))
        if not isinstance(checked_task, ConfidenceTask):
            raise InputError(
                f'a verdict here comes from stop_at, so use task="testing", not {checked_task}'
            )
        odds = _check_optional_stop_at(stop_at, checked_task.problem)
        # A task with a threshold counts costs, even if the threshold is infinite.
        self._task = replace(checked_task, stop_at=odds)
        self._thresholds = self._task.thresholds[:, 0]
        self.problem = checked_task.problem
        self.target = checked_task.target_class
        self.task = task
        self.stop_at = dict(odds) if isinstance(odds, Mapping) else stop_at
        self.seed = whole_number("seed", seed, 0)
        notify_if_inseparable(self.problem, checked_task.possible_truths)
        self._notify_if_target_is_a_member()

        if policy is None:
            policy = _default_policy(checked_task)
        self.policy = policy
        self._actor = make_actor(policy, self._task, observation)
        self.observation = self._actor.observation
        notify_of_unused([policy], [self._actor], observation)

        self._record = Record(self.problem, checked_task.target)
        self._proposal: int | None = None
        self._shown_state_count = 0  # How many of the record's states the actor has gone past.
        self._has_undone = False
        self._notices_given: set[str] = set()

    def ask(self) -> int | None:
        """Propose the next query. It stays the same until something is told, skipped or undone.

        Returns:
            The index of the query, or None if no query is available.

        Raises:
            InputError: If a user's policy returns something that is not an action.
        """
        available = self._record.beliefs.available
        if available is not None and not available.any():
            return None
        if self._proposal is None:
            self._proposal = self._choose_query()
        return self._proposal

    def tell(self, query: int | str, outcome: int | str) -> None:
        """Learn the outcome of a query.

        Args:
            query: The query that was made, by index or name. It need not be the proposed one.
            outcome: Its outcome, by index or name.

        Raises:
            InputError: If the query or the outcome is unknown, if the outcome is impossible under
                every hypothesis, or if a once-only query has had another outcome. The belief is
                then unchanged.
        """
        query_index = index_of("query", query, self.problem.queries)
        query_name = quote(self.problem.queries[query_index])
        outcomes = self.problem.outcomes[query_index]
        outcome_index = index_of(f"the outcome of query {query_name}", outcome, outcomes)
        if self.problem.likelihoods[0, query_index, outcome_index] == 0:
            raise InputError(
                f"the outcome {quote(outcome)} of query {query_name} is impossible under every "
                "hypothesis"
            )
        self._check_repeat(query_index, outcome_index)

        if not isinstance(outcome, str) and _is_ambiguous(outcome_index, outcomes):
            self._notify_once(
                "ambiguous outcome",
                f"the outcome {outcome_index} of query {query_name} was taken as an index, which "
                f"is {quote(outcomes[outcome_index])}; give a name as a string",
            )
        is_unproposed_index = not isinstance(query, str) and query != self._proposal
        if is_unproposed_index and _is_ambiguous(query_index, self.problem.queries):
            self._notify_once(
                "ambiguous query",
                f"the query {query_index} was taken as an index, which is {query_name}",
            )
        self._record.add_outcome(query_index, outcome_index)
        self._proposal = None

    def skip(self, query: int | str) -> None:
        """Note that a query cannot be answered. That costs nothing, and `tell` may still follow.

        Args:
            query: The query, by index or name.

        Raises:
            InputError: If the query is unknown, was skipped already, or is once-only and answered.
        """
        query_index = index_of("query", query, self.problem.queries)
        if self._record.answer_to(query_index) != UNASKED:
            query_name = quote(self.problem.queries[query_index])
            raise InputError(f"the query {query_name} is answered or skipped already")
        self._record.add_skip(query_index)
        self._proposal = None

    def undo(self) -> None:
        """Take back the last `tell` or `skip`.

        Raises:
            InputError: If there is nothing to undo.
        """
        self._record.undo()
        self._proposal = None
        self._shown_state_count = 0
        self._has_undone = True

    @property
    def confidence(self) -> float:
        """The log-odds of the target, or in testing of the most probable hypothesis, in nats."""
        return float(self._class_beliefs().confidence[0])

    @property
    def belief(self) -> Float64Array:
        """The probability ρ of each hypothesis, ``[H]``."""
        return self._record.beliefs.probabilities()[:, 0]

    @property
    def class_belief(self) -> dict[str, float]:
        """The probability of each class, by name. Without classes, that of each hypothesis."""
        probabilities = self._class_beliefs().probabilities()[:, 0]
        return dict(zip(self.problem.partition.names, probabilities.tolist(), strict=True))

    @property
    def rivals(self) -> dict[str, float]:
        """The belief ρ̃ over the alternates, by name and with the strongest first.

        In testing they are the alternates of the most probable hypothesis.
        """
        beliefs = self._class_beliefs()
        strongest_first = np.argsort(-beliefs.log_weights[:, 0], kind="stable").tolist()
        return {
            self.problem.partition.names[rival]: float(beliefs.alternates[rival, 0])
            for rival in strongest_first
            if rival != beliefs.targets[0]
        }

    @property
    def verdict(self) -> str | None:
        """The name of the hypothesis whose odds are above `stop_at`, or None if there is none."""
        winner = self._class_beliefs().verdicts(self._thresholds)[0]
        return None if winner < 0 else self.problem.partition.names[winner]

    @property
    def is_rejected(self) -> bool:
        """Whether the evidence has rejected the target.

        That is so when its odds are below 1 / L, where L is the `stop_at` of its strongest rival.
        Among rivals that tie, it is the largest L. In testing there is no target, so this is False.
        """
        if self.target is None:
            return False
        is_strongest_rival = keep_best(self._class_beliefs().alternates.copy())[:, 0] > 0
        return bool(self.confidence < -self._thresholds[is_strongest_rival].max())

    @property
    def history(self) -> tuple[tuple[int, int], ...]:
        """The pairs of a query and its outcome that were told so far, as indices."""
        return tuple((query, outcome) for query, outcome in self.events if outcome is not None)

    @property
    def events(self) -> tuple[tuple[int, int | None], ...]:
        """The `history` with the skipped queries in their places, each with the outcome None."""
        return tuple(
            (query, None if outcome == NO_OUTCOME else outcome)
            for query, outcome in self._record.events
        )

    @property
    def cost(self) -> float:
        """The total cost of the queries in `history`."""
        return float(sum(self._task.query_costs[query] for query, _ in self.history))

    def _class_beliefs(self) -> Beliefs:
        return self._task.class_beliefs(self._record.beliefs)

    def _notify_if_target_is_a_member(self) -> None:
        """Give a notice if the user named one hypothesis of a larger class as the target."""
        if self.target is not None and self._task.names_a_member:
            class_name = self.problem.partition.names[self.target]
            notify(
                f"verdicts are classes, so the target is {quote(class_name)}, which is the class "
                f"of {quote(self._task.target_name)}"
            )

    def _choose_query(self) -> int:
        """Return the policy's query, or that of another formula where the policy cannot help."""
        state = self._record.states[-1]
        step = len(self._record.events)
        # Each step has its own stream, so that a resumed experiment does not repeat its draws.
        random = generator(self.seed, Stream.POLICY, step)

        def draw() -> Float64Array:
            return random.random(1)

        # A policy that verifies a false target may never tell the target's rivals apart.
        objective = self._task.objective
        if isinstance(self._actor, ClassKLZ | ClassOPE) and self.is_rejected:
            return int(class_information(objective).act(state, step, draw)[0])
        if self._task.hides_truth or not self.is_rejected:
            self._show_earlier_states(draw)
            query = int(self._actor.act(state, step, draw)[0])
            if self._record.answer_to(query) == UNASKED:
                return query
            self._notify_once("spent", "the policy chose a query that is not left, so EJS chose")
        return int(EJS(objective).act(state, step, draw)[0])

    def _show_earlier_states(self, draw: UniformDraws) -> None:
        """Bring the memory of a user's policy up to date, before it is shown the current state.

        A policy that sees only the latest outcome must see the steps at which it was not asked.
        After an undo, any user's policy starts again from step 0, which clears its memory.
        """
        states = self._record.states
        must_start_again = self._has_undone and not isinstance(self._actor, BeliefPolicy)
        if must_start_again or self._actor.observation == "outcome":
            for step in range(self._shown_state_count, len(states) - 1):
                self._actor.act(states[step], step, draw)
        self._shown_state_count = len(states)
        self._has_undone = False

    def _check_repeat(self, query: int, outcome: int) -> None:
        """Refuse another outcome for a spent once-only query, and give a notice for the same."""
        earlier_outcome = self._record.answer_to(query)
        if earlier_outcome in (UNASKED, NO_OUTCOME):
            return
        subject = f"the outcome of query {quote(self.problem.queries[query])}"
        if earlier_outcome != outcome:
            earlier_name = quote(self.problem.outcomes[query][earlier_outcome])
            raise InputError(f"{subject} was {earlier_name}; undo that first")
        notify(f"{subject} is known already, so a repeat only adds its cost")

    def _notify_once(self, topic: str, message: str) -> None:
        if topic not in self._notices_given:
            self._notices_given.add(topic)
            notify(message)


def _check_optional_stop_at(stop_at: Any, problem: Problem) -> StopAt:
    """Return the checked `stop_at`. A single number may be one that the prior has passed."""
    if stop_at is None:
        return math.inf
    if has_labels(stop_at):
        return check_stop_at(stop_at, problem)
    return check_odds("stop_at", stop_at)


def _default_policy(task: ConfidenceTask) -> str:
    if task.has_classes:
        return BuiltInName("class-information")
    return "mutual-information" if task.hides_truth else "klz"


def _is_ambiguous(index: int, names: Names) -> bool:
    """Return whether `index`, read as a name or as a measurement, would mean another of `names`."""
    edges = bin_edges(names)
    if edges is not None:
        return bool(np.searchsorted(edges, index) != index)
    return str(index) in names and names[index] != str(index)


# What has been learnt of one individual, kept step by step so that any step can be undone.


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
