"""How extreme an episode may be that a sample has missed. Intervals allow for one such episode.

Where the task sets a useful bound, such as the largest loss, the extreme is that bound. Steps and
regrets have none, so their extremes are extrapolated from the sample.
"""

import numpy as np

from hv_gym.base.arrays import Float64Array
from hv_gym.evaluation.config import EvalConfig, PreparedPolicy
from hv_gym.evaluation.intervals import Sample

_LOSS_REACH = 1.5  # A formula's unseen loss is this many times the highest seen.
_UNUSUAL_LENGTH = 10  # An episode with an unseen truth lasts this many times the longest seen.
_SELDOM = 4  # A truth that is expected this often is missing from 2% of samples.
_OFTEN = 10  # An outcome that is expected this often is all but sure to be in the sample.


def extreme_regrets(
    terms: EvalConfig, count: int, means: Float64Array, highest: Float64Array
) -> Float64Array:
    """Return the total regret of an unseen bad episode, after each number of steps.

    Args:
        terms: What was measured.
        count: The number of episodes.
        means: The mean total regret after each number of steps.
        highest: The highest total regret seen after each number of steps.
    """
    steps = np.arange(1, len(means) + 1)
    usual = means + np.maximum(_reach(count) * (highest - means), largest_regret_step(terms, count))
    learning_nothing = np.maximum(terms.optimal_rate() * steps, usual)
    return usual + _unseen_truths(terms, count) * (learning_nothing - usual)


def largest_regret_step(terms: EvalConfig, count: int) -> float:
    """Return about how far one surprising outcome or one bad query can move the regret.

    An outcome that is too rare to be expected once in the whole sample counts in proportion. One
    that the sample shows many times under any hypothesis counts half, since only a run of such
    outcomes can have been missed.
    """
    largest = 0.0
    for trial in terms.trials:
        table = (trial.world.other_problem or trial.task.problem).likelihoods
        possible = table.min(axis=0) > 0
        likeliest = table.max(axis=0)[possible]
        rarest = table.min(axis=0)[possible]
        log_ratios = np.log(likeliest) - np.log(rarest)
        weights = np.minimum(likeliest * count * terms.horizon, 1.0)
        weights[rarest * count >= _OFTEN] = 0.5
        largest = max(
            largest, (weights * log_ratios).max(), trial.regret_decomposition().gaps.max()
        )
    return float(largest)


def extreme_steps(terms: EvalConfig, steps: Sample) -> float:
    """Return the number of queries in an unseen long episode."""
    usual = max(
        steps.mean + _reach(steps.count) * (steps.highest - steps.mean), 2 * steps.mean, 1.0
    )
    unusual = _UNUSUAL_LENGTH * max(steps.highest, 1.0)
    extreme = usual + _unseen_truths(terms, steps.count) * (unusual - usual)
    return min(extreme, max(_most_queries(terms), steps.highest))


def extreme_cost(terms: EvalConfig, steps: Sample, cost: Sample) -> float:
    """Return the cost of an unseen long episode, or of one that needs the dearest query."""
    dearest = max(float(task.problem.costs.max()) for task in terms.scenario.tasks)
    price = cost.mean / steps.mean if steps.mean else dearest
    extreme = max(
        price * extreme_steps(terms, steps),
        cost.mean + _reach(cost.count) * (cost.highest - cost.mean),
        cost.mean + dearest,
    )
    return min(extreme, dearest * max(_most_queries(terms), steps.highest))


def least_loss(terms: EvalConfig) -> float:
    """Return the least loss that a verdict can have."""
    return min(float(task.loss.min()) for task in terms.scenario.tasks)


def extreme_loss(terms: EvalConfig, prepared: PreparedPolicy, samples: dict[str, Sample]) -> float:
    """Return the loss of an unseen bad verdict, which is usually the largest in the loss matrix.

    The exception is a formula in its own world, whose losses are averaged over its own belief. It
    declares only when that average is small, unless it runs out of queries first. Allowing for the
    largest loss would make its interval useless at high stakes.
    """
    tasks = terms.scenario.tasks
    largest = max(float(task.loss.max()) for task in tasks)
    is_formula = prepared.built is not None and prepared.actor.observation is None
    if not (is_formula and terms.scenario.world.is_agent_model):
        return largest
    unavoidable = max(float(task.loss.min(axis=1).max()) for task in tasks)
    seen = samples["loss"].highest - least_loss(terms)
    usual = min(unavoidable + max(_LOSS_REACH * seen, samples["cost"].highest), largest)
    steps = samples["steps"]
    weight = max(_unseen_truths(terms, steps.count), _unseen_overruns(terms, steps))
    return usual + weight * (largest - usual)


def extreme_error(terms: EvalConfig, loss: float) -> float:
    """Return the highest chance of error that a verdict with the expected `loss` can have."""
    regrets = np.concatenate([task.regrets.ravel() for task in terms.scenario.tasks])
    if not regrets.any():
        return 0.0
    return min((loss - least_loss(terms)) / float(regrets[regrets > 0].min()), 1.0)


def _reach(count: int | None) -> float:
    """Return how many times as far from the mean an unseen episode lies as the farthest one seen.

    A small sample shows little of the tail. The factor is 1.5 for 30 episodes, and tends to 1.
    """
    if count is None:
        return 1.0
    return 1 + 15 / count


def _most_queries(terms: EvalConfig) -> int:
    """Return the number of queries after which an episode is over, or has nothing left to ask."""
    pool = terms.scenario
    if all(task.problem.once.all() for task in pool.tasks):
        return min(terms.horizon, pool.shape[1])
    return terms.horizon


def _unseen_truths(terms: EvalConfig, count: int | None) -> float:
    """Return how many episodes, up to 1, should have a truth so rare that a sample can lack it.

    Among recorded cases, any individual may be unlike all those that were seen.
    """
    world = terms.scenario.world
    if count is None:
        return 0.0
    if not world.has_table:
        return 1.0
    if terms.task.target is not None:
        return 0.0
    priors = [(world.other_problem or task.problem).prior for task in terms.scenario.tasks]
    expected = np.concatenate(priors) * count / len(priors)
    return min(float(expected[expected < _SELDOM].sum()), 1.0)


def _unseen_overruns(terms: EvalConfig, steps: Sample) -> float:
    """Return how many episodes, up to 1, should run out of queries.

    Stopping times have geometric tails. About one episode in the sample gets as far beyond the
    mean as the longest did, and each further such stretch divides that by the sample's size.
    """
    if steps.count is None:
        return 0.0
    stretch = max(steps.highest - steps.mean, 1.0)
    stretches_left = max(_most_queries(terms) - steps.highest, 0.0) / stretch
    return float(steps.count**-stretches_left)
