"""From a Stable-Baselines3 model to plain arrays."""

from typing import Any

import numpy as np
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.dqn.policies import DQNPolicy
from torch import nn

from hv_gym.base.errors import InputError
from hv_gym.policies.foreign import check_spaces
from hv_gym.policies.network import Network
from hv_gym.tasks.task import Task

_ACTIVATIONS: dict[type, str] = {nn.Tanh: "tanh", nn.ReLU: "relu"}


def export(model: Any, task: Task, observation: str) -> Network:
    """The deterministic policy of a PPO, A2C or DQN model that uses ``MlpPolicy``."""
    policy = getattr(model, "policy", None)
    if type(policy) is ActorCriticPolicy:
        extractor = policy.pi_features_extractor
        modules = [*policy.mlp_extractor.policy_net, policy.action_net]
    elif type(policy) is DQNPolicy:
        extractor, modules = policy.q_net.features_extractor, [*policy.q_net.q_net]
    else:
        raise InputError("only PPO, A2C and DQN models with MlpPolicy can be saved as agents")
    if type(extractor) is not FlattenExtractor or policy.activation_fn not in _ACTIVATIONS:
        raise InputError("a saved agent has no features extractor, and uses Tanh or ReLU")
    if getattr(model.get_vec_normalize_env(), "norm_obs", False):
        raise InputError("a saved agent sees raw observations; use VecNormalize(norm_obs=False)")
    check_spaces(model, type(model).__name__, task, observation)
    _check_environment(model.get_env(), task)
    layers = [
        (np.array(each.weight.detach().cpu().numpy()), np.array(each.bias.detach().cpu().numpy()))
        for each in modules
        if isinstance(each, nn.Linear)
    ]
    return Network(task, layers, _ACTIVATIONS[policy.activation_fn], observation)


def _check_environment(venv: Any, task: Task) -> None:
    """Refuse to label a model with another task than that of the environment it is attached to."""
    try:
        (problem,), (target,) = venv.get_attr("problem", 0), venv.get_attr("target", 0)
    except (AttributeError, OSError, EOFError):  # It has none of ours, or that is closed.
        return
    if problem.fingerprint != task.problem.fingerprint:
        raise InputError("the model's environment has another problem than the one given")
    if target != task.target:
        raise InputError(f"the model's environment is for {Task(problem, target)}, not for {task}")
