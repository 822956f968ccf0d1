"""Copying the network of a Stable-Baselines3 model into plain arrays."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.dqn.policies import DQNPolicy
from torch import nn

from hv_gym.base.arrays import Float32Array
from hv_gym.base.errors import InputError
from hv_gym.policies.saved_agents.agent import Agent
from hv_gym.tasks.task import Task
from hv_gym.training.query_networks import HiddenTruthNetworks, linear_layers
from hv_gym.training.query_policy import QueryPolicy

_ACTIVATION_NAMES: dict[type, str] = {nn.Tanh: "tanh", nn.ReLU: "relu"}


def export_agent(model: Any, task: Task, observation: str) -> Agent:
    """Return an agent with a copy of the network that chooses the model's actions.

    Raises:
        InputError: If that network is not a plain multilayer perceptron.
    """
    policy: Any = getattr(model, "policy", None)
    features_extractor, layers = _acting_network(policy)
    is_query_policy = type(policy) is QueryPolicy
    if is_query_policy != (observation == "queries"):
        raise InputError(
            "a saved agent uses QueryPolicy with observation='queries', and only there"
        )
    has_plain_inputs = type(features_extractor) is FlattenExtractor
    if not has_plain_inputs or policy.activation_fn not in _ACTIVATION_NAMES:
        raise InputError("a saved agent has no features extractor, and uses Tanh or ReLU")

    identity: dict[str, Any]
    if is_query_policy:
        identity = {"problem": None, "task": task.name, "target": None, "shape": None}
        identity |= task.rules.identity_entry
        if isinstance(policy.mlp_extractor, HiddenTruthNetworks):
            identity["shortcut"] = True
    else:
        identity = identity_for(task)
    return Agent(
        layers=[(_copy(weight), _copy(bias)) for weight, bias in layers],
        activation=_ACTIVATION_NAMES[policy.activation_fn],
        observation=observation,
        identity=identity,
        training={"algo": type(model).__name__.lower(), "steps": model.num_timesteps},
    )


def identity_for(task: Task) -> dict[str, Any]:
    """Return the identity of an agent that serves `task` alone."""
    return task.identity | {"shape": list(task.problem.likelihoods.shape)}


def _acting_network(policy: Any) -> tuple[nn.Module, list[tuple[torch.Tensor, torch.Tensor]]]:
    """Return the policy's features extractor, and the layers from there to the actions' scores."""
    # Subclasses are refused, since they may compute anything.
    policy_class = type(policy)
    if policy_class is QueryPolicy:
        return policy.pi_features_extractor, policy.mlp_extractor.acting_layers()
    # The maskable class is known by its name, so that sb3-contrib need not be installed.
    if policy_class is ActorCriticPolicy or policy_class.__name__ == "MaskableActorCriticPolicy":
        modules = [*policy.mlp_extractor.policy_net, policy.action_net]
        return policy.pi_features_extractor, linear_layers(modules)
    if policy_class is DQNPolicy:
        return policy.q_net.features_extractor, linear_layers(policy.q_net.q_net)
    raise InputError(
        "only PPO, MaskablePPO, A2C and DQN models with MlpPolicy or QueryPolicy can be saved "
        "as agents"
    )


def _copy(tensor: torch.Tensor) -> Float32Array:
    """Return the values of `tensor` in an array that further training does not change."""
    return np.array(tensor.detach().cpu().numpy())
