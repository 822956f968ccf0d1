"""A policy and a belief, for outcomes that come from the real world."""

import numpy as np

from hv_gym.base.arguments import whole_number
from hv_gym.base.arrays import Floats
from hv_gym.base.errors import InputError
from hv_gym.base.seeds import Stream, generator
from hv_gym.base.text import quote
from hv_gym.belief.batch import Beliefs
from hv_gym.policies.baselines import EJS
from hv_gym.policies.foreign import ForeignPlayer
from hv_gym.policies.registry import PolicyLike, resolve
from hv_gym.problems.names import index_of
from hv_gym.problems.problem import ProblemLike
from hv_gym.simulation.sampled import Player, player_of
from hv_gym.tasks.task import Task, stopping_threshold
from hv_gym.theory.game import game_of, notify_of_twins


class Verifier:
    """Proposes queries with `ask`, and learns their outcomes from `tell`.

    Args:
        problem: A `Problem`, a built-in name or a path.
        target: The hypothesis to verify, by index or name. It need not be true.
        policy: A name, a saved agent's folder, or anything with Stable-Baselines3's `predict`.
        stop_at: The odds L that give a `verdict`. While the target's odds are below 1 / L, `ask`
            uses EJS, since a verification policy may never tell the rivals apart.
        observation: What a user's own policy sees.
        seed: Seeds the policy's random choices.
    """

    def __init__(
        self,
        problem: ProblemLike = "setup1",
        target: int | str = 0,
        policy: PolicyLike = "klz",
        *,
        stop_at: float | None = None,
        observation: str | None = None,
        seed: int = 0,
    ) -> None:
        self._task = task = Task.of(problem, target)
        self.problem, self.target = task.problem, task.known_target
        self._threshold, self._seed = stopping_threshold(stop_at), whole_number("seed", seed, 0)
        notify_of_twins(game_of(task.problem, self.target))
        ready = resolve(policy, task, None, observation)
        if isinstance(ready, ForeignPlayer):  # It may be recurrent, so it plays one episode.
            episode = ready(generator(seed, Stream.POLICY))
            self._player: Player = lambda random: episode
        else:
            self._player = player_of(ready)
        self._beliefs = Beliefs.at_prior(task, 1)
        self._history: list[tuple[int, int]] = []
        self._proposal: int | None = None

    def ask(self) -> int:
        """The index of the query to make next. It stays the same until the next `tell`."""
        if self._proposal is None:
            step = len(self._history)
            # A stream for each step, so that a resumed experiment does not repeat its first draws.
            random = generator(self._seed, Stream.POLICY, step)
            rejected = self.confidence < -self._threshold
            player = player_of(EJS(self._task)) if rejected else self._player
            self._proposal = int(player(random)(self._beliefs, step)[0])
        return self._proposal

    def tell(self, query: int | str, outcome: int | str) -> None:
        """Learn the outcome of any query, proposed or not. Each is an index or a name."""
        u = index_of("query", query, self.problem.queries)
        of_query = f"of query {quote(self.problem.queries[u])}"
        y = index_of(f"the outcome {of_query}", outcome, self.problem.outcomes[u])
        if self.problem.likelihoods[0, u, y] == 0:
            raise InputError(
                f"the outcome {quote(outcome)} {of_query} is impossible under every hypothesis"
            )
        self._beliefs.update(np.array([u], np.int64), np.array([y], np.int64))
        self._history.append((u, y))
        self._proposal = None

    @property
    def confidence(self) -> float:
        """C_t, the log-odds of the target."""
        return float(self._beliefs.confidence[0])

    @property
    def belief(self) -> Floats:
        """ρ, ``[H]``."""
        return self._beliefs.belief()[:, 0]

    @property
    def rivals(self) -> dict[str, float]:
        """ρ̃ by name, the strongest first."""
        order = np.argsort(-self._beliefs.log_weights[:, 0], kind="stable").tolist()
        shares = self._beliefs.rivals[:, 0].tolist()
        return {self.problem.hypotheses[h]: shares[h] for h in order if h != self.target}

    @property
    def verdict(self) -> str | None:
        """The name of the hypothesis whose odds are above `stop_at`, if there is one."""
        winner = self._beliefs.verdicts(self._threshold)[0]
        return None if winner < 0 else self.problem.hypotheses[winner]

    @property
    def history(self) -> tuple[tuple[int, int], ...]:
        """The (query, outcome) indices told so far."""
        return tuple(self._history)
