"""What verification and testing share: they raise confidence, over a horizon or until `stop_at`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import entr

from hv_gym.base.arrays import Float64Array, Int64Array
from hv_gym.base.errors import InputError, notify
from hv_gym.kernels.beliefs import Beliefs
from hv_gym.kernels.class_rewards import class_rewards
from hv_gym.kernels.state import EnvState
from hv_gym.kernels.step import stop_at_threshold
from hv_gym.problems.problem import Problem
from hv_gym.tasks.task import Task, TaskArguments
from hv_gym.tasks.thresholds import check_stop_at, stopping_threshold
from hv_gym.tasks.world import World
from hv_gym.theory.regret import decompose_regret


@dataclass(frozen=True, eq=False)
class ConfidenceTask(Task):
    """A task whose rewards are gains in confidence, as the world's own table measures them."""

    takes_classes = True
    rate_baselines_for_classes: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def from_checked_target(
        cls, problem: Problem, target: int | None, arguments: TaskArguments
    ) -> Self:
        """Make the task from a user's other arguments."""
        cls.refuse("loss", arguments.loss, 'charges for no verdict, unlike task="decision"')
        stop_at = None if arguments.stop_at is None else check_stop_at(arguments.stop_at, problem)
        return cls(problem, target, arguments.planned_horizon, stop_at)

    @property
    def arguments(self) -> dict[str, Any]:
        return {"target": self.target or 0, "stop_at": self.stop_at}

    def reward_names(self, world: World) -> tuple[str, ...]:
        gains = ("expected", "realized") if self.has_classes else ("expected", "realized", "shaped")
        if self.stop_at is None:
            return (*gains, "time")
        return ("time", *gains)

    def choose_reward(self, reward: str | None, world: World) -> str:
        if self.has_classes and reward in ("shaped", "regret"):
            raise InputError(
                f"the reward {reward!r} rests on the potential of single hypotheses, and this "
                "problem has classes; use 'expected'"
            )
        reward = super().choose_reward(reward, world)
        if reward in ("shaped", "regret"):  # Both rest on the game of a truth that stays.
            self.rules.refuse(["transition"], f"the reward {reward!r}", "use 'expected'")
        if reward == "regret":  # It charges the last instability only at the horizon.
            self.rules.refuse(["ends"], "the reward 'regret'", "use 'expected' or 'shaped'")
        if not world.has_table and reward != "time":
            notify(
                f"recorded cases have no table, so the {reward!r} reward is the confidence that "
                "the agent claims; use stop_at or a decision to score it against the truth"
            )
        return reward

    def expected_class_gains(
        self, beliefs: Beliefs, entries: Int64Array, likelihoods: Float64Array, columns: Int64Array
    ) -> Float64Array:
        """Return the expected gain in the confidence of the true class, for each belief's query.

        The queries are given as their `columns` in the `likelihoods` of a `Table`.
        """
        targets = None if self.target_class is None else self._target_classes[entries]
        truths = self.truth_probabilities(beliefs, entries)
        return class_rewards(
            likelihoods, columns, beliefs, self._class_of, entries, targets, truths
        )

    def write_expected_class_gains(self, state: EnvState) -> None:
        """Set the rewards to `expected_class_gains`, as the world's table measures them."""
        state.rewards[:] = self.expected_class_gains(
            state.world_beliefs, state.entries, state.params.world_likelihoods, state.columns
        )

    def world_class_beliefs(self, state: EnvState) -> Beliefs:
        """Return the beliefs over the classes that the world's table gives."""
        return self.class_beliefs(state.world_beliefs, state.entries)

    @cached_property
    def potential(self) -> "ShapingPotential":
        """The paper's w for every entry of the pool. It takes a solved game for each truth."""
        return ShapingPotential(self.pool)

    @cached_property
    def thresholds(self) -> Float64Array:
        """The confidence past which each class wins in each entry of the pool, ``[C, entries]``."""
        thresholds = np.full((self.class_count, len(self._entries)), np.inf)
        for entry, task in enumerate(self._entries):
            if task.stop_at is not None:
                odds = task.winning_odds.tolist()
                thresholds[: len(odds), entry] = [stopping_threshold(each) for each in odds]
        return thresholds

    @cached_property
    def _lowest_threshold(self) -> float:
        return float(self.thresholds.min())

    def forced_verdicts(self, beliefs: Beliefs, steps: Int64Array) -> Float64Array:
        verdicts = self.class_beliefs(beliefs).verdicts(self.thresholds[:, 0])
        return 1.0 * (np.arange(self.class_count)[:, None] == verdicts)

    def end_episodes(self, state: EnvState) -> None:
        queries_can_run_out = len(state.beliefs.answers) > 0
        if self.stop_at is not None or queries_can_run_out:
            beliefs = self.class_beliefs(state.beliefs, state.entries)
            stop_at_threshold(state, beliefs, self.thresholds, self._lowest_threshold)

    def stakes(self, beliefs: Beliefs, entries: Int64Array) -> Float64Array:
        """Return how far the class that is nearest to its threshold is from it."""
        if self.stop_at is None:
            return super().stakes(beliefs, entries)
        confidences = all_confidences(self.class_beliefs(beliefs, entries).with_target(None))
        return (self.thresholds[:, entries] - confidences).min(axis=0)

    @property
    def metric(self) -> str:
        return "rate" if self.stop_at is None else "stopping"

    @property
    def baselines_for_classes(self) -> tuple[str, ...]:
        if self.stop_at is None:
            return self.rate_baselines_for_classes
        return super().baselines_for_classes

    @property
    def counts_costs(self) -> bool:
        return self.stop_at is not None

    @property
    def reward_counts_costs(self) -> bool:
        return self.reward == "time"


def all_confidences(beliefs: Beliefs) -> Float64Array:
    """Return the confidence in each hypothesis, ``[H, n]``. The beliefs must follow the leader."""
    return beliefs.log_weights - log_weights_of_others(beliefs)


def log_weights_of_others(beliefs: Beliefs) -> Float64Array:
    """Return, for each hypothesis h, the log of the summed weights of the others, ``[H, n]``."""
    # That sum is 1 − ρ_h of all the weight, which is accurate for every hypothesis but the leader.
    # The leader's own sum is known exactly, and the others are computed relative to it.
    belief = beliefs.probabilities()
    relative = np.log1p(-np.minimum(belief, 0.5)) + np.logaddexp(0, beliefs.confidence)
    relative[beliefs.targets, np.arange(len(beliefs))] = 0.0
    return relative + beliefs.log_normaliser


# Reward shaping by the paper's fixed-point lemma: r + E[w(ρ')] − w(ρ) = R* − gap(u).
#
# The potential is w(ρ) = −Σ_j β*_j log ρ̃_j, and gap(u) = R* − (β*D)_u. The lemma gives the
# expectation without an outcome, so a shaped reward adds no noise.


class ShapingPotential:
    """Both sides of the lemma for running episodes, with each possible truth as the target.

    Results have the shape ``[K, n]``, where K is the number of hypotheses that can be true.

    Attributes:
        optimal_rates: R* of each entry of the pool, ``[entries]``.
        beta_entropies: The entropy of β*, ``[entries, K]``. KL(β* ‖ ρ̃) is w(ρ) minus this.
    """

    def __init__(self, pool: Sequence[Task]) -> None:
        decompositions = [
            decompose_regret(task.problem, task.possible_truths, False) for task in pool
        ]
        truth_count = max(len(task.possible_truths) for task in pool)
        hypothesis_count = max(len(task.problem.hypotheses) for task in pool)
        query_count = max(len(task.problem.queries) for task in pool)
        self._betas = np.zeros((len(pool), truth_count, hypothesis_count))
        self._rate_minus_gap = np.zeros((truth_count, len(pool), query_count))
        for entry, decomposition in enumerate(decompositions):
            for truth, game in enumerate(decomposition.games):
                self._betas[entry, truth, : len(game.beta)] = game.beta
                self._rate_minus_gap[truth, entry, : len(game.gaps)] = game.optimal_rate - game.gaps
        self.optimal_rates = np.array([each.optimal_rate for each in decompositions])
        self.beta_entropies = entr(self._betas).sum(axis=2)

    def values(self, state: EnvState, log_normalisers: Float64Array) -> Float64Array:
        """Return w(ρ). `log_normalisers` is the log of the summed weights of the alternates."""
        log_weights = state.world_beliefs.log_weights
        if len(self._betas) == 1:
            return log_normalisers - self._betas[0] @ log_weights
        return log_normalisers - np.einsum("nkh,hn->kn", self._betas[state.entries], log_weights)

    def optimal_rate_minus_gap(self, state: EnvState) -> Float64Array:
        """Return R* − gap(u) of the latest queries. It is 0 for a query that gave no news."""
        return self._rate_minus_gap[:, state.entries, state.actions] * state.gave_news


def shaped_reward(
    rewards: Float64Array, potentials: Float64Array, rate_minus_gap: Float64Array, discount: float
) -> Float64Array:
    """Return r + γ E[w(ρ')] − w(ρ), where by the lemma E[w(ρ')] = R* − gap(u) − r + w(ρ)."""
    return discount * rate_minus_gap + (1 - discount) * (rewards - potentials)
