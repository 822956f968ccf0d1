"""`Rules`, with which a user varies a task, and the checks of what those rules return."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hv_gym.base.arrays import BoolArray, Float32Array, Float64Array, Int64Array, frozen
from hv_gym.base.digests import basis_of
from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import quote, shorten
from hv_gym.problems.problem import Problem, ProblemDigester
from hv_gym.problems.validation import SUM_TOLERANCE

_METHODS = ("cost", "reward", "ends", "features")
# These members change what a policy achieves. The others change only what a learner is told.
SCORE_MEMBERS = ("cost", "ends", "transition")
LARGEST_FEATURE = float(np.finfo(np.float32).max)
_LARGEST_NUMBER = 1e100  # It leaves room for the squares in a standard error.
_LONGEST_VALUES = 200  # In characters.


@dataclass(frozen=True, eq=False)
class Step:
    """What a rule is shown: a read-only row for each of the n episodes that made a query.

    `Rules` describes the fields. None of them depends on the hidden truth, but for the outcome.
    """

    query: Int64Array
    previous_query: Int64Array
    outcome: Int64Array
    steps: Int64Array
    cost: Float64Array
    spent: Float64Array
    reward: Float64Array
    log_belief_before: Float64Array
    log_belief: Float64Array

    def __post_init__(self) -> None:
        for values in vars(self).values():
            values.setflags(write=False)

    @classmethod
    def at_reset(cls, log_belief: Float64Array) -> Step:
        """Make what `Rules.features` is shown before the first query."""
        none = np.full(len(log_belief), -1, np.int64)
        zeros = np.zeros(len(log_belief))
        return cls(
            query=none,
            previous_query=none,
            outcome=none,
            steps=np.zeros(len(log_belief), np.int64),
            cost=zeros,
            spent=zeros,
            reward=zeros,
            log_belief_before=log_belief,
            log_belief=log_belief,
        )

    def __len__(self) -> int:
        return len(self.query)


class Rules:
    """Your own variation of a task. Override what you need, and pass an instance as ``rules=``.

    Each method is shown a `step`, whose fields are read-only arrays with a row for each of the n
    episodes that have just made a query. It returns a value for each row. Rows come and go, so a
    method must depend on its row alone, and keep no state. A rule never sees the hidden truth.

    - ``step.query``: the index of the query.
    - ``step.previous_query``: the index of the query before it, or -1 at first.
    - ``step.outcome``: the index of its outcome, or -1 if it had none.
    - ``step.steps``: the number of steps so far, this one included.
    - ``step.cost``: what the problem charges for the query.
    - ``step.spent``: what the episode's earlier queries have cost, under your `cost` if any.
    - ``step.reward``: what the task pays for the query.
    - ``step.log_belief_before`` and ``step.log_belief``: log ρ before and after the step,
      ``[n, H]``.

    A saved agent and a sweep keep a digest of the code and the attributes of their rules, and
    refuse other rules.

    Attributes:
        transition: None, or a matrix ``[H, H]`` whose row h gives the probability that the truth h
            becomes each hypothesis. After each Bayes' update the truth moves by it, and the belief
            is carried forward. A verdict is judged against the truth as it then is.

    Example:
        >>> import gymnasium as gym
        >>> import hv_gym
        >>> class SwitchingCost(hv_gym.Rules):
        ...     def cost(self, step):
        ...         switched = (step.previous_query >= 0) & (step.query != step.previous_query)
        ...         return step.cost + 2 * switched
        >>> env = gym.make("HypothesisDecision-v0", rules=SwitchingCost())
        >>> belief, info = env.reset(seed=0)
        >>> [env.step(query)[1] for query in (0, 0, 1)]
        [-1.0, -1.0, -3.0]
    """

    transition: ArrayLike | None = None

    def cost(self, step: Any) -> ArrayLike:
        """Return what each query costs. That changes the reward and the score alike.

        Args:
            step: The queries that were just made.

        Returns:
            Numbers of 0 or more, ``[n]``.
        """
        return step.cost

    def reward(self, step: Any) -> ArrayLike:
        """Return what a learner is paid for each query. That changes no score.

        Args:
            step: The queries that were just made. Here ``step.reward`` allows for your `cost`, and
                for the expected loss of a verdict that the step forces. A realized loss would tell
                the truth, so it is subtracted from your result.

        Returns:
            Finite numbers, ``[n]``.
        """
        return step.reward

    def ends(self, step: Any) -> ArrayLike:
        """Return whether each episode ends now, with the best verdict under the belief.

        Args:
            step: The queries that were just made.

        Returns:
            Booleans, ``[n]``. The task's own endings hold too.
        """
        return np.zeros(len(step.query), bool)

    def features(self, step: Any) -> ArrayLike:
        """Return numbers that are appended to the observation ``"features"``.

        Args:
            step: The queries that were just made. At a reset, ``step.query`` and ``step.outcome``
                are -1, and ``step.steps`` is 0.

        Returns:
            The same count k of finite numbers for each row, ``[n, k]``, or ``[n]`` for one.
        """
        return np.zeros((len(step.query), 0))


class RuleNotHonouredError(InputError):
    """An exact answer, a planner or a bound does not hold under one of the user's rules."""


@dataclass(frozen=True, eq=False)
class CheckedRules:
    """A user's rules as a task holds them. Its methods call theirs, and check the results.

    Attributes:
        given: The user's object.
        members: The names of the members that it overrides.
        transition: Its matrix, if it has one.
        identity: Its name, digest and numbers, as a saved agent or a sweep keeps them. It is None
            if nothing is overridden.
    """

    given: Rules = field(default_factory=Rules)
    members: frozenset[str] = frozenset()
    transition: Float64Array | None = None
    identity: dict[str, str] | None = None

    @property
    def name(self) -> str:
        """What messages and headings call the rules."""
        return type(self.given).__name__

    @property
    def change_scores(self) -> bool:
        """Whether a policy can achieve something else under the rules than without them."""
        return not self.members.isdisjoint(SCORE_MEMBERS)

    @property
    def identity_entry(self) -> dict[str, Any]:
        """What the rules add to the record of an agent or a sweep. Without rules it is empty."""
        return {} if self.identity is None else {"rules": self.identity}

    def refuse(self, members: Collection[str], subject: str, advice: str) -> None:
        """Raise an error if any of `members` is overridden, which `subject` cannot honour."""
        for member in members:
            if member in self.members:
                raise RuleNotHonouredError(
                    f"{subject} cannot honour the rule {self.name}.{member}; {advice}"
                )

    def check_problem(self, problem: Problem) -> None:
        """Raise an error if the transition has another size than `problem`."""
        count = len(problem.hypotheses)
        if self.transition is not None and len(self.transition) != count:
            raise InputError(
                f"{self.name}.transition must have the shape {(count, count)}, with a row and a "
                f"column for each hypothesis, not {self.transition.shape}"
            )

    def mismatch(self, record: Mapping[str, Any]) -> str | None:
        """Describe the rules in the `record` of an agent or a sweep, or return None if they fit."""
        stored = record.get("rules")
        if stored is None:
            return None if self.identity is None else f"no rules, not for the rules {self.name}"
        if not isinstance(stored, Mapping):
            return "rules whose record is damaged"
        name = quote(stored.get("name"))
        if self.identity is None:
            return f"the rules {name}; pass them as rules= or with --rules"
        if stored.get("digest") == self.identity["digest"]:
            return None
        if stored.get("name") != self.name:
            return f"the rules {name}, not for the rules {self.name}"
        if basis_of(stored.get("digest")) in (None, basis_of(self.identity["digest"])):
            return f"the rules {name} with other code or other attributes{_stored_values(stored)}"
        notify(f"the rules {name} have no source code to compare, so they are taken to be the same")
        return None

    def cost(self, step: Step) -> Float64Array:
        costs = self._numbers("cost", self.given.cost(step), len(step))
        if costs.min() < 0:
            raise InputError(
                f"{self.name}.cost must return costs of 0 or more, not {costs.min():g}; to pay a "
                "learner a bonus, override reward"
            )
        return costs

    def reward(self, step: Step) -> Float64Array:
        return self._numbers("reward", self.given.reward(step), len(step))

    def ends(self, step: Step) -> BoolArray:
        flags = self._numbers("ends", self.given.ends(step), len(step))
        is_flag = (flags == 0) | (flags == 1)
        if not is_flag.all():
            raise InputError(f"{self.name}.ends must return booleans, not {flags[~is_flag][0]:g}")
        return flags == 1

    def features(self, step: Step, count: int | None) -> Float32Array:
        """Return the features, ``[n, count]``. With None, any count is accepted."""
        values = self._finite_array("features", self.given.features(step), LARGEST_FEATURE)
        columns = values[:, None] if values.ndim == 1 else values
        has_rows = columns.ndim == 2 and len(columns) == len(step)
        if not has_rows or count not in (None, columns.shape[1]):
            shape = f"({len(step)}, {'k' if count is None else count})"
            raise InputError(
                f"{self.name}.features must return the shape {shape}, with the same count of "
                f"numbers for each row at every step, not {values.shape}"
            )
        return columns.astype(np.float32)

    def _numbers(self, member: str, answer: Any, row_count: int) -> Float64Array:
        values = self._finite_array(member, answer, _LARGEST_NUMBER)
        if values.ndim == 0:
            raise InputError(
                f"{self.name}.{member} must return a value for each row of its step, and not one "
                "for all; write np.full(len(step.query), value)"
            )
        if values.shape != (row_count,):
            raise InputError(
                f"{self.name}.{member} must return the shape {(row_count,)}, with a value for each "
                f"row of its step, not {values.shape}"
            )
        return values

    def _finite_array(self, member: str, answer: Any, largest: float) -> Float64Array:
        values = _as_numbers(f"{self.name}.{member} must return", answer)
        is_finite = np.abs(values) <= largest
        if not is_finite.all():
            raise InputError(
                f"{self.name}.{member} must return finite numbers of at most {largest:.3g}, not "
                f"{values[~is_finite][0]:g}"
            )
        return values


NO_RULES = CheckedRules()


def check_rules(rules: Any) -> CheckedRules:
    """Return the argument `rules` as a task holds it."""
    if rules is None:
        return NO_RULES
    if isinstance(rules, CheckedRules):
        return rules
    if isinstance(rules, type) and issubclass(rules, Rules):
        raise InputError(f"rules must be an instance, such as {rules.__name__}(), and not a class")
    if not isinstance(rules, Rules):
        raise InputError(f"rules must be an instance of hv_gym.Rules, not {quote(rules)}")

    name = type(rules).__name__
    members = set()
    for member in _METHODS:
        method = getattr(rules, member)
        if not callable(method):
            raise InputError(
                f"{name}.{member} must be a method that takes a step, not {quote(method)}; give "
                "that attribute another name"
            )
        if getattr(method, "__func__", None) is not getattr(Rules, member):
            members.add(member)
    transition = _check_transition(f"{name}.transition", rules.transition)
    if transition is not None:
        members.add("transition")
    _notify_if_misspelt(rules, members)
    if not members:
        return CheckedRules(rules)
    identity = {"name": name, "digest": _RulesDigester(rules).digest(), "values": _values_of(rules)}
    return CheckedRules(rules, frozenset(members), transition, identity)


def _check_transition(name: str, given: Any) -> Float64Array | None:
    if given is None:
        return None
    matrix = _as_numbers(f"{name} must be a matrix of", given)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} must be a square matrix [H, H], not of the shape {matrix.shape}")
    if not (matrix >= 0).all():
        raise InputError(f"{name} must hold probabilities, not {matrix[~(matrix >= 0)][0]:g}")
    sums = matrix.sum(axis=1)
    for row, total in enumerate(sums):
        if abs(total - 1) > SUM_TOLERANCE:
            raise InputError(
                f"row {row} of {name} sums to {total:.9g}, not 1; row h gives the probability that "
                "the truth h becomes each hypothesis"
            )
    return frozen(matrix / sums[:, None])


def _as_numbers(requirement: str, given: Any) -> Float64Array:
    """Return `given` as an array of floats. An error begins with the `requirement`."""
    if hasattr(given, "columns"):
        raise InputError(f"{requirement} numbers in a plain array, since labels are not matched")
    try:
        values: NDArray[Any] = np.asarray(given)
    except ValueError:  # The rows differ in length.
        values = np.asarray(None)
    if values.dtype.kind not in "fiub":
        raise InputError(f"{requirement} numbers, not {quote(given)}")
    return values.astype(np.float64, copy=False)


def _notify_if_misspelt(rules: Rules, members: Collection[str]) -> None:
    """Give a notice for the likes of a method ``costs``, where `cost` is not overridden."""
    for member in (*_METHODS, "transition"):
        near_miss = member.removesuffix("s") if member.endswith("s") else f"{member}s"
        found = getattr(rules, near_miss, None)
        looks_like_member = callable(found) if member in _METHODS else found is not None
        if looks_like_member and member not in members:
            notify(f"{type(rules).__name__}.{near_miss} is not used; the rule is called {member}")


class _RulesDigester(ProblemDigester):
    """Gives equal numbers, such as a price of 2 and one of 2.0, the same digest."""

    def scalar_text(self, value: Any) -> str:
        if isinstance(value, np.number):
            value = value.item()
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        return super().scalar_text(value)


def _values_of(rules: Rules) -> str:
    """Return the attributes that are numbers, so that a user can tell what was stored."""
    attributes = vars(rules).items()
    return ", ".join(f"{name}={value}" for name, value in attributes if isinstance(value, Real))


def _stored_values(stored: Mapping[str, Any]) -> str:
    values = stored.get("values")
    return f"; they had {shorten(str(values), _LONGEST_VALUES)}" if values else ""
