"""Measuring one policy."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self, overload

from hv_gym.base.arguments import whole_number
from hv_gym.base.arrays import frozen
from hv_gym.base.errors import InputError, notify
from hv_gym.base.seeds import Stream
from hv_gym.evaluation.results import RateResult, StoppingResult
from hv_gym.policies.foreign import ForeignPlayer
from hv_gym.policies.policy import Policy
from hv_gym.policies.registry import DEFAULT_HORIZON, PolicyLike, resolve
from hv_gym.problems.problem import ProblemLike
from hv_gym.simulation.exact import TooManyStatesError, exact_rate, exact_stopping
from hv_gym.simulation.sampled import Player, Sampling, player_of, simulate_rate, simulate_stopping
from hv_gym.tasks.task import Task
from hv_gym.theory.account import account_of
from hv_gym.theory.game import notify_of_twins

DEFAULT_CAP = 10_000
MAX_HORIZON = 10_000_000


@dataclass(frozen=True)
class Measurement:
    """The checked terms of an evaluation, which any number of policies can be put through."""

    task: Task
    horizon: int
    stop_at: float | None
    sampling: Sampling | None  # None for an exact answer.

    @classmethod
    def of(
        cls,
        task: Task,
        horizon: int | None,
        episodes: int,
        seed: int,
        stop_at: float | None = None,
        exact: bool = False,
        threads: int | None = None,
    ) -> Self:
        """Check `evaluate`'s arguments."""
        task.threshold(stop_at)
        if horizon is None:
            horizon = DEFAULT_HORIZON if stop_at is None else DEFAULT_CAP
        if (horizon := whole_number("horizon", horizon, 1)) > MAX_HORIZON:
            raise InputError(f"horizon must be at most {MAX_HORIZON:,}, not {horizon:,}")
        sampling = Sampling(
            whole_number("episodes", episodes, 2),  # One has no standard error.
            whole_number("seed", seed, 0),
            Stream.EVALUATION,
            None if threads is None else whole_number("threads", threads, 1),
        )
        notify_of_twins(*account_of(task).games)
        return cls(
            task, horizon, None if stop_at is None else float(stop_at), None if exact else sampling
        )

    def prepare(self, policy: PolicyLike, observation: str | None) -> Policy | ForeignPlayer:
        """`policy`, checked against these terms."""
        planned = self.horizon if self.stop_at is None else None
        ready = resolve(policy, self.task, planned, observation)
        if self.sampling is None and isinstance(ready, ForeignPlayer):
            raise InputError(
                f"an exact answer needs the chance of each query, which {ready.name}.predict does "
                "not tell; use simulation"
            )
        return ready

    def run(self, policy: Policy | ForeignPlayer) -> RateResult | StoppingResult:
        """Measure a prepared policy."""
        try:
            if self.stop_at is None:
                return self.rate(policy)
            return self._stopping(policy, self.stop_at)
        except TooManyStatesError as error:
            raise InputError(f"for {policy.name}, {error}") from None

    def rate(self, policy: Policy | ForeignPlayer) -> RateResult:
        """Measure a prepared policy's rate."""
        if self.sampling is None:
            assert isinstance(policy, Policy)
            estimate = exact_rate(self.task, policy, self.horizon)
        else:
            player, sampling = _playing(policy, self.sampling)
            estimate = simulate_rate(self.task, player, self.horizon, sampling)
        account = account_of(self.task)
        return RateResult(
            policy=policy.name,
            rate=float(estimate.rates[-1]),
            stderr=float(estimate.stderrs[-1]),
            optimal_rate=account.optimal_rate,
            ceiling=account.ceiling(self.horizon),
            head_start=account.head_start / self.horizon,
            query_loss=estimate.query_loss,
            instability_loss=estimate.instability_loss,
            horizon=self.horizon,
            episodes=self.sampling.episodes if self.sampling else None,
            rates=frozen(estimate.rates),
            stderrs=frozen(estimate.stderrs),
        )

    def _stopping(self, policy: Policy | ForeignPlayer, stop_at: float) -> StoppingResult:
        threshold = self.task.threshold(stop_at)
        if self.sampling is None:
            assert isinstance(policy, Policy)
            estimate = exact_stopping(self.task, policy, threshold, self.horizon)
        else:
            player, sampling = _playing(policy, self.sampling)
            estimate = simulate_stopping(self.task, player, threshold, self.horizon, sampling)
        if estimate.capped_rate:
            notify(
                f"{100 * estimate.capped_rate:.3g}% of the episodes of {policy.name} reached "
                f"the cap of {self.horizon:,} steps, so its E[N] is a lower bound"
            )
        return StoppingResult(
            policy=policy.name,
            mean_steps=estimate.mean_steps,
            stderr=estimate.stderr,
            steps_per_nat=estimate.mean_steps / math.log(stop_at),
            error_rate=estimate.error_rate,
            capped_rate=estimate.capped_rate,
            stop_at=stop_at,
            horizon=self.horizon,
            episodes=self.sampling.episodes if self.sampling else None,
        )


def _playing(policy: Policy | ForeignPlayer, sampling: Sampling) -> tuple[Player, Sampling]:
    if isinstance(policy, ForeignPlayer):  # A user's code may not be safe on threads.
        return policy, replace(sampling, threads=1)
    return player_of(policy), sampling


@overload
def evaluate(
    problem: ProblemLike,
    policy: PolicyLike,
    target: int | str = ...,
    horizon: int | None = ...,
    episodes: int = ...,
    seed: int = ...,
    *,
    stop_at: None = None,
    **options: Any,
) -> RateResult: ...
@overload
def evaluate(
    problem: ProblemLike,
    policy: PolicyLike,
    target: int | str = ...,
    horizon: int | None = ...,
    episodes: int = ...,
    seed: int = ...,
    *,
    stop_at: float,
    **options: Any,
) -> StoppingResult: ...
def evaluate(  # type: ignore[misc]
    problem: ProblemLike,
    policy: PolicyLike,
    target: int | str = 0,
    horizon: int | None = None,
    episodes: int = 10_000,
    seed: int = 0,
    *,
    observation: str | None = None,
    task: str = "verification",
    stop_at: float | None = None,
    exact: bool = False,
    threads: int | None = None,
) -> RateResult | StoppingResult:
    """A policy's rate over a horizon, or with `stop_at` its stopping time.

    Args:
        problem: A `Problem`, a built-in name or a path.
        policy: A name, a saved agent's folder, or anything with Stable-Baselines3's `predict`.
        target: The hypothesis to verify, by index or name.
        horizon: N, 100 by default. With `stop_at` it is the cap on steps, 10,000 by default.
        episodes: How many to simulate.
        seed: Fixes the result, whatever the number of threads.
        observation: What a user's own policy sees, unless its ``observation`` attribute says.
            The default is ``"belief"``.
        task: ``"verification"`` or ``"testing"``.
        stop_at: The odds L at which an episode stops.
        exact: Carry the distribution of beliefs forward, in place of simulating.
        threads: How many to use. The default is one for each core.
    """
    terms = Measurement.of(
        Task.of(problem, target, task), horizon, episodes, seed, stop_at, exact, threads
    )
    return terms.run(terms.prepare(policy, observation))
