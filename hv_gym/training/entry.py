"""The public functions of this layer. Each checks its input before it imports torch."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium

from hv_gym.base.arguments import flag, one_of, whole_number
from hv_gym.base.errors import InputError, notify, require_extra
from hv_gym.base.seeds import Stream
from hv_gym.base.storage import PathLike, as_path, check_writable
from hv_gym.evaluation.config import EvalConfig
from hv_gym.policies.agent import MANIFEST
from hv_gym.policies.models import (
    check_model,
    declared_observation,
    has_learnt_in_its_env,
    normaliser_of,
)
from hv_gym.policies.network import Network
from hv_gym.policies.policy import Policy
from hv_gym.policies.training_cases import summary_of_model
from hv_gym.problems.problem import ProblemLike
from hv_gym.simulation.chunks import Sampling
from hv_gym.tasks.observations import make_observer
from hv_gym.tasks.registry import TASKS
from hv_gym.tasks.scenario import Scenario, make_task
from hv_gym.training.settings import (
    ALGORITHMS,
    LONGEST_EPISODE,
    SELECTION_EPISODES,
    Run,
    default_steps,
)

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv


def require_training(purpose: str, *more: str) -> None:
    """Refuse to go on without the train extra."""
    for module in ("stable_baselines3", "torch", *more):
        require_extra("train", module, purpose)


def make_sb3_env(
    env_id: str = "HypothesisVerification-v0",
    num_envs: int = 1,
    *,
    seed: int | None = None,
    **arguments: Any,
) -> "VecEnv":
    """A Stable-Baselines3 ``VecEnv`` that steps all its rows in one compiled call.

    It takes the environment's arguments and `max_episode_steps`, and reports episodes as
    ``Monitor`` does. Networks need ``observation="features"``.
    """
    one_of("env_id", env_id.removeprefix("hv_gym:"), [each.env_id for each in TASKS.values()])
    if "autoreset_mode" in arguments:
        raise InputError("Stable-Baselines3 resets on the same step, so there is no autoreset_mode")
    require_training("make_sb3_env")
    from hv_gym.training.adapter import BatchedVecEnv

    venv = BatchedVecEnv(
        gymnasium.make_vec(env_id, num_envs, autoreset_mode="SameStep", **arguments)
    )
    if seed is not None:
        venv.seed(whole_number("seed", seed, 0))
    return venv


def train(
    problem: ProblemLike,
    out: PathLike | None = None,
    target: int | str = 0,
    *,
    algo: str = "ppo",
    steps: int | None = None,
    seed: int = 0,
    task: str = "verification",
    horizon: int | None = None,
    stop_at: float | None = None,
    loss: Any = None,
    world: Any = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Policy:
    """Train an agent on ``features``, and return the best checkpoint.

    Args:
        problem: A `Problem`, a built-in name or a path.
        out: A folder for the agent and its learning curve. It holds the best agent so far from
            the first checkpoint on, so an interrupted run loses little.
        target: The hypothesis to verify, by index or name.
        algo: ``"ppo"`` or ``"dqn"``. Where queries can run out, PPO is MaskablePPO.
        steps: Environment steps, which PPO rounds up to whole rollouts. The default grows with
            the problem's size.
        seed: Fixes the result on one kind of machine.
        task, stop_at, loss, world: As for `evaluate`.
        horizon: The steps in an episode, 100 by default. With `stop_at` it is a cap of 1,000.
        overwrite: Replace an agent that is already in `out`.
        progress: Show a progress bar on standard error.
    """
    if horizon is None and stop_at is not None:
        horizon = LONGEST_EPISODE
    terms = EvalConfig.from_arguments(
        problem, target, horizon, task=task, stop_at=stop_at, loss=loss, world=world
    )
    if terms.scenario.is_pool:
        raise InputError("train takes one problem; agents/train_general.py trains on a pool")
    one_of("algo", algo, ALGORITHMS)
    run = Run(
        algo,
        default_steps(terms, algo) if steps is None else whole_number("steps", steps, 1),
        whole_number("seed", seed, 0),
    )
    require_training("training", *["sb3_contrib"] * terms.scenario.needs_mask)
    folder = None if out is None else _agent_folder("out", out, overwrite)
    from hv_gym.training.training import run_training

    sampling = Sampling(SELECTION_EPISODES, run.seed, Stream.SELECTION, threads=1)
    return run_training(replace(terms, sampling=sampling), world, run, folder, progress)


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
    overwrite: bool = False,
) -> None:
    """Save your own PPO, MaskablePPO, A2C or DQN model as an agent that needs no pickle or torch.

    Args:
        model: It must use ``MlpPolicy`` or `QueryPolicy` with Tanh or ReLU, on raw observations.
        folder: Where to write the agent.
        problem: The problem that the model was trained on. With `QueryPolicy` there is none.
        target: Its target, by index or name.
        observation: What the model sees, where it does not tell. The default is ``"features"``.
        task, horizon, loss: As for `evaluate`. Only a decision is tied to its horizon.
        overwrite: Replace an agent that is already in `folder`.
    """
    path, name = _agent_folder("folder", folder, overwrite), type(model).__name__
    goal = make_task(
        "setup1" if problem is None else problem, target, task, horizon=horizon, loss=loss
    )
    observer = make_observer(
        observation or declared_observation(model) or "features", Scenario((goal,))
    )
    if problem is None and observer.is_tied_to_problem:
        raise InputError("save_agent needs the problem that the model was trained on")
    if horizon is not None and "horizon" not in goal.identity:
        raise InputError(f"an agent for the {goal.name} task serves any horizon, so it takes none")
    require_training("save_agent")
    from hv_gym.training.export import export

    agent = export(model, goal, observer.name)
    if normaliser_of(model) is not None:
        raise InputError("a saved agent sees raw observations; use VecNormalize(norm_obs=False)")
    for doubt in check_model(model, name, observer):
        raise InputError(doubt)
    if (
        observer.is_tied_to_problem
        and observer.scenario.observations_show_mask
        and "Maskable" not in name
    ):
        notify(f"unlike {name}, the agent never repeats a once-only query, so it may score more")
    Network(agent, goal)  # It refuses what could not be loaded.
    cases = summary_of_model(model, goal.target)
    if cases is not None and has_learnt_in_its_env(model):
        agent = replace(agent, training=agent.training | {"cases": cases})
    agent.save(path)


def _agent_folder(name: str, value: PathLike, overwrite: bool) -> Path:
    folder = as_path(name, value)
    check_writable(folder / MANIFEST)
    if not flag("overwrite", overwrite) and (folder / MANIFEST).exists():
        raise InputError(f"{folder} already holds an agent; choose another folder, or overwrite it")
    return folder
