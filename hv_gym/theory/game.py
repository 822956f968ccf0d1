"""The zero-sum game between queries and alternates, whose value is the optimal rate.

The payoff D[j, u] = KL(p[t, u] ‖ p[j, u]) is the expected evidence that query u gives for the
target t against the alternate j. The experimenter mixes the queries by α, and an adversary mixes
the alternates by β. The value of this game is the optimal rate of verification:

    R* = max_α min_j (Dα)_j = min_β max_u (βD)_u.

α* and β* are the mixtures that attain it. The queries and hypotheses that they use are critical.

The alternates are the hypotheses outside the target's class. Without classes, they are all others.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from hv_gym.base.arguments import whole_number
from hv_gym.base.arrays import BoolArray, Float64Array, frozen
from hv_gym.base.errors import InputError, notify
from hv_gym.base.progress import with_progress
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

    If the problem has classes, the alternates are the hypotheses outside the target's class. Each
    member of a class has a game of its own. For a whole class, every number here is the mean over
    its members, weighted by their prior.

    Where queries have costs, the game is played on D[j, u] / cost[u]. Its rate, payoffs and gaps
    are then per unit of cost, and α*_u is the share of the total cost that is spent on query u.

    Attributes:
        problem: The problem, with H hypotheses and U queries.
        target: The index of the hypothesis to verify, or of the class if it has several members.
        optimal_rate: R*, the fastest that any policy can gain confidence in the target in the long
            run, in nats a step or a unit of cost.
        alpha: α*, the best mixture of queries, ``[U]``.
        beta: β*, the hardest mixture of alternates, ``[H]`` with 0 in the target's class.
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
        is_alternate = alternates_of(self.problem, self.target)
        return rate_ceiling(
            payoff=game_per_step.payoff[is_alternate],
            prior=prior_over_alternates(self.problem, self.target)[is_alternate],
            beta=game_per_step.beta[is_alternate],
            horizon=horizon,
        )

    def _repr_html_(self) -> str:
        return report_of(self).html()


@dataclass(frozen=True, eq=False)
class ClassGame(Game):
    """The mean of the `games` of a class's members, which have these `shares` of its prior."""

    games: tuple[Game, ...] = field(repr=False)
    shares: Float64Array = field(repr=False)

    @property
    def gaps(self) -> Float64Array:
        """The mean gap of each query, ``[U]``."""
        return self.shares @ [game.gaps for game in self.games]

    def ceiling(self, horizon: int) -> float:
        """Compute the mean of the members' ceilings over `horizon` steps."""
        return mean_ceiling(self.games, self.shares, horizon)


def solve(problem: ProblemLike = "setup1", target: int | str = 0) -> Game:
    """Compute the optimal rate R* of verifying `target`, and the mixtures α* and β* that attain it.

    R* is the fastest that any policy can gain confidence in the target in the long run. α* is the
    best mixture of queries, and β* is the mixture of alternates that is hardest to rule out.

    If the problem has classes, a hypothesis plays against those outside its class. R* is then the
    fastest gain of confidence in the class while that hypothesis is true. For a whole class the
    result is the mean over its members, which `evaluate` reports too.

    If no query separates the target from some alternate, R* is 0 and a `Notice` names the two.

    Args:
        problem: A `Problem`, or anything that `Problem.load` takes, such as a built-in name.
        target: The hypothesis or the class to verify, by index or by name. If the problem has
            classes, an index counts the classes, so give a single hypothesis by its name.

    Returns:
        The solved `Game`. Where the problem's queries have costs, it is per unit of cost.

    Raises:
        InputError: If the problem cannot be loaded, if it has no such `target`, or if the games of
            a class are too many to solve.

    Example:
        >>> import hv_gym
        >>> game = hv_gym.solve("setup2", target="h0")
        >>> round(game.optimal_rate, 4)
        1.3616
        >>> game.critical_queries, game.critical_hypotheses
        (('u3', 'u4'), ('h1', 'h2'))
        >>> round(game.ceiling(100), 4)
        1.3616
        >>> hv_gym.solve("parity", target="bits 00000").critical_queries
        ('bit 1', 'bit 2')
    """
    problem = Problem.load(problem)
    truths = problem.partition.hypotheses_of_target(target)
    notify_if_inseparable(problem, truths)
    if len(truths) == 1:
        return game_of(problem, truths[0], counts_costs=True)

    check_game_count(problem, len(truths), "the R* of a class", "name one of its members")
    games = games_of(problem, truths, counts_costs=True)
    shares = shares_of_prior(problem, truths)
    payoff = np.zeros_like(games[0].payoff)
    for share, game in zip(shares, games, strict=True):
        payoff += share * game.payoff
    return ClassGame(
        problem,
        target=int(problem.partition.class_of[truths[0]]),
        optimal_rate=float(shares @ [game.optimal_rate for game in games]),
        alpha=frozen(shares @ [game.alpha for game in games]),
        beta=frozen(shares @ [game.beta for game in games]),
        payoff=frozen(payoff),
        games=games,
        shares=shares,
    )


class TooManyGamesError(InputError):
    """A game for every hypothesis would take too much memory and time."""


def can_solve_games(problem: Problem, game_count: int) -> bool:
    """Return whether so many of the problem's games are within the limit."""
    return _payoff_cells(problem, game_count) <= _most_payoff_cells()


def check_game_count(problem: Problem, game_count: int, subject: str, advice: str) -> None:
    """Refuse `subject`, which needs so many of the problem's games, if those are over the limit."""
    if not can_solve_games(problem, game_count):
        raise TooManyGamesError(
            f"{subject} needs a payoff matrix for each of the {game_count:,} hypotheses. They "
            f"would have {_payoff_cells(problem, game_count):,} cells, over the limit of "
            f"{_most_payoff_cells():,}; {advice}"
        )


def _payoff_cells(problem: Problem, game_count: int) -> int:
    return game_count * len(problem.hypotheses) * len(problem.queries)


def _most_payoff_cells() -> int:
    return min(MAX_PAYOFF_CELLS, physical_memory() // _BYTES_PER_CELL)


def games_of(problem: Problem, targets: Sequence[int], counts_costs: bool) -> tuple[Game, ...]:
    """Return the game of each of `targets`, and show the progress if that takes long."""
    shown_targets = with_progress(targets, len(targets), "Games solved")
    return tuple(game_of(problem, target, counts_costs) for target in shown_targets)


def mean_ceiling(games: Sequence[Game], shares: Float64Array, horizon: int) -> float:
    """Return the mean of the ceilings of `games`, weighted by their `shares`."""
    shown_games = with_progress(games, len(games), "Ceilings computed")
    return float(shares @ [game.ceiling(horizon) for game in shown_games])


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
    is_alternate = alternates_of(problem, target)
    is_separable = is_alternate & payoff.any(axis=1)
    beta = np.zeros(hypothesis_count)
    if is_separable.any():
        alpha, beta_of_separable = equilibrium(payoff[is_separable])
        beta[is_separable] = beta_of_separable
    else:
        alpha = np.full(query_count, 1 / query_count)

    # If there are other alternates, the adversary chooses those, and R* is 0.
    is_inseparable = is_alternate & ~is_separable
    if is_inseparable.any():
        beta = is_inseparable / is_inseparable.sum()

    optimal_rate = float((beta @ payoff).max())
    return Game(problem, target, optimal_rate, frozen(alpha), frozen(beta), frozen(payoff))


def payoff_of(problem: Problem, target: int) -> Float64Array:
    """Return D[j, u] = KL(p[target, u] ‖ p[j, u]), ``[H, U]``."""
    return divergence(problem.likelihoods[target], problem.likelihoods)


def alternates_of(problem: Problem, target: int) -> BoolArray:
    """Return which hypotheses are outside the class of the hypothesis `target`, ``[H]``."""
    class_of = problem.partition.class_of
    return class_of != class_of[target]


def prior_over_alternates(problem: Problem, target: int) -> Float64Array:
    """Return ρ̃(1), the prior given that the target's class is false, ``[H]``."""
    weights = np.where(alternates_of(problem, target), problem.prior, 0.0)
    return weights / weights.sum()


def shares_of_prior(problem: Problem, hypotheses: Sequence[int]) -> Float64Array:
    """Return the probability of each of `hypotheses`, given that one of them is true."""
    prior = problem.prior[list(hypotheses)]
    return prior / prior.sum()


def has_costs(problem: Problem) -> bool:
    """Return whether any query has a cost other than 1."""
    return bool((problem.costs != 1).any())


def notify_if_inseparable(problem: Problem, possible_truths: Sequence[int]) -> None:
    """Issue a `Notice` for each group of hypotheses of several classes that no query separates.

    A group counts only if one of the `possible_truths` is in it.
    """
    groups = defaultdict(list)
    for hypothesis, likelihoods in enumerate(problem.likelihoods):
        groups[likelihoods.tobytes()].append(hypothesis)

    class_of = problem.partition.class_of
    truths = set(possible_truths)
    for group in groups.values():
        if truths.isdisjoint(group):
            continue
        subject = min(truths.intersection(group))
        others = [h for h in group if class_of[h] != class_of[subject]]
        if not others:
            continue
        name = quote(problem.hypotheses[subject])
        other_names = listing([problem.hypotheses[h] for h in others])
        if problem.partition.is_composite:
            notify(
                f"R* is 0 for {name}: no query separates {name} from {other_names}, although "
                "their classes differ"
            )
        else:
            notify(f"R* is 0: no query separates the target {name} from {other_names}")


def name_of_target(game: Game) -> str:
    """Return the name of the hypothesis, or of the whole class, that `game` is for."""
    if isinstance(game, ClassGame):
        return game.problem.partition.names[game.target]
    return game.problem.hypotheses[game.target]


def report_of(game: Game) -> Report:
    """Return a report of R*, and of the critical queries and hypotheses with their weights."""
    problem = game.problem
    subject = f"Target {quote(name_of_target(game))}"
    unit = "a unit of cost" if has_costs(problem) else "a step"
    rate = f"R* = {game.optimal_rate:.7g} nats {unit}"

    footnotes = []
    if isinstance(game, ClassGame):
        heading = f"{subject}, a class of {len(game.games):,} hypotheses. Mean {rate}."
        slowest = min(game.games, key=lambda member: member.optimal_rate)
        footnotes += [
            "Each member plays against the hypotheses outside the class, and these are the means.",
            f"The least R* is {slowest.optimal_rate:.7g}, for {quote(name_of_target(slowest))}. "
            "Name a member as the target to see its game.",
        ]
    elif problem.partition.is_composite:
        class_name = problem.partition.names[problem.partition.class_of[game.target]]
        heading = f"{subject}, against all outside its class {quote(class_name)}. {rate}."
    else:
        heading = f"{subject}. {rate}."

    rows = [["critical", "name", "weight"]]
    for u in np.flatnonzero(game.alpha):
        rows.append(["query (alpha*)", problem.queries[u], f"{game.alpha[u]:.6g}"])
    for h in np.flatnonzero(game.beta):
        rows.append(["hypothesis (beta*)", problem.hypotheses[h], f"{game.beta[h]:.6g}"])

    if problem.once.any():
        footnotes.append("R* takes no account of once-only queries: it is a bound.")
    return Report([heading], rows, footnotes)
