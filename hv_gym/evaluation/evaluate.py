"""Measuring one policy."""

from __future__ import annotations

from typing import Any

from hv_gym.base.arguments import one_of
from hv_gym.evaluation import metrics  # noqa: F401  It defines the built-in metrics.
from hv_gym.evaluation.config import DEFAULT_EPISODES, EvalConfig
from hv_gym.evaluation.metric import METRICS, Metric
from hv_gym.policies.making import PolicyLike, notify_of_unused
from hv_gym.tasks.rules import Rules
from hv_gym.tasks.scenario import PoolLike
from hv_gym.tasks.task import TaskArguments
from hv_gym.tasks.thresholds import StopAt


def evaluate(
    problem: PoolLike,
    policy: PolicyLike,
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
) -> Any:
    """Measure a policy by the metric of its task.

    Args:
        problem: A `Problem`, the name of a built-in problem, or the path of a problem's file. A
            list of them is a pool, and the result is then the mean over the pool's problems.
        policy: The name of a built-in policy, a saved agent's folder, or a policy of your own. Your
            own is a function from a batch of observations to actions, or an object with such a
            `predict` method, such as a Stable-Baselines3 model.
        target: The hypothesis to verify, by index or name. Only verification has one.
        horizon: The number of steps N in an episode, 100 by default. With `stop_at` it is a cap on
            the steps, 10,000 by default.
        episodes: How many episodes to simulate. A policy of your own plays each recorded case at
            most once.
        seed: Fixes the result, whatever the number of threads.
        observation: The kind of observation, such as ``"features"``, that a policy of your own is
            shown. By default the policy's ``observation`` attribute decides, and a
            Stable-Baselines3 model is shown what it was trained on. Any other policy is shown
            ``"belief"``.
        task: ``"verification"``, ``"testing"``, ``"decision"`` or ``"fixed-budget"``.
        stop_at: Stop an episode once some hypothesis has odds above this number, L > 1. A dict such
            as ``{"h0": 5, "h1": 20}`` gives the odds at which each hypothesis, or each class, wins.
        loss: In a decision, the loss of any wrong verdict, 100 by default. It may be a matrix, in
            which ``loss[h, d]`` is the loss of verdict d when hypothesis h is true.
        world: Another problem, or `Cases`, from which the truth and the outcomes come. The belief
            is still updated with the table of `problem`.
        rules: Your own variation of the task, as an instance of a subclass of `Rules`.
        deterministic: With True a network takes its most probable action. With False it samples its
            actions, as it did in training. The process's global random generators are then seeded
            while a policy of your own is called, unless it has a parameter `rng` for a generator.
        exact: Whether to compute the result exactly, from the distribution of beliefs after each
            step, in place of simulating. Only small problems allow it.
        threads: How many threads to use. The default is one for each core.

    Returns:
        The result of the task's metric. Verification and testing give a `RateResult`, or with
        `stop_at` a `StoppingResult`. A decision gives a `DecisionResult`, and a fixed budget a
        `FixedBudgetResult`.

    Raises:
        InputError: If an argument is invalid or does not go with the others, if the policy does not
            fit the problem, or if an exact answer would take too many states.

    Example:
        >>> result = evaluate("setup1", "klz", horizon=1, exact=True)
        >>> round(result.rate, 4)
        0.1927
        >>> result = evaluate("setup1", "klz", stop_at=100, episodes=1000)
        >>> result.error_rate < 0.05
        True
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
    metric = metric_of(config)
    actors = config.prepare(policy)
    notify_of_unused([policy], [actors[0]], observation)
    # The paper's metric is `Rate.measure` in metrics/rate.py. Its loop over the steps, which calls
    # the policy, is `hv_gym.simulation.sampled_rates.rate_from_regrets`.
    return metric.measure(actors)


def metric_of(config: EvalConfig) -> Metric:
    """Return the metric that the task of `config` names.

    Raises:
        InputError: If no `Metric` has that name, or if the metric refuses `config`.
    """
    name = one_of(f"the metric of the {config.task.name} task", config.task.metric, METRICS)
    return METRICS[name](config)
