"""A policy and a belief, for outcomes that come from the real world."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hv_gym.advice.record import Record
from hv_gym.base.arguments import real_number, whole_number
from hv_gym.base.arrays import Float64Array
from hv_gym.base.errors import InputError, notify
from hv_gym.base.read_only import ReadOnly
from hv_gym.base.seeds import Stream, generator
from hv_gym.base.text import quote
from hv_gym.kernels.beliefs import NO_OUTCOME, UNASKED, Beliefs
from hv_gym.policies.formulas.baselines import EJS
from hv_gym.policies.making import PolicyLike, make_actor, notify_of_unused
from hv_gym.problems.bins import bin_edges
from hv_gym.problems.names import index_of
from hv_gym.problems.problem import ProblemLike
from hv_gym.simulation.actors import BeliefPolicy
from hv_gym.tasks.confidence import stopping_threshold
from hv_gym.tasks.scenario import make_task
from hv_gym.theory.game import notify_of_twins

_DEFAULT_POLICIES = ("klz", "mutual-information")  # With a target, and without.


class Verifier:
    """Proposes queries with `ask`, and learns their outcomes from `tell`.

    It weighs queries by their costs, and never proposes one that is once-only or skipped again.

    Args:
        problem: A `Problem`, a built-in name or a path.
        target: The hypothesis to verify, by index or name. It need not be true.
        policy: As for `evaluate`. The default is KLZ, or with no target mutual information.
        task: ``"verification"``, or ``"testing"`` to find whichever hypothesis is true.
        stop_at: The odds L that give a `verdict`. While the target's odds are below 1 / L, `ask`
            uses EJS, since a verification policy may never tell the rivals apart.
        observation: What a user's own policy sees.
        seed: Seeds the policy's random choices.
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
        stop_at: float | None = None,
        observation: str | None = None,
        seed: int = 0,
    ) -> None:
        odds = math.inf if stop_at is None else real_number("stop_at", stop_at, 1)
        goal = make_task(problem, target, task)
        if goal.verdicts:
            raise InputError(
                f'a verdict here comes from stop_at, so use task="testing", not {goal}'
            )
        self._task, self._threshold = replace(goal, stop_at=odds), stopping_threshold(odds)
        self.problem = goal.problem
        self.target = goal.target
        seed, self._noticed = whole_number("seed", seed, 0), set[str]()
        notify_of_twins(self.problem, self.target)
        policy = _DEFAULT_POLICIES[goal.target is None] if policy is None else policy
        self._player = make_actor(policy, self._task, observation)
        self.policy = policy
        self.task = task
        self.stop_at = stop_at
        self.observation = self._player.observation
        self.seed = seed
        notify_of_unused([policy], [self._player], observation)
        self._record = Record(self.problem, self.target)
        self._shown, self._forgot = 0, False
        self._proposal: int | None = None

    def ask(self) -> int | None:
        """The index of the query to make next, or None if none is left.

        It stays the same until something is told, skipped or undone.
        """
        left, step = self._beliefs.available, len(self._record.events)
        if self._proposal is None and (left is None or left.any()):
            # A stream for each step, so that a resumed experiment does not repeat its first draws.
            draw: Any = partial(generator(self.seed, Stream.POLICY, step).random, 1)
            seen = self._record.situations[-1]
            if self.confidence >= -self._threshold or self.target is None:
                self._recall(draw)
                self._proposal = int(self._player.act(seen, step, draw)[0])
                if left is not None and not left[self._proposal, 0]:
                    self._notify_once(
                        "spent", "the policy chose a query that is not left, so EJS chose"
                    )
                    self._proposal = None
            if self._proposal is None:
                self._proposal = int(EJS(self._task.objective).act(seen, step, draw)[0])
        return self._proposal

    def tell(self, query: int | str, outcome: int | str) -> None:
        """Learn the outcome of any query, proposed or not. Each is an index or a name."""
        u = index_of("query", query, self.problem.queries)
        name, names = quote(self.problem.queries[u]), self.problem.outcomes[u]
        of_query = f"of query {name}"
        y = index_of(f"the outcome {of_query}", outcome, names)
        if self.problem.likelihoods[0, u, y] == 0:
            raise InputError(
                f"the outcome {quote(outcome)} {of_query} is impossible under every hypothesis"
            )
        if (earlier := self._record.answer(u)) >= 0:
            if earlier != y:
                raise InputError(
                    f"the outcome {of_query} was {quote(names[earlier])}; undo that first"
                )
            notify(f"the outcome {of_query} is known already, so a repeat only adds its cost")
        if not isinstance(outcome, str) and _could_be_a_value(y, names):
            self._notify_once(
                "index",
                f"the outcome {y} {of_query} was taken as an index, which is {quote(names[y])}; "
                "give a name as a string",
            )
        if (
            query != self._proposal
            and not isinstance(query, str)
            and _could_be_a_value(u, self.problem.queries)
        ):
            self._notify_once("query", f"the query {u} was taken as an index, which is {name}")
        self._record.add(u, y)
        self._proposal = None

    def skip(self, query: int | str) -> None:
        """Note that no answer to `query` can be had. It costs nothing, and can still be told."""
        u = index_of("query", query, self.problem.queries)
        if self._record.answer(u) != UNASKED:
            raise InputError(
                f"the query {quote(self.problem.queries[u])} is answered or skipped already"
            )
        self._record.add(u, NO_OUTCOME)
        self._proposal = None

    def undo(self) -> None:
        """Take back the last `tell` or `skip`."""
        self._record.undo()
        self._proposal = None
        self._shown, self._forgot = 0, not isinstance(self._player, BeliefPolicy)

    @property
    def confidence(self) -> float:
        """The log-odds of the target, or with none of the leader."""
        return float(self._beliefs.confidence[0])

    @property
    def belief(self) -> Float64Array:
        """ρ, ``[H]``."""
        return self._beliefs.probabilities()[:, 0]

    @property
    def rivals(self) -> dict[str, float]:
        """ρ̃ by name, the strongest first. With no target they are the leader's rivals."""
        order = np.argsort(-self._beliefs.log_weights[:, 0], kind="stable").tolist()
        shares, focus = self._beliefs.alternates[:, 0].tolist(), self._beliefs.targets[0]
        return {self.problem.hypotheses[h]: shares[h] for h in order if h != focus}

    @property
    def verdict(self) -> str | None:
        """The name of the hypothesis whose odds are above `stop_at`, if there is one."""
        winner = self._beliefs.verdicts(self._threshold)[0]
        return None if winner < 0 else self.problem.hypotheses[winner]

    @property
    def history(self) -> tuple[tuple[int, int], ...]:
        """The (query, outcome) indices told so far."""
        return tuple(event for event in self._record.events if event[1] != NO_OUTCOME)

    @property
    def events(self) -> tuple[tuple[int, int | None], ...]:
        """`history` with the skipped queries in their places, each with the outcome None."""
        return tuple((u, None if y == NO_OUTCOME else y) for u, y in self._record.events)

    @property
    def cost(self) -> float:
        """What the queries in `history` cost."""
        return float(sum(self.problem.costs[u] for u, _ in self.history))

    def _recall(self, draw: Callable[[], Float64Array]) -> None:
        """Show a policy with memory the steps that it has not seen, or has had to forget."""
        if self._forgot or self._player.observation == "outcome":
            for step, earlier in enumerate(
                self._record.situations[:-1][self._shown :], self._shown
            ):
                self._player.act(earlier, step, draw)
        self._shown, self._forgot = len(self._record.situations), False

    @property
    def _beliefs(self) -> Beliefs:
        return self._record.situations[-1].beliefs

    def _notify_once(self, kind: str, message: str) -> None:
        if kind not in self._noticed:
            self._noticed.add(kind)
            notify(message)


def _could_be_a_value(index: int, names: Any) -> bool:
    """Whether the number `index`, as a name or as a measurement, would mean another of `names`."""
    edges = bin_edges(names)
    if edges is not None:
        return bool(np.searchsorted(edges, index) != index)
    return str(index) in names and names[index] != str(index)
