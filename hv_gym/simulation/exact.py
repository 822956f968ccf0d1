"""Rates and stopping times with no sampling, by carrying the distribution of beliefs forward."""

import numpy as np
from scipy.special import expit

from hv_gym.base.arrays import Floats
from hv_gym.base.errors import InputError
from hv_gym.belief.batch import Beliefs
from hv_gym.simulation.estimates import RateEstimate, StoppingEstimate, Strategy
from hv_gym.tasks.task import Task
from hv_gym.theory.account import account_of

MAX_STATES = 200_000
_MAX_CELLS = 20_000_000  # Successors × hypotheses, or states × queries, in one step.
_RESOLUTION = 1e-10  # Log weights this close are one state, reached along different paths.
_NEGLIGIBLE = 1e-15  # The chance of still running at which a stopping time is complete.


class TooManyStatesError(InputError):
    """The distribution of beliefs has outgrown the limits."""


def exact_rate(task: Task, strategy: Strategy, horizon: int) -> RateEstimate:
    """Sum the expected rewards. The regret identity then gives the loss from instability."""
    account = account_of(task)
    beliefs, mass = Beliefs.at_prior(task, 1), np.ones(1)
    gains, spent = np.empty(horizon), 0.0
    for step in range(horizon):
        flow = _flow(strategy, beliefs, mass, step)
        if task.target is None:
            gains[step] = np.sum(flow * beliefs.extrinsic_divergences())
            spent += np.sum(flow * (account.gaps.T @ beliefs.belief()))
        else:
            gains[step] = np.sum(flow * beliefs.rewards())
            spent += account.gaps[0] @ flow.sum(axis=1)
        if step + 1 < horizon:
            beliefs, mass = _successors(task, beliefs, flow, step)
            beliefs, mass = _merged(task, beliefs, mass, step, strategy._reads_confidence)
    rates = np.cumsum(gains) / np.arange(1, horizon + 1)
    instability = account.optimal_rate + (account.head_start - spent) / horizon - rates[-1]
    return RateEstimate(
        rates, np.zeros(horizon), float(spent / horizon), max(float(instability), 0.0)
    )


def exact_stopping(task: Task, strategy: Strategy, threshold: float, cap: int) -> StoppingEstimate:
    """Carry forward the episodes that have not stopped, until next to none is left."""
    beliefs, mass = Beliefs.at_prior(task, 1), np.ones(1)
    steps = errors = 0.0
    for step in range(cap):
        steps += mass.sum()
        beliefs, mass = _successors(task, beliefs, _flow(strategy, beliefs, mass, step), step)
        verdicts = beliefs.verdicts(threshold)
        live = verdicts < 0
        if task.target is None:  # The verdict is the leader, which is wrong with chance 1 − ρ.
            errors += np.sum(mass[~live] * expit(-beliefs.confidence[~live]))
        else:
            errors += mass[~live & (verdicts != task.target)].sum()
        if mass[live].sum() < _NEGLIGIBLE:
            return StoppingEstimate(float(steps), 0.0, float(errors), 0.0)
        beliefs, mass = _merged(task, beliefs.take(live, task.target), mass[live], step, True)
    return StoppingEstimate(float(steps), 0.0, float(errors), float(mass.sum()))


def _flow(strategy: Strategy, beliefs: Beliefs, mass: Floats, step: int) -> Floats:
    """The chance of being in each state and making each query, ``[U, n]``."""
    _check_size(len(mass) * len(beliefs.tables.outcome_counts), _MAX_CELLS, step)
    weights = strategy._weights(beliefs, step)
    return weights * (mass / weights.sum(axis=0))


def _successors(task: Task, beliefs: Beliefs, flow: Floats, step: int) -> tuple[Beliefs, Floats]:
    table = task.problem.likelihoods
    queries, states = np.nonzero(flow)
    _check_size(len(states) * table.shape[0] * table.shape[2], _MAX_CELLS, step)
    if task.target is None:
        chances = np.einsum("hk,hky->ky", beliefs.belief()[:, states], table[:, queries])
    else:
        chances = table[task.target, queries]
    mass = flow[queries, states][:, None] * chances
    pairs, outcomes = np.nonzero(mass)
    following = beliefs.take(states[pairs], task.target)
    following.update(queries[pairs], np.ascontiguousarray(outcomes))
    return following, mass[pairs, outcomes]


def _merged(
    task: Task, beliefs: Beliefs, mass: Floats, step: int, keep_confidence: bool
) -> tuple[Beliefs, Floats]:
    keys = np.rint(beliefs.log_weights / _RESOLUTION)
    if task.target is not None and not keep_confidence:
        keys = np.delete(keys, task.target, axis=0)
    order = np.lexsort(keys)
    keys = keys[:, order]
    firsts = np.flatnonzero(np.append(True, (keys[:, 1:] != keys[:, :-1]).any(axis=0)))
    _check_size(len(firsts), MAX_STATES, step)
    return beliefs.take(order[firsts], task.target), np.add.reduceat(mass[order], firsts)


def _check_size(size: int, limit: int, step: int) -> None:
    if size > limit:
        raise TooManyStatesError(
            f"an exact answer outgrows the limit of {MAX_STATES:,} states, or of {_MAX_CELLS:,} "
            f"numbers in a step, at step {step + 1}; use simulation (leave out --exact) or a "
            "shorter horizon"
        )
