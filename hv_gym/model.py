"""The equations of Kartik, Nayyar and Mitra (arXiv:1812.01137), in plain NumPy.

``problem.likelihoods[h, u, y]``, written p[h, u, y], is the probability of outcome y when query u
is made and hypothesis h is true. The belief ρ is the posterior over the H hypotheses. The target t
is the hypothesis that is being verified, and the other hypotheses are its alternates. The belief
over the alternates is ρ̃_j = ρ_j / (1 − ρ_t).

The functions take log ρ, because ρ itself soon rounds to (1, 0, ..., 0). A `log_belief` has the
shape ``[..., H]`` and need not be normalised. A hypothesis, query or outcome is an index, a name
where there is a problem, or an array of indices with one for each belief. No argument is changed,
and one that does not fit the problem raises `InputError`.

The environments run compiled versions of these equations, which are tested against this module.

Example:
    >>> import numpy as np
    >>> from hv_gym import Problem, model
    >>> problem = Problem.load("setup1")
    >>> log_belief = np.log(problem.prior)
    >>> model.reward(problem, log_belief, target=0).round(4)
    array([0.1927, 0.1927])
    >>> log_belief = model.update(problem, log_belief, query=0, outcome=0)
    >>> np.exp(log_belief).round(4)
    array([0.4444, 0.1111, 0.4444])
    >>> model.confidence(log_belief, hypothesis=0).round(4)
    np.float64(-0.2231)
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import entr, log_softmax, logsumexp, rel_entr, softmax, xlog1py, xlogy

from hv_gym.base.arrays import Float64Array
from hv_gym.problems import checks
from hv_gym.problems.losses import read_loss
from hv_gym.problems.problem import Problem

__all__ = [
    "confidence",
    "ejs",
    "information",
    "klz",
    "outcome_probabilities",
    "reward",
    "update",
    "verdict_losses",
]


def update(
    problem: Problem, log_belief: ArrayLike, query: ArrayLike, outcome: ArrayLike
) -> Float64Array:
    """Apply Bayes' rule: F(ρ, u, y)_h = ρ_h p[h, u, y] / Σ_j ρ_j p[j, u, y].

    Args:
        problem: The `Problem`, whose likelihoods are p[h, u, y].
        log_belief: The logarithm of the belief ρ, ``[..., H]``. It need not be normalised.
        query: The query u that was made, by index or name, or an index for each belief.
        outcome: The outcome y that it gave, by index or name, or an index for each belief.

    Returns:
        The normalised log belief after `query` has given `outcome`, ``[..., H]``. Every call
        updates the belief, so a planner must itself avoid repeating a once-only query.
    """
    log_belief = checks.log_belief(log_belief, problem)
    query, outcome = checks.query_and_outcome(problem, query, outcome, log_belief)
    likelihoods = np.moveaxis(problem.likelihoods[:, query, outcome], 0, -1)
    return log_softmax(log_belief + np.log(likelihoods), axis=-1)


def confidence(log_belief: ArrayLike, hypothesis: ArrayLike) -> Float64Array:
    """Compute the Bayesian log-likelihood ratio (BLLR): C_h(ρ) = log(ρ_h / (1 − ρ_h)).

    Args:
        log_belief: The logarithm of the belief ρ, ``[..., H]``. It need not be normalised.
        hypothesis: The index of the hypothesis h, or an index for each belief.

    Returns:
        The confidence in `hypothesis`, in nats, ``[...]``.
    """
    log_belief = checks.log_belief(log_belief)
    hypothesis = checks.hypothesis("hypothesis", hypothesis, log_belief)
    is_hypothesis = np.arange(log_belief.shape[-1]) == hypothesis[..., None]
    log_own = logsumexp(np.where(is_hypothesis, log_belief, -np.inf), axis=-1)
    log_others = logsumexp(np.where(is_hypothesis, -np.inf, log_belief), axis=-1)
    return log_own - log_others


def reward(problem: Problem, log_belief: ArrayLike, target: ArrayLike) -> Float64Array:
    """Compute the reward: r(ρ, u) = KL(p[t, u] ‖ Σ_j ρ̃_j p[j, u]), where t is `target`.

    Args:
        problem: The `Problem`, whose likelihoods are p[h, u, y].
        log_belief: The logarithm of the belief ρ, ``[..., H]``. It need not be normalised.
        target: The hypothesis t that is being verified, by index or name, or an index for each
            belief.

    Returns:
        The expected gain in the target's confidence for every query u at once, ``[..., U]``.
    """
    log_belief = checks.log_belief(log_belief, problem)
    target = checks.hypothesis("target", target, log_belief, problem)
    mixture = np.tensordot(_alternates(log_belief, target), problem.likelihoods, axes=1)
    return rel_entr(problem.likelihoods[target], mixture).sum(axis=-1)


def klz(problem: Problem, log_belief: ArrayLike, target: ArrayLike) -> Float64Array:
    """Compute the score of the KLZ heuristic: Σ_j ρ̃_j KL(p[t, u] ‖ p[j, u]).

    Args:
        problem: The `Problem`, whose likelihoods are p[h, u, y].
        log_belief: The logarithm of the belief ρ, ``[..., H]``. It need not be normalised.
        target: The hypothesis t that is being verified, by index or name, or an index for each
            belief.

    Returns:
        The score of each query for `target`, ``[..., U]``. KLZ makes the query with the largest.
    """
    log_belief = checks.log_belief(log_belief, problem)
    target = checks.hypothesis("target", target, log_belief, problem)
    payoff = rel_entr(problem.likelihoods[target[..., None]], problem.likelihoods).sum(axis=-1)
    return np.einsum("...j,...ju->...u", _alternates(log_belief, target), payoff)


def ejs(problem: Problem, log_belief: ArrayLike) -> Float64Array:
    """Compute the extrinsic Jensen–Shannon divergence: EJS(ρ, u) = Σ_h ρ_h r_h(ρ, u).

    Args:
        problem: The `Problem`, whose likelihoods are p[h, u, y].
        log_belief: The logarithm of the belief ρ, ``[..., H]``. It need not be normalised.

    Returns:
        The mean of the rewards r_h, which have h as the target, for each query, ``[..., U]``.
    """
    log_belief = checks.log_belief(log_belief, problem)
    belief = softmax(log_belief, axis=-1)
    rewards = [reward(problem, log_belief, h) for h in range(len(problem.hypotheses))]
    return np.einsum("...h,h...u->...u", belief, rewards)


def outcome_probabilities(problem: Problem, log_belief: ArrayLike) -> Float64Array:
    """Compute the probability of each outcome: P(y | ρ, u) = Σ_h ρ_h p[h, u, y].

    Args:
        problem: The `Problem`, whose likelihoods are p[h, u, y].
        log_belief: The logarithm of the belief ρ, ``[..., H]``. It need not be normalised.

    Returns:
        The probability of each outcome y of each query u, ``[..., U, Y]``. It is 0 for an outcome
        that the query does not have, which `update` refuses.
    """
    belief = softmax(checks.log_belief(log_belief, problem), axis=-1)
    return np.tensordot(belief, problem.likelihoods, axes=1)


def information(problem: Problem, log_belief: ArrayLike) -> Float64Array:
    """Compute the mutual information: I(ρ, u) = Σ_h ρ_h KL(p[h, u] ‖ P(· | ρ, u)).

    Args:
        problem: The `Problem`, whose likelihoods are p[h, u, y].
        log_belief: The logarithm of the belief ρ, ``[..., H]``. It need not be normalised.

    Returns:
        The expected fall in the entropy of the belief for each query, in nats, ``[..., U]``.
    """
    log_belief = checks.log_belief(log_belief, problem)
    table = problem.likelihoods
    # For any q, I = Σ_h ρ_h KL(p[h] ‖ q) − KL(P ‖ q). With the leader's outcomes as q, both terms
    # follow from the other hypotheses alone, and keep their digits when the leader is all but sure.
    leader = log_belief.argmax(axis=-1)
    is_leader = np.arange(len(table)) == leader[..., None]
    others = np.where(is_leader, 0.0, softmax(log_belief, axis=-1))
    q = table[leader]
    from_others = np.tensordot(others, table, axes=1)
    mean_divergence = -others @ entr(table).sum(axis=-1) - xlogy(from_others, q).sum(axis=-1)
    shift = from_others - others.sum(axis=-1)[..., None, None] * q  # This is P − q.
    mixture_divergence = xlog1py(q + shift, shift / np.where(q > 0, q, 1.0)).sum(axis=-1)
    return np.maximum(mean_divergence - mixture_divergence, 0.0)


def verdict_losses(problem: Problem, log_belief: ArrayLike, loss: Any) -> Float64Array:
    """Compute the expected loss of each verdict d of a decision: Σ_h ρ_h loss[h, d].

    Args:
        problem: The `Problem`. Its classes, or else its hypotheses, are the verdicts of a number.
        log_belief: The logarithm of the belief ρ, ``[..., H]``. It need not be normalised.
        loss: The loss of any wrong verdict, or a matrix, as ``HypothesisDecision-v0`` takes it.

    Returns:
        The expected losses, ``[..., V]``. Verdict d is that environment's action U + d.
    """
    belief = softmax(checks.log_belief(log_belief, problem), axis=-1)
    loss, verdicts = read_loss(loss, problem.partition)
    if isinstance(loss, float):
        loss = loss * (problem.partition.class_of[:, None] != np.arange(len(verdicts)))
    return belief @ loss


def _alternates(log_belief: Float64Array, target: ArrayLike) -> Float64Array:
    """Return the belief over the alternates: ρ̃_j = ρ_j / (1 − ρ_t), with 0 at the target."""
    is_target = np.arange(log_belief.shape[-1]) == np.expand_dims(target, -1)
    log_alternates = np.where(is_target, -np.inf, log_belief)
    checks.some_alternate_is_possible(log_alternates)
    return softmax(log_alternates, axis=-1)
