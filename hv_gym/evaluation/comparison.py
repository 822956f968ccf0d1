"""Measuring several policies in the same way, each under a label of its own."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from hv_gym.base.errors import InputError, notify
from hv_gym.base.storage import PathLike
from hv_gym.base.text import Report, listing, quote
from hv_gym.evaluation import plots
from hv_gym.evaluation.config import DEFAULT_EPISODES, Actors, EvalConfig
from hv_gym.evaluation.evaluate import metric_of
from hv_gym.evaluation.results import renamed, value_or_none
from hv_gym.policies.making import PolicyLike, notify_of_unused
from hv_gym.policies.registry import default_policies
from hv_gym.policies.user_policies import name_of
from hv_gym.tasks.rules import Rules
from hv_gym.tasks.scenario import PoolLike
from hv_gym.tasks.task import TaskArguments
from hv_gym.tasks.thresholds import StopAt
from hv_gym.theory.game import TooManyGamesError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# What users pass as ``policies=``. The keys of a dict are the labels.
Policies: TypeAlias = Sequence[PolicyLike] | Mapping[str, PolicyLike]


def prepare_all(config: EvalConfig, policies: Policies | None) -> dict[str, Actors]:
    """Check and prepare `policies`, or else the task's baselines, and return them by label."""
    are_defaults = policies is None
    if policies is None:
        policies = default_policies(config.scenario.tasks)
    by_label = labelled(policies)
    prepared = {}
    for label, policy in by_label.items():
        try:
            prepared[label] = config.prepare(policy)
        except TooManyGamesError as error:
            if not are_defaults:
                raise InputError(f"for {quote(label)}, {error}") from None
            notify(f"the baseline {label} was left out, since the hypotheses are too many for it")
    actors = [each[0] for each in prepared.values()]
    notify_of_unused([by_label[label] for label in prepared], actors, config.observation)
    return prepared


def labelled(policies: Policies) -> dict[str, PolicyLike]:
    """Return `policies` by distinct labels. The second of two with one name is ``name (2)``."""
    is_name = isinstance(policies, str | os.PathLike)
    is_one_policy = is_name or hasattr(policies, "predict") or callable(policies)
    if is_one_policy or not policies:
        raise InputError("policies must be a list or a dict with at least one policy")
    if isinstance(policies, Mapping):
        named_policies = [(str(name), policy) for name, policy in policies.items()]
    else:
        named_policies = [(default_label(policy), policy) for policy in policies]

    by_label: dict[str, PolicyLike] = {}
    for name, policy in named_policies:
        label = name
        copy_number = 1
        while label in by_label:
            copy_number += 1
            label = f"{name} ({copy_number})"
        by_label[label] = policy
    return by_label


def default_label(policy: PolicyLike) -> str:
    """Return the name or the path that stands for `policy`, or else what the object is called."""
    if isinstance(policy, str | os.PathLike):
        return str(policy)
    return name_of(policy)


# The base class of `Comparison`, `Tradeoff`, `Backtest` and `Standings`.


class UnknownPolicyError(InputError, KeyError):
    """No result has the name that was asked for."""

    __str__ = InputError.__str__  # A KeyError would put its message in quotes.


class ResultTable(ABC):
    """The results of several policies. They print as a table, also in a notebook."""

    results: tuple[Any, ...]

    @abstractmethod
    def _report(self) -> Report:
        """Return the table."""

    @abstractmethod
    def _draw(self, figure: Figure) -> None:
        """Draw the plot on an empty figure."""

    def __getitem__(self, policy: str | int) -> Any:
        """Return the result of one policy.

        Args:
            policy: The policy's name, or its position in `results`.
        """
        if not isinstance(policy, str):
            return self.results[policy]
        names = [result.policy for result in self.results]
        if policy not in names:
            raise UnknownPolicyError(f"there is no {quote(policy)} among {listing(names)}")
        return self.results[names.index(policy)]

    def __contains__(self, policy: object) -> bool:
        return any(result.policy == policy for result in self.results)

    def __repr__(self) -> str:
        return str(self._report())

    def _repr_html_(self) -> str:
        return self._report().html()

    def plot(self, path: PathLike | None = None) -> Figure:
        """Plot the results.

        Args:
            path: A file in which to save the plot too. Its ending chooses PNG, SVG, PDF or JPEG.

        Returns:
            A Matplotlib figure, which a notebook shows.

        Raises:
            InputError: If `path` has another ending, or cannot be written.
        """
        return plots.draw_and_save(self._draw, path)


# The public function, and its result.


def compare(
    problem: PoolLike,
    policies: Policies | None = None,
    target: int | str = 0,
    horizon: int | None = None,
    episodes: int = DEFAULT_EPISODES,
    seed: int = 0,
    *,
    observation: str | None = None,
    task: str = "verification",
    stop_at: StopAt | None = None,
    loss: Any = None,
    world: Any = None,
    rules: Rules | None = None,
    deterministic: bool = True,
    exact: bool = False,
    threads: int | None = None,
) -> Comparison:
    """Measure several policies, each as `evaluate` does.

    Args:
        problem: A `Problem`, the name of a built-in problem, or the path of a problem's file. A
            list of them is a pool, and a result is then the mean over the pool's problems.
        policies: A list of policies, each of a kind that `evaluate` takes, or a dict whose keys
            name them. The default is the task's baselines. They are ``klz``, ``ejs`` and ``ope``
            for verification; ``two-phase``, ``chernoff`` and ``ejs`` for testing;
            ``mutual-information``, ``ejs`` and ``chernoff`` for a decision; and
            ``mutual-information``, ``ejs`` and ``uniform`` for a fixed budget. For a problem with
            classes they are ``class-information``, ``ec2`` and ``mutual-information``, or for a
            rate ``class-klz``, ``class-ope`` (in testing ``class-chernoff``) and
            ``class-information``. ``critical-information`` follows those, unless every query is
            once-only or the hypotheses are too many for it.
        target: The hypothesis to verify, by index or name. Only verification has one.
        horizon: The number of steps N in an episode, 100 by default. With `stop_at` it is a cap on
            the steps, 10,000 by default.
        episodes: How many episodes to simulate for each policy.
        seed: Fixes the results, whatever the number of threads.
        observation: The kind of observation, such as ``"features"``, that a policy of your own is
            shown. `evaluate` describes the default.
        task: ``"verification"``, ``"testing"``, ``"decision"`` or ``"fixed-budget"``.
        stop_at: Stop an episode once some hypothesis has odds above this number, L > 1. A dict such
            as ``{"h0": 5, "h1": 20}`` gives the odds at which each hypothesis, or each class, wins.
        loss: In a decision, the loss of any wrong verdict, 100 by default. It may be a matrix, in
            which ``loss[h, d]`` is the loss of verdict d when hypothesis h is true.
        world: Another problem, or `Cases`, from which the truth and the outcomes come. The belief
            is still updated with the table of `problem`.
        rules: Your own variation of the task, as an instance of a subclass of `Rules`.
        deterministic: With True a network takes its most probable action. With False it samples its
            actions, as it did in training.
        exact: Whether to compute the results exactly, from the distribution of beliefs after each
            step, in place of simulating. Only small problems allow it.
        threads: How many threads to use. The default is one for each core.

    Returns:
        A `Comparison`, which prints as a table and has each policy's result.

    Raises:
        InputError: If there is no policy, and otherwise as for `evaluate`. Every policy is checked
            before any is run.

    Example:
        >>> comparison = compare("setup2", ["klz", "ope"], horizon=10, exact=True)
        >>> comparison["ope"].rate < comparison["klz"].rate < comparison.ceiling
        True
        >>> round(comparison.optimal_rate, 4)
        1.3616
    """
    config = EvalConfig.from_arguments(
        problem,
        TaskArguments(task, target, horizon, stop_at, loss, world, rules),
        episodes,
        seed,
        observation=observation,
        deterministic=deterministic,
        exact=exact,
        threads=threads,
    )
    return Comparison(config, policies)


class Comparison(ResultTable):
    """What `compare` returns. It prints as a table, and ``comparison["klz"]`` is one result.

    Attributes:
        results: What `evaluate` returns, for each policy in order.
    """

    def __init__(self, config: EvalConfig, policies: Policies | None) -> None:
        """Measure the policies. Call `compare`, since this constructor is not public.

        Args:
            config: The checked arguments of `compare`.
            policies: The policies as `compare` was given them.
        """
        self._metric = metric_of(config)
        actors_by_label = prepare_all(config, policies)
        self.results = tuple(
            renamed(self._metric.measure(actors), label)
            for label, actors in actors_by_label.items()
        )

    @property
    def optimal_rate(self) -> float | None:
        """R*, the fastest rate at which any policy can gain confidence in the long run.

        In testing, and for a class, it is the mean of each possible truth's R* under the prior.
        With `stop_at` it is per unit of cost. It is None for a decision and for a fixed budget.
        Under `Rules` that change the score, reading it raises an `InputError` that names the rule.
        """
        return self._metric.bounds().get("optimal_rate")

    @property
    def ceiling(self) -> float | None:
        """The rate that no policy can pass within the horizon.

        It is None where `optimal_rate` is None, or is per unit of cost.
        """
        return self._metric.bounds().get("ceiling")

    def to_dict(self) -> dict[str, Any]:
        """Return what ``hv-gym compare --json`` prints, as JSON values."""
        config = self._metric.config
        return {
            "task": config.task.name,
            "target": config.target_name,
            "horizon": config.horizon,
            "loss": config.task.arguments.get("loss"),
            "optimal_rate": value_or_none(self, "optimal_rate"),
            "ceiling": value_or_none(self, "ceiling"),
            "results": [result.to_dict() for result in self.results],
        }

    def _report(self) -> Report:
        return self._metric.report(self.results)

    def _draw(self, figure: Figure) -> None:
        self._metric.draw(figure, self.results)
