"""The two environments, one episode at a time."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from hv_gym.base.errors import InputError
from hv_gym.base.text import listing
from hv_gym.envs.episodes import RENDER_MODES, EpisodeOverError, Episodes
from hv_gym.envs.rendering import render
from hv_gym.problems.names import index_of
from hv_gym.problems.problem import ProblemLike
from hv_gym.tasks.task import Task

_PLAIN_INTEGERS = (int, np.int64)


class HypothesisVerificationEnv(gymnasium.Env[NDArray[Any], Any]):
    """Choose queries to confirm a target hypothesis, which is true, as fast as possible.

    ## Action Space
    ``Discrete(U)``: a query's index. Its name is accepted too.

    ## Observation Space
    - ``"belief"``: the posterior ρ, float64. It rounds to a corner within a few dozen steps.
    - ``"log_belief"``: log ρ, float64, which loses nothing.
    - ``"features"``: ρ̃, ρ̃^¼ and ρ̃^1/16 over the alternates, then tanh(C / 16); float32.
      **Networks need this one.**

    ## Rewards
    - ``"expected"``: r(ρ, u), the expected gain in the target's confidence C.
    - ``"realized"``: the gain in C that happened.
    - ``"shaped"``: r + γ E[w(ρ')] − w(ρ), with the paper's w and γ = `shaping_discount`.
    - ``"time"``: −1.

    ## Episode End
    Truncation comes from `max_episode_steps`, 100 by default. With ``stop_at=L`` an episode
    terminates once any hypothesis has C > log L.

    ## Information
    ``confidence`` is C. After a step, ``outcome`` is the outcome's index. On termination,
    ``verdict`` is the hypothesis that won.

    ## Arguments
    - `problem`: a `Problem`, a built-in name or a path.
    - `target`: an index or a name.
    - `observation`, `reward`: see above. The reward is ``"time"`` by default under `stop_at`.
    - `stop_at`: the odds L > 1 at which to stop.
    - `shaping_discount`: set it to the learner's γ, and shaping keeps the best policy the same.
    - `render_mode`: ``"ansi"`` or ``"rgb_array"``.
    """

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": 8}  # noqa: RUF012
    _task = "verification"

    def __init__(
        self,
        problem: ProblemLike = "setup1",
        target: int | str = 0,
        observation: str = "belief",
        reward: str | None = None,
        stop_at: float | None = None,
        shaping_discount: float = 1.0,
        render_mode: str | None = None,
    ) -> None:
        task = Task.of(problem, target, self._task)
        episodes = Episodes(task, 1, observation, reward, stop_at, shaping_discount, render_mode)
        self.problem, self.target, self.render_mode = task.problem, task.target, render_mode
        self.metadata = dict(self.metadata)
        self.observation_space = episodes.observation_space
        self.action_space = episodes.action_space
        self._episodes = episodes
        self._query_count, self._running = len(task.problem.queries), False

    @property
    def true_hypothesis(self) -> int:
        """The hypothesis that generates the outcomes: for scoring, and not for the agent."""
        return int(self._episodes.truth[0])

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[Any], dict[str, Any]]:
        if options:
            raise InputError(f"reset takes no options, but got {listing(list(options))}")
        super().reset(seed=seed)
        episodes, self._running = self._episodes, True
        episodes.restart(np.ones(1, bool), self.np_random)
        return episodes.observations()[0], {"confidence": episodes.beliefs.confidence.item()}

    def step(self, action: Any) -> tuple[NDArray[Any], float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise EpisodeOverError("no episode is running; call reset before step")
        if type(action) not in _PLAIN_INTEGERS or not 0 <= action < self._query_count:
            action = index_of("action", action, self.problem.queries)
        episodes = self._episodes
        episodes.queries[0], episodes.draws[0] = action, self.np_random.random()
        episodes.step()
        info = {
            "confidence": episodes.beliefs.confidence.item(),
            "outcome": episodes.outcomes.item(),
        }
        terminated = episodes.verdicts.item() >= 0
        if terminated:
            self._running = False
            info["verdict"] = episodes.verdicts.item()
            if episodes.task.target is None:
                info["true_hypothesis"] = self.true_hypothesis
        return episodes.observations()[0], episodes.rewards.item(), terminated, False, info

    def render(self) -> Any:
        return render(self._episodes, self.render_mode, 0)


class HypothesisTestingEnv(HypothesisVerificationEnv):
    """Find a true hypothesis that is drawn from the prior and hidden.

    It differs from `HypothesisVerificationEnv` as follows. Until the episode ends, everything that
    the agent receives is a function of its queries and their outcomes.

    ## Observation Space
    ``"features"`` is ρ, then the three powers of ρ̃ over all hypotheses with 0 at the leader, then
    tanh(C / 16) of the leader.

    ## Rewards
    Each is the posterior mean of the verification reward over the targets. ``"expected"`` is thus
    EJS(ρ, u), and ``"realized"`` is the gain in Σ_h ρ_h C_h(ρ).

    ## Information
    ``confidence`` is the leader's. On termination, ``true_hypothesis`` reveals the truth.
    Gymnasium truncates outside the environment, so then read ``env.unwrapped.true_hypothesis``.

    ## Arguments
    There is no `target`.
    """

    _task = "testing"
