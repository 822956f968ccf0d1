"""Measuring one policy."""

from typing import Any, Literal, overload

from hv_gym.evaluation.config import DEFAULT_EPISODES, EvalConfig
from hv_gym.evaluation.metric import Metric
from hv_gym.evaluation.rate import Rate
from hv_gym.evaluation.results import DecisionResult, RateResult, Result, StoppingResult
from hv_gym.evaluation.risk import Risk
from hv_gym.evaluation.stopping import Stopping
from hv_gym.policies.making import PolicyLike, notify_of_unused
from hv_gym.tasks.scenario import PoolLike

_SCORES: dict[str, type[Metric]] = {"rate": Rate, "stopping": Stopping, "risk": Risk}


def metric_of(terms: EvalConfig) -> Metric:
    """The score that the task asks for."""
    return _SCORES[terms.task.metric](terms)


@overload
def evaluate(
    problem: PoolLike, policy: PolicyLike, *rest: Any, task: Literal["decision"], **options: Any
) -> DecisionResult: ...
@overload
def evaluate(
    problem: PoolLike, policy: PolicyLike, *rest: Any, stop_at: None = None, **options: Any
) -> RateResult: ...
@overload
def evaluate(
    problem: PoolLike, policy: PolicyLike, *rest: Any, stop_at: float, **options: Any
) -> StoppingResult: ...
def evaluate(  # type: ignore[misc]
    problem: PoolLike,
    policy: PolicyLike,
    target: int | str = 0,
    horizon: int | None = None,
    episodes: int = DEFAULT_EPISODES,
    seed: int = 0,
    *,
    observation: str | None = None,
    task: str = "verification",
    stop_at: float | None = None,
    loss: Any = None,
    world: Any = None,
    deterministic: bool = True,
    exact: bool = False,
    threads: int | None = None,
) -> Result:
    """A policy's rate over a horizon, its stopping time under `stop_at`, or its decisions' risk.

    Args:
        problem: A `Problem`, a built-in name or a path. For a pool, which is a list of them, the
            result is the mean over its entries.
        policy: A name, a saved agent's folder, a function from a batch of observations to
            actions, or anything with such a `predict`.
        target: The hypothesis to verify, by index or name.
        horizon: N, 100 by default. With `stop_at` it is the cap on steps, 10,000 by default.
        episodes: How many to simulate. A policy of your own plays each recorded case at most once.
        seed: Fixes the result, whatever the number of threads.
        observation: What a user's own policy sees, unless its ``observation`` attribute says. A
            Stable-Baselines3 model sees what it was trained on.
        task: ``"verification"``, ``"testing"`` or ``"decision"``.
        stop_at: The odds L at which an episode stops.
        loss: Of a decision: a number for every wrong hypothesis (100), or ``loss[h, d]``.
        world: Another problem or `Cases`, from which the truth and the outcomes then come.
        deterministic: False makes a network sample its actions, as it did in training.
        exact: Carry the distribution of beliefs forward, in place of simulating.
        threads: How many to use. The default is one for each core.
    """
    terms = EvalConfig.from_arguments(
        *(problem, target, horizon, episodes, seed),
        observation=observation,
        task=task,
        stop_at=stop_at,
        loss=loss,
        world=world,
        deterministic=deterministic,
        exact=exact,
        threads=threads,
    )
    prepared = terms.prepare(policy)
    notify_of_unused([policy], [prepared.actor], observation)
    return metric_of(terms).measure(prepared)
