"""The three environments, one episode at a time."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from hv_gym.base.arrays import Bools
from hv_gym.base.errors import InputError
from hv_gym.base.text import listing
from hv_gym.envs.infos import Index
from hv_gym.envs.rendering import RENDER_MODES
from hv_gym.envs.setup import Configured, EpisodeOverError, Setup
from hv_gym.simulation.actions import checked_action
from hv_gym.simulation.episodes import action_masks
from hv_gym.tasks.task import NO_LIMIT

_PLAIN_INTEGERS = (int, np.int64)
_ONLY_ROW = np.zeros(1, np.int64)


class _SingleEnv(Configured, gymnasium.Env[NDArray[Any], Any]):
    metadata = {"render_modes": list(RENDER_MODES), "render_fps": 8}  # noqa: RUF012

    def __init__(self, *positional: Any, **arguments: Any) -> None:
        setup = Setup(self.task_name, *positional, **arguments)
        self._begin(setup, 1, NO_LIMIT)
        self.metadata = dict(self.metadata)
        self.observation_space, self.action_space = setup.observer.space, setup.action_space
        self._action_count, self._running = int(setup.action_space.n), False
        self._cuts: list[int] = []
        self._outcomes = [*map(Index, range(setup.pool.shape[2])), Index(-1)]
        self._plain_info = not (setup.stage.masked or setup.pool.listed or setup.full_info)

    @property
    def true_hypothesis(self) -> int:
        """The hypothesis that generates the outcomes: for scoring, and not for the agent."""
        return int(self._episodes.truth[0])

    def action_masks(self) -> Bools:
        """Which actions are left, as sb3-contrib wants them."""
        return action_masks(self._setup.pool, self._episodes.seen)[0]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[Any], dict[str, Any]]:
        if options:
            raise InputError(f"reset takes no options, but got {listing(list(options))}")
        super().reset(seed=seed)
        if self._setup.counts_down:  # Gymnasium's time limit shows only in where episodes are cut.
            self._cuts = [*self._cuts[-2:], self._episodes.steps.item() * self._running]
            if self._cuts == self._cuts[:1] * 3 and self._cuts[0] > 1:
                self._setup.check_length(self._cuts[0])
        self._episodes.restart(_ONLY_ROW, self.np_random)
        self._running = True
        return self._observe()[0], self._info(False)

    def step(self, action: Any) -> tuple[NDArray[Any], float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise EpisodeOverError("no episode is running; call reset before step")
        setup, episodes = self._setup, self._episodes
        if type(action) not in _PLAIN_INTEGERS or not 0 <= action < self._action_count:
            action = checked_action("action", action, setup.pool.action_keys)
        episodes.actions[0], episodes.draws[0] = action, self.np_random.random()
        terminated = episodes.step() > 0
        if terminated:
            self._running = False
        if self._film is not None:
            self._film.record(episodes)
        if setup.counts_down and episodes.steps[0] == setup.horizon + 1:
            setup.check_length(setup.horizon + 1)
        return (
            self._observe()[0],
            episodes.rewards.item(),
            terminated,
            False,
            self._info(terminated),
        )

    def render(self) -> Any:
        return self._film and self._film.frame(self._episodes, 0)

    def _info(self, terminated: bool) -> dict[str, Any]:
        setup, episodes = self._setup, self._episodes
        info: dict[str, Any] = {
            "confidence": episodes.beliefs.confidence[0],
            "outcome": self._outcomes[episodes.outcomes.item()],
        }
        if self._plain_info and not terminated:
            return info
        if setup.stage.masked:
            info["action_mask"] = self.action_masks().astype(np.int8)
        if setup.pool.listed:
            info["problem"] = Index(episodes.entries.item())
        if setup.full_info or episodes.verdicts.item() >= 0:
            info["verdict"] = Index(episodes.verdicts.item())
        if setup.pool.task.target is None and (setup.full_info or terminated):
            info["true_hypothesis"] = Index(self.true_hypothesis if terminated else -1)
        return info


class HypothesisVerificationEnv(_SingleEnv):
    """Choose queries to confirm a target hypothesis, which is true, as fast as possible.

    ## Action Space
    ``Discrete(U)``: a query's index. Its name is accepted too.

    ## Observation Space
    - ``"belief"``: the posterior ρ, float64. It rounds to a corner within a few dozen steps.
    - ``"log_belief"``: log ρ, float64, which loses nothing.
    - ``"features"``: ρ̃, ρ̃^¼ and ρ̃^1/16 over the alternates, then tanh(C / 16); float32.
      **Networks need this one.**
    - ``"queries"``: the same few numbers for each query, for networks that serve any problem.
    - ``"outcome"``: the last query and outcome, one-hot, for agents with memory.

    ## Rewards
    - ``"expected"``: r(ρ, u), the expected gain in the target's confidence C.
    - ``"realized"``: the gain in C that happened.
    - ``"shaped"``: r + γ E[w(ρ')] − w(ρ), with the paper's w and γ = `shaping_discount`.
    - ``"regret"``: −gap(u), and by instalments −E KL(β* ‖ ρ̃) at the `horizon`.
    - ``"time"``: minus the query's cost.

    ## Episode End
    Truncation comes from `max_episode_steps`, 100 by default. An episode terminates when no query
    is left, with ``stop_at=L`` once any hypothesis has C > log L, and under ``"regret"`` at the
    `horizon`.

    ## Information
    ``confidence`` is C, and ``outcome`` is the last outcome's index or -1. ``verdict`` appears when
    a hypothesis wins, ``action_mask`` where queries can run out, and ``problem`` in a pool.

    ## Arguments
    - `problem`: a `Problem`, a built-in name or a path; or a list of them, or of pairs with a
      target, from which each episode draws one.
    - `target`: an index or a name.
    - `observation`, `reward`: see above. The reward is ``"time"`` by default under `stop_at`.
    - `stop_at`: the odds L > 1 at which to stop.
    - `world`: another problem or `Cases`, from which the outcomes then come.
    - `shaping_discount`: set it to the learner's γ, and shaping keeps the best policy the same.
    - `horizon`: the steps that ``"queries"`` and ``"regret"`` count down from, 100 by default.
    - `full_info`: give every info the same keys, with -1 for what is not yet known.
    - `render_mode`: ``"ansi"`` or ``"rgb_array"``.
    """

    task_name = "verification"


class HypothesisTestingEnv(_SingleEnv):
    """Find a true hypothesis that is drawn from the prior and hidden.

    It differs from `HypothesisVerificationEnv` as follows. Until the episode ends, everything that
    the agent receives is a function of its queries and their outcomes.

    ## Observation Space
    ``"features"`` is ρ, then the three powers of ρ̃ over all hypotheses with 0 at the leader, then
    tanh(C / 16) of the leader. There is no ``"queries"``.

    ## Rewards
    Each is the posterior mean of the verification reward over the targets. ``"expected"`` is thus
    EJS(ρ, u), and ``"realized"`` is the gain in Σ_h ρ_h C_h(ρ). There is no ``"regret"``.

    ## Information
    ``confidence`` is the leader's. On termination, ``true_hypothesis`` reveals the truth.
    Gymnasium truncates outside the environment, so then read ``env.unwrapped.true_hypothesis``.

    ## Arguments
    There is no `target`.
    """

    task_name = "testing"


class HypothesisDecisionEnv(_SingleEnv):
    """Ask, stop and declare a verdict on a hidden truth, at the least cost plus loss.

    It differs from `HypothesisTestingEnv` as follows.

    ## Action Space
    ``Discrete(U + D)``: the queries, and then the D verdicts. Names are accepted too.

    ## Observation Space
    ``"features"`` goes on with each verdict's regret on a log scale, and the share of the horizon
    that is spent.

    ## Rewards
    A query pays minus its cost. A verdict d pays minus its loss:
    - ``"expected"``: Σ_h ρ_h loss[h, d].
    - ``"realized"``: loss[h, d] for the true h. It is the default in another `world`.

    ## Episode End
    A verdict terminates it. The query that reaches `horizon` does too, and also pays for the best
    verdict under the belief. There is no time limit.

    ## Information
    The last one has ``verdict``, an index from 0 to D − 1, and ``true_hypothesis``.

    ## Arguments
    - `loss`: a number for every wrong hypothesis (100), or ``loss[h, d]`` as a matrix or a file.
    - `horizon`: the most queries, 100 by default.

    There is no `stop_at`.
    """

    task_name = "decision"
