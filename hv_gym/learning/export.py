"""From a Stable-Baselines3 model to plain arrays."""

from typing import Any

import numpy as np
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.dqn.policies import DQNPolicy
from torch import nn

from hv_gym.base.errors import InputError
from hv_gym.policies.foreign import check_observation
from hv_gym.policies.network import Network
from hv_gym.problems.task import Task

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
    check_observation(model, type(model).__name__, task, observation)
    layers = [
        (np.array(each.weight.detach().cpu().numpy()), np.array(each.bias.detach().cpu().numpy()))
        for each in modules
        if isinstance(each, nn.Linear)
    ]
    return Network(task, layers, _ACTIVATIONS[policy.activation_fn], observation)
