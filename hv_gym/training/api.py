"""The public functions `make_sb3_env`, `train` and `save_agent`.

Importing torch takes seconds, so each function checks its arguments before it does so.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium

from hv_gym.base.arguments import flag, one_of, whole_number
from hv_gym.base.errors import InputError, notify, require_extra
from hv_gym.base.registry import BuiltInName
from hv_gym.base.seeds import Stream
from hv_gym.base.storage import PathLike, as_path, sole_writer
from hv_gym.evaluation.config import EvalConfig
from hv_gym.evaluation.evaluate import metric_of
from hv_gym.policies.policy import Policy
from hv_gym.policies.registry import agent_spec
from hv_gym.policies.saved_agents.agent import MANIFEST
from hv_gym.policies.training_cases import summary_of_model
from hv_gym.policies.user_models import (
    check_model,
    declared_observation,
    has_learnt_in_its_env,
    normaliser_of,
)
from hv_gym.problems.problem import ProblemLike
from hv_gym.simulation.chunks import Sampling
from hv_gym.tasks.observations import make_observer
from hv_gym.tasks.observer import Observer
from hv_gym.tasks.registry import TASKS
from hv_gym.tasks.rules import Rules
from hv_gym.tasks.scenario import PoolLike, Scenario, make_task
from hv_gym.tasks.task import TaskArguments
from hv_gym.tasks.thresholds import StopAt
from hv_gym.training.settings import (
    ALGORITHMS,
    CAP_UNDER_STOP_AT,
    EPISODES_PER_CHECKPOINT,
    Run,
    default_steps,
    observation_for,
)

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv


def make_sb3_env(
    env_id: str = "HypothesisVerification-v0",
    num_envs: int = 1,
    *,
    seed: int | None = None,
    **arguments: Any,
) -> VecEnv:
    """Return a Stable-Baselines3 ``VecEnv`` that steps all its environments together.

    Use it in place of ``make_vec_env``. A step takes a few compiled calls for the whole batch. It
    reports finished episodes as ``Monitor`` does.

    Args:
        env_id: The id of one of hv-gym's environments.
        num_envs: How many episodes run side by side.
        seed: Seeds the first `reset`, and so all the episodes that follow. A model that is given
            a seed replaces this one.
        **arguments: The arguments of the environment. `problem`, `target`, `observation`, `reward`,
            `stop_at`, `shaping_discount`, `render_mode`, `loss`, `horizon`, `world`, `rules` and
            `full_info` are as for `HypothesisVerificationEnv`. Give a network
            ``observation="features"``, or ``"queries"`` with `QueryPolicy`. `max_episode_steps` is
            the time limit, as for `gym.make`: None means the registered limit, and -1 means no
            limit.

    Returns:
        The ``VecEnv``. Its ``env_method`` offers ``action_masks``, so it suits MaskablePPO too.

    Raises:
        InputError: If the id is not one of hv-gym's, an argument is invalid, `autoreset_mode` is
            among the arguments, or the ``train`` extra is not installed.

    Example:
        >>> venv = make_sb3_env(num_envs=8, problem="setup2", observation="features", seed=0)
        >>> venv.reset().shape
        (8, 7)
    """
    one_of("env_id", env_id.removeprefix("hv_gym:"), [spec.env_id for spec in TASKS.values()])
    if "autoreset_mode" in arguments:
        raise InputError("Stable-Baselines3 resets on the same step, so there is no autoreset_mode")
    if "n_envs" in arguments:
        raise InputError("make_sb3_env has no n_envs; pass num_envs, as to gym.make_vec")
    require_train_extra("make_sb3_env")
    from hv_gym.training.adapter import BatchedVecEnv

    envs = gymnasium.make_vec(env_id, num_envs, autoreset_mode="SameStep", **arguments)
    venv = BatchedVecEnv(envs)
    if seed is not None:
        venv.seed(whole_number("seed", seed, 0))
    return venv


def train(
    problem: PoolLike,
    out: PathLike | None = None,
    target: int | str = 0,
    *,
    algo: str = "ppo",
    steps: int | None = None,
    seed: int = 0,
    task: str = "verification",
    horizon: int | None = None,
    stop_at: StopAt | None = None,
    loss: Any = None,
    world: Any = None,
    rules: Rules | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Policy:
    """Train an agent, and return its best checkpoint.

    The agent learns from the ``features`` observation, or where that is better from ``queries``:
    on a pool, and where the truth is hidden among many hypotheses. It is finally set beside the
    best formula, and a `Notice` says if it is behind by more than noise.

    Args:
        problem: A `Problem`, the name of a built-in problem, or the path of a problem's file. A
            list of them is a pool, and the agent is then tied to no problem.
        out: A folder for the agent and its learning curve. From the first checkpoint on, it holds
            the best agent so far, so an interrupted run loses little. With None nothing is written.
        target: The hypothesis to verify, by index or name.
        algo: ``"ppo"`` or ``"dqn"``. Where queries can run out, PPO on ``features`` is MaskablePPO.
        steps: How many environment steps to train for. PPO rounds them up to whole rollouts. The
            default grows with the problem's size.
        seed: Fixes the result on one kind of machine.
        task: ``"verification"``, ``"testing"``, ``"decision"`` or ``"fixed-budget"``.
        horizon: The steps in an episode, 100 by default. With `stop_at` it is a cap on the steps,
            1,000 by default.
        stop_at: Stop an episode once some hypothesis has odds above this number, L > 1. A dict such
            as ``{"h0": 5, "h1": 20}`` gives the odds at which each hypothesis, or each class, wins.
        loss: In a decision, the loss of any wrong verdict, 100 by default. It may be a matrix, in
            which ``loss[h, d]`` is the loss of verdict d when hypothesis h is true.
        world: Another problem, or `Cases`, from which the truth and the outcomes come. The belief
            is still updated with the table of `problem`.
        rules: Your own variation of the task, as an instance of a subclass of `Rules`.
        overwrite: Whether to replace an agent that is already in `out`.
        progress: Whether to show a progress bar on standard error.

    Returns:
        The checkpoint that scored best by the task's metric, as a `Policy`. Its `predict` takes
        what the agent learnt from, which its `observation` names. Unless it learnt on a pool, it
        takes ``features`` in any case.

    Raises:
        InputError: If an argument is invalid, `out` cannot be written or holds an agent already,
            another training is writing there, or the ``train`` extra is not installed.

    Example:
        >>> import hv_gym
        >>> agent = hv_gym.train("setup2", "my-agent", steps=8192)  # The default trains far longer.
        >>> hv_gym.evaluate("setup2", "my-agent", episodes=100).rate > 0
        True
    """
    if horizon is None and stop_at is not None:
        horizon = CAP_UNDER_STOP_AT
    arguments = TaskArguments(task, target, horizon, stop_at, loss, world, rules)
    config = EvalConfig.from_arguments(problem, arguments)
    metric_of(config)  # This raises if the task's metric cannot measure the config.
    if stop_at is not None and "ends" in config.task.rules.members:
        notify(
            "under stop_at a wrong verdict costs nothing, so the agent may learn to make the rule "
            f'{config.task.rules.name}.ends end its episodes; task="decision" charges for errors'
        )
    one_of("algo", algo, ALGORITHMS)
    if config.scenario.is_pool and algo != "ppo":
        raise InputError(f"a pool needs QueryPolicy, which is for algo='ppo', and not {algo!r}")
    if steps is None:
        steps = default_steps(config, algo)
    run = Run(algo, whole_number("steps", steps, 1), whole_number("seed", seed, 0))
    require_train_extra("training")
    if config.scenario.needs_mask and observation_for(config.scenario, algo) == "features":
        require_extra("train", "sb3_contrib", "training")

    # Checkpoints are measured on a stream of random numbers that `evaluate` never uses. Otherwise
    # the choice of the best one would flatter its published score.
    sampling = Sampling(EPISODES_PER_CHECKPOINT, run.seed, Stream.SELECTION, threads=1)
    folder = None if out is None else as_path("out", out)
    with nullcontext() if folder is None else _claim_agent_folder(folder, overwrite):
        from hv_gym.training.training import run_training

        return run_training(replace(config, sampling=sampling), run, folder, progress)


def save_agent(
    model: Any,
    folder: PathLike,
    problem: ProblemLike | None = None,
    target: int | str = 0,
    *,
    observation: str | None = None,
    task: str = "verification",
    horizon: int | None = None,
    loss: Any = None,
    rules: Rules | None = None,
    overwrite: bool = False,
) -> None:
    """Save your own Stable-Baselines3 model as an agent, which loads without pickle or torch.

    Args:
        model: A PPO, MaskablePPO, A2C or DQN model. It must use ``MlpPolicy`` or `QueryPolicy`
            with Tanh or ReLU, on observations that are not normalised.
        folder: Where to write the agent.
        problem: The problem that the model was trained on. A model with `QueryPolicy` needs none.
        target: The hypothesis that it was trained to verify, by index or name.
        observation: What the model sees. By default it is what the model's environment showed it,
            or ``"features"`` if that is unknown.
        task: The task that it was trained for: ``"verification"``, ``"testing"``, ``"decision"`` or
            ``"fixed-budget"``.
        horizon: The most queries in a decision, or the fixed budget. Agents for the other tasks
            serve any horizon.
        loss: In a decision, the loss of a wrong verdict that it was trained with, as a number or a
            matrix.
        rules: The `Rules` that it was trained under, if any.
        overwrite: Whether to replace an agent that is already in `folder`.

    Raises:
        InputError: If the model is of another kind, or seems to have been trained for another
            problem, target, task or observation. Also if an argument is invalid, or `folder` cannot
            be written, holds an agent already or is in use by a training. Nothing is written then.

    Example:
        >>> import hv_gym
        >>> from stable_baselines3 import PPO
        >>> venv = hv_gym.make_sb3_env(problem="setup2", observation="features")
        >>> model = PPO("MlpPolicy", venv, n_steps=64, seed=0).learn(64)
        >>> hv_gym.save_agent(model, "my-ppo", "setup2")
        >>> hv_gym.make_policy("my-ppo", "setup2").observation
        'features'
    """
    path = as_path("folder", folder)
    scores_each_query = getattr(getattr(model, "policy", None), "scores_each_query", False)
    if scores_each_query and (loss is not None or horizon is not None):
        raise InputError(
            "an agent with QueryPolicy serves any loss and horizon, so it takes neither"
        )
    problem_for_checks = _any_problem_for(model, task) if problem is None else problem
    agent_task = make_task(
        problem_for_checks, TaskArguments(task, target, horizon, loss=loss, rules=rules)
    )
    if observation is None:
        observation = declared_observation(model) or "features"
    observer = make_observer(observation, Scenario((agent_task,)))
    if problem is None and observer.is_tied_to_problem:
        raise InputError("save_agent needs the problem that the model was trained on")
    if horizon is not None and "horizon" not in agent_task.identity:
        raise InputError(
            f"an agent for the {agent_task.name} task serves any horizon, so it takes none"
        )
    require_train_extra("save_agent")
    from hv_gym.training.export import export_agent

    agent = export_agent(model, agent_task, observer.name)
    _check_that_agent_acts_as_model(model, observer)
    agent_spec(agent)(agent_task)  # This refuses an agent that could not be loaded again.
    cases = summary_of_model(model, agent_task)
    if cases is not None and has_learnt_in_its_env(model):
        agent = replace(agent, training=agent.training | {"cases": cases})
    with _claim_agent_folder(path, overwrite):
        agent.save(path)


def _any_problem_for(model: Any, task: str) -> ProblemLike:
    """Return a problem on which to check a model that is tied to none."""
    networks = getattr(getattr(model, "policy", None), "mlp_extractor", None)
    # In verification, only a problem with classes has the rows of a hidden truth.
    verifies_a_class = task == "verification" and hasattr(networks, "shortcut")
    return BuiltInName("parity" if verifies_a_class else "setup1")


def require_train_extra(purpose: str) -> None:
    """Raise an error that names `purpose` if Stable-Baselines3 or torch is not installed."""
    require_extra("train", "stable_baselines3", purpose)
    require_extra("train", "torch", purpose)


@contextmanager
def _claim_agent_folder(folder: Path, overwrite: bool) -> Iterator[None]:
    """Keep other writers out of `folder` during the block, if an agent may be written there."""
    overwrite = flag("overwrite", overwrite)
    refusal = f"another training is writing its agent to {folder}; choose another folder"
    with sole_writer(folder / MANIFEST, refusal):
        if not overwrite and (folder / MANIFEST).exists():
            raise InputError(
                f"{folder} already holds an agent; choose another folder, or overwrite it"
            )
        yield


def _check_that_agent_acts_as_model(model: Any, observer: Observer) -> None:
    """Refuse a model that learnt on other inputs than its saved agent would be shown."""
    name = type(model).__name__
    if normaliser_of(model) is not None:
        raise InputError("a saved agent sees raw observations; use VecNormalize(norm_obs=False)")
    doubts = check_model(model, name, observer)
    if doubts:
        raise InputError(doubts[0])
    # A saved agent always masks its actions. So do MaskablePPO and QueryPolicy, but no other model.
    model_masks_actions = "Maskable" in name or not observer.is_tied_to_problem
    if observer.scenario.observations_show_mask and not model_masks_actions:
        notify(f"unlike {name}, the agent never repeats a once-only query, so it may score more")
