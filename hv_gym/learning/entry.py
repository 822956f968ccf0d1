"""The public functions of this layer. Each checks its input before it imports torch."""

from typing import TYPE_CHECKING, Any

import gymnasium

from hv_gym.base.arguments import one_of, whole_number
from hv_gym.base.errors import InputError, require_extra
from hv_gym.base.storage import PathLike, as_path, check_writable
from hv_gym.envs.observations import OBSERVATIONS
from hv_gym.learning.settings import ALGORITHMS, Run, default_steps
from hv_gym.policies.network import MANIFEST, save_network
from hv_gym.policies.policy import Policy
from hv_gym.problems.problem import ProblemLike
from hv_gym.tasks.task import Task
from hv_gym.theory.account import account_of
from hv_gym.theory.game import notify_of_twins

if TYPE_CHECKING:
    from pathlib import Path

    from stable_baselines3.common.vec_env import VecEnv

_IDS = ("HypothesisVerification-v0", "HypothesisTesting-v0")


def require_training(purpose: str) -> None:
    """Refuse to go on without the train extra."""
    for module in ("stable_baselines3", "torch"):
        require_extra("train", module, purpose)


def make_sb3_env(
    env_id: str = _IDS[0], num_envs: int = 1, *, seed: int | None = None, **arguments: Any
) -> "VecEnv":
    """A Stable-Baselines3 ``VecEnv`` that steps all its rows in one compiled call.

    It takes the environment's arguments and `max_episode_steps`, and reports episodes as
    ``Monitor`` does. Networks need ``observation="features"``.
    """
    one_of("env_id", env_id.removeprefix("hv_gym:"), _IDS)
    require_training("make_sb3_env")
    from hv_gym.learning.adapter import BatchedVecEnv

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
    overwrite: bool = False,
    progress: bool = False,
) -> Policy:
    """Train an agent on ``features`` for episodes of 100 steps, and return the best checkpoint.

    Args:
        problem: A `Problem`, a built-in name or a path.
        out: A folder for the agent and its learning curve. It holds the best agent so far from
            the first checkpoint on, so an interrupted run loses little.
        target: The hypothesis to verify, by index or name.
        algo: ``"ppo"`` or ``"dqn"``.
        steps: Environment steps, which PPO rounds up to whole rollouts. The default grows with
            the problem's size.
        seed: Fixes the result on one kind of machine.
        task: ``"verification"`` or ``"testing"``.
        overwrite: Replace an agent that is already in `out`.
        progress: Show a progress bar on standard error.
    """
    goal = Task.of(problem, target, task)
    one_of("algo", algo, ALGORITHMS)
    run = Run(
        algo,
        default_steps(goal, algo) if steps is None else whole_number("steps", steps, 1),
        whole_number("seed", seed, 0),
    )
    require_training("training")
    folder = None if out is None else _agent_folder("out", out, overwrite)
    notify_of_twins(*account_of(goal).games)
    from hv_gym.learning.training import run_training

    return run_training(goal, run, folder, progress)


def save_agent(
    model: Any,
    folder: PathLike,
    problem: ProblemLike,
    target: int | str = 0,
    *,
    observation: str = "features",
    task: str = "verification",
    overwrite: bool = False,
) -> None:
    """Save your own PPO, A2C or DQN model as an agent that loads without pickle or torch.

    Args:
        model: It must use ``MlpPolicy`` with Tanh or ReLU, on observations that are not normalised.
        folder: Where to write the agent.
        problem: The problem that the model was trained on.
        target: Its target, by index or name.
        observation: What the model sees.
        task: ``"verification"`` or ``"testing"``.
        overwrite: Replace an agent that is already in `folder`.
    """
    goal, path = Task.of(problem, target, task), _agent_folder("folder", folder, overwrite)
    one_of("observation", observation, OBSERVATIONS)
    require_training("save_agent")
    from hv_gym.learning.export import export

    network = export(model, goal, observation)
    network._training = {"algo": type(model).__name__.lower(), "steps": model.num_timesteps}
    save_network(network, path)


def _agent_folder(name: str, value: PathLike, overwrite: bool) -> "Path":
    folder = as_path(name, value)
    check_writable(folder / MANIFEST)
    if (folder / MANIFEST).exists() and not overwrite:
        raise InputError(f"{folder} already holds an agent; choose another folder, or overwrite it")
    return folder
