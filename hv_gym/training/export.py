"""From a Stable-Baselines3 model to plain arrays."""

from typing import Any

import numpy as np
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.dqn.policies import DQNPolicy
from torch import nn

from hv_gym.base.errors import InputError
from hv_gym.policies.agent import Agent
from hv_gym.tasks.task import Task
from hv_gym.training.query_policy import QueryPolicy

_ACTIVATIONS: dict[type, str] = {nn.Tanh: "tanh", nn.ReLU: "relu"}


def export(model: Any, task: Task, observation: str, declares_best: bool = False) -> Agent:
    """The policy of a PPO, MaskablePPO, A2C or DQN model with ``MlpPolicy`` or `QueryPolicy`."""
    policy: Any = getattr(model, "policy", None)
    kind, identity = type(policy), task.identity | {"shape": list(task.problem.likelihoods.shape)}
    if kind is QueryPolicy:
        extractor, modules = policy.pi_features_extractor, [*policy.mlp_extractor.scorer]
        identity = {"problem": None, "task": task.name, "target": None, "shape": None}
    elif kind is ActorCriticPolicy or kind.__name__ == "MaskableActorCriticPolicy":
        extractor = policy.pi_features_extractor
        modules = [*policy.mlp_extractor.policy_net, policy.action_net]
    elif kind is DQNPolicy:
        extractor, modules = policy.q_net.features_extractor, [*policy.q_net.q_net]
    else:
        raise InputError(
            "only PPO, MaskablePPO, A2C and DQN models with MlpPolicy or QueryPolicy can be saved "
            "as agents"
        )
    if (kind is QueryPolicy) != (observation == "queries"):
        raise InputError(
            "a saved agent uses QueryPolicy with observation='queries', and only there"
        )
    if type(extractor) is not FlattenExtractor or policy.activation_fn not in _ACTIVATIONS:
        raise InputError("a saved agent has no features extractor, and uses Tanh or ReLU")
    layers = [
        (np.array(each.weight.detach().cpu().numpy()), np.array(each.bias.detach().cpu().numpy()))
        for each in modules
        if isinstance(each, nn.Linear)
    ]
    training = {"algo": type(model).__name__.lower(), "steps": model.num_timesteps}
    activation = _ACTIVATIONS[policy.activation_fn]
    return Agent(layers, activation, observation, identity, declares_best, training)
