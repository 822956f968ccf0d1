"""The zero-sum game between queries and alternates, whose value is the optimal rate.

The payoff D[j, u] = KL(p[t, u] ‖ p[j, u]) is the expected evidence that query u gives for the
target t against the alternate j. The experimenter mixes the queries by α, and an adversary mixes
the alternates by β. The value of this game is the optimal rate of verification:

    R* = max_α min_j (Dα)_j = min_β max_u (βD)_u.

α* and β* are the mixtures that attain it. The queries and hypotheses that they use are critical.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from hv_gym.base.arguments import whole_number
from hv_gym.base.arrays import Float64Array, frozen
from hv_gym.base.errors import InputError, notify
from hv_gym.base.storage import physical_memory
from hv_gym.base.text import Report, listing, quote
from hv_gym.problems.names import Names
from hv_gym.problems.problem import Problem, ProblemLike
from hv_gym.theory.ceiling import rate_ceiling
from hv_gym.theory.divergence import divergence
from hv_gym.theory.minimax import equilibrium

# The most cells in the payoff matrices of all the hypotheses together. They take 8 GB.
MAX_PAYOFF_CELLS = 1_000_000_000
_BYTES_PER_CELL = 16  # Half of the memory is left for everything else.


@dataclass(frozen=True, eq=False)
class Game:
    """The solved game between a problem's queries and a target's alternates. `solve` returns it.

    The agent chooses a mixture α of queries, and an opponent chooses a mixture β of the target's
    alternates, which are the other hypotheses. The agent's payoff D[j, u] is the evidence that
    query u gives against alternate j on average. The value of this zero-sum game is R*.

    Where queries have costs, the game is played on D[j, u] / cost[u]. Its rate, payoffs and gaps
    are then per unit of cost, and α*_u is the share of the total cost that is spent on query u.

    Attributes:
        problem: The problem, with H hypotheses and U queries.
        target: The index of the hypothesis to verify.
        optimal_rate: R*, the fastest that any policy can gain confidence in the target in the long
            run, in nats a step or a unit of cost.
        alpha: α*, the best mixture of queries, ``[U]``.
        beta: β*, the hardest mixture of alternates, ``[H]`` with 0 at the target.
        payoff: D, the Kullback–Leibler divergence from the target to each hypothesis under each
            query, ``[H, U]``.
    """

    problem: Problem
    target: int
    optimal_rate: float
    alpha: Float64Array
    beta: Float64Array
    payoff: Float64Array = field(repr=False)

    @property
    def critical_queries(self) -> Names:
        """The names of the queries to which α* gives weight."""
        return tuple(self.problem.queries[u] for u in np.flatnonzero(self.alpha))

    @property
    def critical_hypotheses(self) -> Names:
        """The names of the alternates to which β* gives weight."""
        return tuple(self.problem.hypotheses[h] for h in np.flatnonzero(self.beta))

    @property
    def gaps(self) -> Float64Array:
        """What one use of each query u loses in the long run, R* − (β*D)_u, ``[U]``."""
        return np.maximum(self.optimal_rate - self.beta @ self.payoff, 0.0)

    def ceiling(self, horizon: int) -> float:
        """Compute the bound on J_N, the rate at which a policy gains confidence over N steps.

        R* is only a limit, which a policy can pass at a small N. No policy passes the ceiling.
        Like J_N, the ceiling counts steps and ignores costs.

        Args:
            horizon: N, the number of steps.

        Returns:
            The ceiling, in nats a step. As `horizon` grows, it tends to the R* of unit costs.

        Raises:
            InputError: If `horizon` is not a whole number of at least 1.
        """
        horizon = whole_number("horizon", horizon, 1)
        game_per_step = game_of(self.problem, self.target)
        is_alternate = np.arange(len(self.beta)) != self.target
        return rate_ceiling(
            payoff=game_per_step.payoff[is_alternate],
            prior=prior_over_alternates(self.problem, self.target)[is_alternate],
            beta=game_per_step.beta[is_alternate],
            horizon=horizon,
        )

    def _repr_html_(self) -> str:
        return report_of(self).html()


def solve(problem: ProblemLike = "setup1", target: int | str = 0) -> Game:
    """Compute the optimal rate R* of verifying `target`, and the mixtures α* and β* that attain it.

    R* is the fastest that any policy can gain confidence in the target in the long run. α* is the
    best mixture of queries, and β* is the mixture of alternates that is hardest to rule out.

    If no query separates the target from some alternate, R* is 0 and a `Notice` names that
    alternate.

    Args:
        problem: A `Problem`, or anything that `Problem.load` takes, such as a built-in name.
        target: The hypothesis to verify, by index or by name.

    Returns:
        The solved `Game`. Where the problem's queries have costs, it is per unit of cost.

    Raises:
        InputError: If the problem cannot be loaded or has classes, or if `target` is not one of its
            hypotheses.

    Example:
        >>> import hv_gym
        >>> game = hv_gym.solve("setup2", target="h0")
        >>> round(game.optimal_rate, 4)
        1.3616
        >>> game.critical_queries, game.critical_hypotheses
        (('u3', 'u4'), ('h1', 'h2'))
        >>> round(game.ceiling(100), 4)
        1.3616
    """
    problem = Problem.load(problem)
    refuse_classes(problem, "R*")
    (target_index,) = problem.partition.hypotheses_of_target(target)
    notify_if_inseparable(problem, target_index)
    return game_of(problem, target_index, counts_costs=True)


class TooManyGamesError(InputError):
    """A game for every hypothesis would take too much memory and time."""


def check_games_for_all(problem: Problem, subject: str, advice: str) -> None:
    """Refuse `subject`, which needs a payoff matrix for each hypothesis, if those are too large."""
    hypothesis_count, query_count, _ = problem.likelihoods.shape
    cell_count = hypothesis_count**2 * query_count
    limit = min(MAX_PAYOFF_CELLS, physical_memory() // _BYTES_PER_CELL)
    if cell_count > limit:
        raise TooManyGamesError(
            f"{subject} needs a payoff matrix for each of the {hypothesis_count:,} hypotheses. "
            f"They would have {cell_count:,} cells, over the limit of {limit:,}; {advice}"
        )


def game_of(problem: Problem, target: int, counts_costs: bool = False) -> Game:
    """Return the game for checked arguments: per unit of cost if `counts_costs`, else per step."""
    # Without costs the two games are the same, and share one place in the cache.
    return _solve_game(problem, target, counts_costs and has_costs(problem))


@lru_cache(maxsize=64)
def _solve_game(problem: Problem, target: int, counts_costs: bool) -> Game:
    payoff = payoff_of(problem, target)
    if counts_costs:
        payoff = payoff / problem.costs
    hypothesis_count, query_count = payoff.shape

    # The linear programme takes the alternates that some query separates from the target.
    is_separable = payoff.any(axis=1)
    beta = np.zeros(hypothesis_count)
    if is_separable.any():
        alpha, beta_of_separable = equilibrium(payoff[is_separable])
        beta[is_separable] = beta_of_separable
    else:
        alpha = np.full(query_count, 1 / query_count)

    # If there are other alternates, the adversary chooses those, and R* is 0.
    is_alternate = np.arange(hypothesis_count) != target
    is_inseparable = is_alternate & ~is_separable
    if is_inseparable.any():
        beta = is_inseparable / is_inseparable.sum()

    optimal_rate = float((beta @ payoff).max())
    return Game(problem, target, optimal_rate, frozen(alpha), frozen(beta), frozen(payoff))


def payoff_of(problem: Problem, target: int) -> Float64Array:
    """Return D[j, u] = KL(p[target, u] ‖ p[j, u]), ``[H, U]``."""
    return divergence(problem.likelihoods[target], problem.likelihoods)


def prior_over_alternates(problem: Problem, target: int) -> Float64Array:
    """Return ρ̃(1), the prior given that the target is false, ``[H]`` with 0 at the target."""
    is_target = np.arange(len(problem.prior)) == target
    weights = np.where(is_target, 0.0, problem.prior)
    return weights / weights.sum()


def has_costs(problem: Problem) -> bool:
    """Return whether any query has a cost other than 1."""
    return bool((problem.costs != 1).any())


def refuse_classes(problem: Problem, quantity: str) -> None:
    """Raise an error if `problem` has classes, for which `quantity` is not defined."""
    if problem.partition.is_composite:
        raise InputError(
            f"{quantity} is defined for single hypotheses, and this problem has classes. Measure "
            'the cost until a class wins, with stop_at, or the risk, with task="decision" '
            "(HypothesisDecision-v0). To ignore the classes, use problem.replace(classes=None) or "
            "hv-gym convert --classes none"
        )


def notify_if_inseparable(problem: Problem, target: int | None) -> None:
    """Issue a `Notice` that names the alternates which no query separates from `target`.

    With None as the target, every group of hypotheses with equal likelihoods gets a notice,
    unless they are all of one class.
    """
    groups = defaultdict(list)
    for hypothesis, likelihoods in enumerate(problem.likelihoods):
        groups[likelihoods.tobytes()].append(hypothesis)

    class_of = problem.partition.class_of
    for group in groups.values():
        subject = group[0] if target is None else target
        others = [h for h in group if class_of[h] != class_of[subject]]
        if subject not in group or not others:
            continue
        name = quote(problem.hypotheses[subject])
        other_names = listing([problem.hypotheses[h] for h in others])
        if problem.partition.is_composite:
            notify(f"no query separates {name} from {other_names}, although their classes differ")
        else:
            notify(f"R* is 0: no query separates the target {name} from {other_names}")


def report_of(game: Game) -> Report:
    """Return a report of R*, and of the critical queries and hypotheses with their weights."""
    problem = game.problem
    target_name = quote(problem.hypotheses[game.target])
    unit = "a unit of cost" if has_costs(problem) else "a step"
    heading = f"Target {target_name}. R* = {game.optimal_rate:.7g} nats {unit}."

    rows = [["critical", "name", "weight"]]
    for u in np.flatnonzero(game.alpha):
        rows.append(["query (alpha*)", problem.queries[u], f"{game.alpha[u]:.6g}"])
    for h in np.flatnonzero(game.beta):
        rows.append(["hypothesis (beta*)", problem.hypotheses[h], f"{game.beta[h]:.6g}"])

    footnotes = []
    if problem.once.any():
        footnotes.append("R* takes no account of once-only queries: it is a bound.")
    return Report([heading], rows, footnotes)
