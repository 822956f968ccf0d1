"""The environments that play one episode at a time."""

from __future__ import annotations

from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Discrete
from numpy.typing import NDArray

from hv_gym.base.arrays import BoolArray
from hv_gym.base.errors import InputError
from hv_gym.base.text import listing
from hv_gym.envs.base import EpisodeOverError, TaskEnvBase
from hv_gym.envs.infos import Index
from hv_gym.envs.rendering import RENDER_MODES
from hv_gym.simulation.actors import checked_action
from hv_gym.tasks.rules import Rules
from hv_gym.tasks.scenario import PoolLike
from hv_gym.tasks.task import TaskArguments
from hv_gym.tasks.thresholds import StopAt

_PLAIN_INTEGERS = (int, np.int64)
_THE_ONLY_ROW = np.zeros(1, np.int64)


class TaskEnv(TaskEnvBase, gymnasium.Env[NDArray[Any], Any]):
    """The environment of any task. `HypothesisVerificationEnv` describes the arguments."""

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": 8}  # noqa: RUF012

    def __init__(
        self,
        problem: PoolLike = "setup1",
        target: int | str = 0,
        observation: str = "belief",
        reward: str | None = None,
        stop_at: StopAt | None = None,
        shaping_discount: float = 1.0,
        render_mode: str | None = None,
        *,
        loss: Any = None,
        horizon: int | None = None,
        world: Any = None,
        rules: Rules | None = None,
        full_info: bool = False,
    ) -> None:
        self._configure(
            problem,
            TaskArguments(self._task_name, target, horizon, stop_at, loss, world, rules),
            observation=observation,
            reward=reward,
            shaping_discount=shaping_discount,
            render_mode=render_mode,
            full_info=full_info,
        )
        scenario = self._scenario
        self.metadata = dict(self.metadata)
        self.observation_space = self._observer.space
        self.action_space = Discrete(self._observer.action_count)
        self._action_count = self._observer.action_count
        self._declares_best = self._observer.declares_best
        self._is_running = False
        self._recent_lengths: list[int] = []
        # Making an Index at each step would be slow. The last one is found by the outcome -1.
        self._outcome_indices = [*map(Index, range(scenario.shape[2])), Index(-1)]
        self._has_optional_info = (
            scenario.needs_mask or scenario.is_pool or self.full_info or self._has_classes
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[Any], dict[str, Any]]:
        """Begin a new episode.

        Args:
            seed: Seeds this and the following episodes.
            options: None, or a dict whose ``"log_belief"`` is a log belief, ``[H]``. The episode
                then starts there, and its truth is drawn from that belief. A search can branch so.

        Returns:
            The first observation and info.

        Raises:
            InputError: If an option is unknown or invalid.
        """
        log_weights = None
        if options:
            if set(options) != {"log_belief"}:
                given = listing(list(options))
                raise InputError(f"reset's only option is 'log_belief', but got {given}")
            log_weights = self._first_log_weights(options["log_belief"], 1)
        super().reset(seed=seed)
        if self._counts_down:
            self._check_time_limit()
        self._restart(_THE_ONLY_ROW, log_weights)
        self._is_running = True
        observation = self._observer.observe(self._simulator.agent_state)[0]
        return observation, self._info(terminated=False)

    def step(self, action: Any) -> tuple[NDArray[Any], float, bool, bool, dict[str, Any]]:
        """Make one query, or in a decision declare a verdict.

        Args:
            action: The index or the name of the query or verdict.

        Returns:
            The observation, the reward, whether the episode has terminated, False, and the info.
            The environment never truncates: Gymnasium's ``TimeLimit`` wrapper does.

        Raises:
            InputError: If there is no such action, or no episode is running.
        """
        if not self._is_running:
            raise EpisodeOverError("no episode is running; call reset before step")
        if type(action) not in _PLAIN_INTEGERS or not 0 <= action < self._action_count:
            action = checked_action("action", action, self._observer)

        state = self._simulator.state  # It is a batch of one episode.
        state.actions[0] = action
        state.draws[0] = self.np_random.random()
        if self._declares_best:
            self._observer.name_best_verdicts(state.actions, state.agent_state(), state.draws)
        self._simulator.step()

        terminated = state.terminated.item()
        self._is_running = not terminated
        if self._renderer is not None:
            self._renderer.record(self._simulator)
        if self._counts_down and state.steps[0] == self.horizon + 1:
            self._check_episode_length(self.horizon + 1)
        observation = self._observer.observe(self._simulator.agent_state)[0]
        return observation, state.rewards.item(), terminated, False, self._info(terminated)

    def render(self) -> Any:
        """Return the current frame as text or as an RGB array, or None without a render mode."""
        if self._renderer is None:
            return None
        return self._renderer.render(self._simulator, 0)

    @property
    def true_hypothesis(self) -> int:
        """The index of the hypothesis that generates the outcomes. It is not for the agent.

        It is -1 for a recorded case of a problem with classes, since such a case has only a class.
        """
        return self._scenario.revealed_truths(self._simulator.state)["true_hypothesis"].item()

    @property
    def true_class(self) -> int:
        """The index of the true class, or without classes of the true hypothesis."""
        return self._simulator.true_classes().item()

    def action_masks(self) -> BoolArray:
        """Return True for each action that is available, as sb3-contrib asks for it."""
        return self._observer.action_masks(self._simulator.agent_state)[0]

    def _info(self, terminated: bool) -> dict[str, Any]:
        state = self._simulator.state
        info: dict[str, Any] = {
            "confidence": state.beliefs.confidence[0],
            "outcome": self._outcome_indices[state.outcomes.item()],
        }
        if not (self._has_optional_info or terminated):
            return info
        if self._has_classes:
            info["confidence"] = self._simulator.class_beliefs().confidence[0]
        if self._scenario.needs_mask:
            info["action_mask"] = self.action_masks().astype(np.int8)
        if self._scenario.is_pool:
            info["problem"] = Index(state.entries.item())
        if self._full_info or state.verdicts.item() >= 0:
            info["verdict"] = Index(state.verdicts.item())
        if self._scenario.task.hides_truth and (self._full_info or terminated):
            for key, truths in self._scenario.revealed_truths(state).items():
                info[key] = Index(truths.item() if terminated else -1)
        return info

    def _check_time_limit(self) -> None:
        """Give a notice if the time limit seems to differ from `horizon`.

        An environment cannot see its ``TimeLimit`` wrapper, so three truncations in a row at the
        same length are taken to be the limit.
        """
        length = self._simulator.state.steps.item() if self._is_running else 0
        self._recent_lengths = [*self._recent_lengths[-2:], length]
        if length > 1 and self._recent_lengths == [length, length, length]:
            self._check_episode_length(length)


class HypothesisVerificationEnv(TaskEnv):
    """Choose queries to confirm a target hypothesis, which is true, as fast as possible.

    This is the task of Kartik, Nayyar and Mitra (arXiv:1812.01137), and `hv_gym.model` has its
    equations. At each step the agent makes one of U queries, and sees its random outcome. The
    belief ρ is the posterior over the hypotheses. The confidence C = log(ρ_t / (1 − ρ_t)) is the
    log-odds of the target t. The other hypotheses are its alternates, and ρ̃ is the belief over
    them alone.

    The arguments are also attributes, which cannot be assigned. Unlike `gym.make`, the class itself
    sets no time limit.

    ## Action Space
    ``Discrete(U)``: the index of a query. Its name is accepted too.

    ## Observation Space
    - ``"belief"``: ρ, as float64. Once the target is nearly certain, it rounds to (1, 0, ..., 0).
    - ``"log_belief"``: log ρ, as float64, which loses nothing.
    - ``"features"``: ρ̃, its 4th and 16th roots, and tanh(C / 16), as float32. The roots keep weak
      alternates visible. **Use it for networks.**
    - ``"queries"``: the same few numbers for each query, for networks that serve any problem.
    - ``"outcome"``: the last query and its outcome, one-hot, for agents with memory.

    ## Rewards
    - ``"expected"``: r(ρ, u), the expected gain in C. `hv_gym.model.reward` gives the equation, and
      ``hv_gym/tasks/verification.py`` computes it.
    - ``"realized"``: the gain in C that happened.
    - ``"shaped"``: r + γ E[w(ρ')] − w(ρ), where ρ' is the next belief and γ is `shaping_discount`.
      The potential w comes from the paper's fixed-point lemma, and docs/model.md defines it.
    - ``"regret"``: minus the confidence that is lost against the optimal rate R*. A query loses its
      gap, R* − Σ_j β*_j KL(p[t, u] ‖ p[j, u]), and the last belief loses its instability,
      KL(β* ‖ ρ̃). `Game` describes R* and the mixture β*. Over N steps, the mean return is −N times
      the sum of `RateResult.query_loss` and `RateResult.instability_loss`.
    - ``"time"``: minus the query's cost.

    ## Episode End
    `max_episode_steps` truncates an episode, by default after 100 steps. An episode terminates when
    no query is left, when any hypothesis has odds above `stop_at`, and under ``"regret"`` at the
    `horizon`.

    ## Information
    ``confidence`` is C, and ``outcome`` is the index of the last outcome or -1. ``verdict`` appears
    when a hypothesis wins, ``action_mask`` where queries can run out, and ``problem`` in a pool.

    ## Classes
    If the problem has `classes`, the target, the confidence and the verdicts are those of classes.
    The truth is drawn from the target class, and the last info reveals it as ``true_hypothesis``
    and ``true_class``. ``"expected"`` and ``"realized"`` are gains in the confidence of that class,
    and there is no ``"shaped"`` or ``"regret"``.

    Args:
        problem: A `Problem`, the name of a built-in problem, or the path of a problem's file. A
            list of them, or of pairs of a problem and its target, is a pool, from which each
            episode draws one.
        target: The index or the name of the hypothesis, or of the class, to verify.
        observation: One of the observations above.
        reward: One of the rewards above. The default is ``"expected"``, or with `stop_at` it is
            ``"time"``.
        stop_at: Terminate an episode once some hypothesis has odds above this number, L > 1. A dict
            such as ``{"h0": 5, "h1": 20}`` gives the odds at which each hypothesis, or each class,
            wins.
        shaping_discount: The γ of the shaped reward. If it equals the learner's discount, shaping
            does not change the best policy.
        render_mode: ``"ansi"`` for frames of text, ``"rgb_array"`` for pictures, or None.
        loss: Leave it None. Only `HypothesisDecisionEnv` takes a loss.
        horizon: The length of an episode that the observation ``"queries"`` and the reward
            ``"regret"`` assume, 100 by default. Give `max_episode_steps` the same value.
        world: Another problem, or `Cases`, from which the truth and the outcomes come. The belief
            is still updated with the table of `problem`.
        rules: Your own variation of the task, as an instance of a subclass of `Rules`.
        full_info: Whether every info has the same keys, with -1 for what is not yet known.

    Attributes:
        task: The name of the task, such as ``"verification"``.
        training_label: A dict that identifies the problem, the task and the observation.
            Stable-Baselines3 saves it with a model, so `evaluate` knows what the model expects.

    Raises:
        InputError: If an argument is invalid, or does not go with the others.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("hv_gym:HypothesisVerification-v0", problem="setup1")
        >>> belief, info = env.reset(seed=0)
        >>> belief, reward, terminated, truncated, info = env.step(0)
        >>> round(reward, 4)
        0.1927
    """

    _task_name = "verification"


class HypothesisTestingEnv(TaskEnv):
    """Find a true hypothesis that is drawn from the prior and hidden.

    It differs from `HypothesisVerificationEnv` as follows. There is no target, so the leader, which
    is the most probable hypothesis, takes its place. Until the episode ends, everything that the
    agent receives is a function of its queries and their outcomes.

    ## Observation Space
    ``"features"`` is the belief ρ, followed by the features of verification with the leader as the
    target. There ρ̃ and its roots have an entry for every hypothesis, which is 0 at the leader.
    The rows of ``"queries"`` hold the gains of several formulas, and not those of a target.

    ## Rewards
    Each is the verification reward, averaged over the belief about the target. So ``"expected"`` is
    EJS(ρ, u), and ``"realized"`` is the gain in Σ_h ρ_h C_h(ρ). There is no ``"regret"``.

    ## Information
    ``confidence`` is the leader's. On termination, ``true_hypothesis`` reveals the truth, and so
    does ``true_class`` if the problem has classes. Gymnasium truncates outside the environment, so
    then read the attributes of those names on ``env.unwrapped``.

    Args:
        problem: A `Problem`, the name of a built-in problem, or the path of a problem's file. A
            list of them is a pool, from which each episode draws one.
        target: Leave it at 0. The truth is hidden, so this task has no target.
        observation: ``"belief"``, ``"log_belief"``, ``"features"``, ``"queries"`` or ``"outcome"``.
        reward: ``"expected"``, ``"realized"``, ``"shaped"`` or ``"time"``. The default is
            ``"expected"``, or with `stop_at` it is ``"time"``.
        stop_at: Terminate an episode once some hypothesis has odds above this number, L > 1. A dict
            such as ``{"h0": 5, "h1": 20}`` gives the odds at which each hypothesis, or each class,
            wins.
        shaping_discount: The γ of the shaped reward. If it equals the learner's discount, shaping
            does not change the best policy.
        render_mode: ``"ansi"`` for frames of text, ``"rgb_array"`` for pictures, or None.
        loss: Leave it None. Only `HypothesisDecisionEnv` takes a loss.
        horizon: The length of an episode that the observation ``"queries"`` assumes, 100 by
            default. Give `max_episode_steps` the same value.
        world: Another problem, or `Cases`, from which the truth and the outcomes come. The belief
            is still updated with the table of `problem`.
        rules: Your own variation of the task, as an instance of a subclass of `Rules`.
        full_info: Whether every info has the same keys, with -1 for what is not yet known.

    Raises:
        InputError: If an argument is invalid, or does not go with the others.

    Example:
        >>> env = HypothesisTestingEnv("setup1", stop_at=100)
        >>> belief, info = env.reset(seed=0)
        >>> terminated = False
        >>> while not terminated:
        ...     query = int(env.np_random.integers(2))
        ...     belief, reward, terminated, truncated, info = env.step(query)
        >>> bool(belief[info["verdict"]] > 0.99)
        True
    """

    _task_name = "testing"


class HypothesisDecisionEnv(TaskEnv):
    """Ask, stop and declare a verdict on a hidden truth, at the least cost plus loss.

    It differs from `HypothesisTestingEnv` as follows.

    ## Action Space
    ``Discrete(U + D)``: the U queries, and then the D verdicts. Names are accepted too. The
    observation ``"queries"`` does not tell the verdicts apart, so with it the space is
    ``Discrete(U + 1)``, and the last action declares the best verdict under the belief.

    ## Observation Space
    ``"features"`` has two more parts. One is each verdict's regret on a log scale: how far its
    expected loss is above that of the best verdict. The other is the share of `horizon` that is
    spent.

    ## Rewards
    The reward of a query is minus its cost. The reward of a verdict d is minus its loss:
    - ``"expected"``: Σ_h ρ_h loss[h, d].
    - ``"realized"``: loss[h, d] for the true h. It is the default in another `world`.

    ## Episode End
    A verdict terminates the episode. So does the query that reaches `horizon`, which is also
    charged for the best verdict under the belief. There is no time limit.

    ## Information
    The last info has ``verdict``, an index from 0 to D − 1, and ``true_hypothesis``.

    ## Classes
    If the problem has `classes`, they are the verdicts, and a number as `loss` is the price of a
    wrong class. A matrix has a row for each class or for each hypothesis.

    Args:
        problem: A `Problem`, the name of a built-in problem, or the path of a problem's file. A
            list of them is a pool, from which each episode draws one.
        target: Leave it at 0. The truth is hidden, so this task has no target.
        observation: ``"belief"``, ``"log_belief"``, ``"features"``, ``"queries"`` or ``"outcome"``.
        reward: ``"expected"`` or ``"realized"``, as above.
        stop_at: Leave it None. The agent itself decides when to stop.
        shaping_discount: Leave it at 1. This task has no shaped reward.
        render_mode: ``"ansi"`` for frames of text, ``"rgb_array"`` for pictures, or None.
        loss: The loss of any wrong verdict, 100 by default. It may be a matrix or its file, in
            which ``loss[h, d]`` is the loss of verdict d when hypothesis h is true.
        horizon: The most queries in an episode, 100 by default.
        world: Another problem, or `Cases`, from which the truth and the outcomes come. The belief
            is still updated with the table of `problem`.
        rules: Your own variation of the task, as an instance of a subclass of `Rules`.
        full_info: Whether every info has the same keys, with -1 for what is not yet known.

    Raises:
        InputError: If an argument is invalid, or does not go with the others.

    Example:
        >>> env = HypothesisDecisionEnv("setup1", loss=30)
        >>> belief, info = env.reset(seed=0)
        >>> belief, reward, terminated, truncated, info = env.step("h0")
        >>> round(reward, 4), terminated
        (-20.0, True)
    """

    _task_name = "decision"


class HypothesisFixedBudgetEnv(TaskEnv):
    """Find a hidden truth as surely as possible, with a fixed number of queries.

    It differs from `HypothesisTestingEnv` as follows. Steps count, and the costs of queries do not.

    ## Observation Space
    ``"features"`` has one more number: the share of the budget that is spent.

    ## Rewards
    - ``"expected"``: the fall in the probability that the most probable hypothesis is wrong. The
      mean return is the error before any query, minus the final error.
    - ``"realized"``: −1 if the verdict is wrong, and otherwise 0. The mean return is minus the
      final error. It is the default in another `world`, and the only reward on recorded cases.
    - ``"information"``: the expected fall in the entropy of the belief, in nats. The mean return is
      the information gained.

    ## Episode End
    The query that reaches `horizon` terminates the episode, and the most probable hypothesis is
    the verdict. That happens sooner if no query is left. There is no time limit.

    ## Information
    The last info has ``verdict`` and ``true_hypothesis``.

    ## Classes
    If the problem has `classes`, the verdicts, the errors and the entropy are those of classes.

    Args:
        problem: A `Problem`, the name of a built-in problem, or the path of a problem's file. A
            list of them is a pool, from which each episode draws one.
        target: Leave it at 0. The truth is hidden, so this task has no target.
        observation: ``"belief"``, ``"log_belief"``, ``"features"``, ``"queries"`` or ``"outcome"``.
        reward: ``"expected"``, ``"realized"`` or ``"information"``, as above.
        stop_at: Leave it None. The budget decides when an episode ends.
        shaping_discount: Leave it at 1. This task has no shaped reward.
        render_mode: ``"ansi"`` for frames of text, ``"rgb_array"`` for pictures, or None.
        loss: Leave it None. Only `HypothesisDecisionEnv` takes a loss.
        horizon: The number of queries in an episode, 100 by default.
        world: Another problem, or `Cases`, from which the truth and the outcomes come. The belief
            is still updated with the table of `problem`.
        rules: Your own variation of the task, as an instance of a subclass of `Rules`.
        full_info: Whether every info has the same keys, with -1 for what is not yet known.

    Raises:
        InputError: If an argument is invalid, or does not go with the others.

    Example:
        >>> env = HypothesisFixedBudgetEnv("setup1", horizon=1, reward="information")
        >>> belief, info = env.reset(seed=0)
        >>> belief, reward, terminated, truncated, info = env.step(0)
        >>> round(reward, 4), terminated
        (0.1726, True)
    """

    _task_name = "fixed-budget"


class RegisteredTaskEnv(TaskEnv):
    """The environment of a registered `task` that has no class of its own."""

    def __init__(self, task: str, **arguments: Any) -> None:
        self._task_name = task
        super().__init__(**arguments)
