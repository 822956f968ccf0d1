"""A Stable-Baselines3 policy for ``observation="queries"``.

Saved models hold their weights under the names ``mlp_extractor.scorer`` and
``mlp_extractor.critic``, so those attributes must keep their names.
"""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import create_mlp
from torch import nn

from hv_gym.base.errors import InputError
from hv_gym.kernels.query_features import AVAILABLE_COLUMN, FEATURE_COUNT

_GAIN_COLUMNS = slice(1, 10)  # The tempered gains. docs/observations.md lists all the columns.
_GAIN_SHARPNESS = 6  # How strongly the critic's weighted mean favours queries with high gains.
_UNAVAILABLE_LOGIT = -1e8
_SMALLEST_TOTAL_WEIGHT = 1e-30  # This avoids 0 / 0 when no query is available.
_INITIAL_LOGIT_SCALE = 0.01
_NO_OUTPUT_LAYER = -1  # As `create_mlp` understands it.


class QueryPolicy(ActorCriticPolicy):
    """Scores every query with one shared network, and never chooses an unavailable query.

    Give this class to PPO or A2C in place of ``"MlpPolicy"``. The model's `predict` then takes
    any number of queries, and `save_agent` makes an agent of it that is tied to no problem.

    The model makes the policy, and passes on its ``policy_kwargs``. All the arguments are those of
    Stable-Baselines3's ``ActorCriticPolicy``.

    Args:
        observation_space: The observation space of an environment with ``observation="queries"``.
        action_space: The action space of the same environment.
        lr_schedule: The learning rate, as a function of the share of training that remains.
        net_arch: The widths of the hidden layers. In a dict, ``"pi"`` is for the network that
            scores one query, and ``"vf"`` is for the critic.
        activation_fn: The activation between layers. `save_agent` takes Tanh or ReLU.
        ortho_init: Whether the weights start as orthogonal matrices.
        use_sde: State-dependent exploration, which is for continuous actions. Leave it False.
        log_std_init: It is for continuous actions, and has no effect here.
        full_std: It is for continuous actions, and has no effect here.
        use_expln: It is for continuous actions, and has no effect here.
        squash_output: It is for continuous actions. Leave it False.
        features_extractor_class: What prepares an observation for the networks. Keep the default,
            which flattens it.
        features_extractor_kwargs: The keyword arguments of that class.
        share_features_extractor: Whether the actor and the critic share one extractor.
        normalize_images: It is for images, and has no effect here.
        optimizer_class: The torch optimizer.
        optimizer_kwargs: The optimizer's keyword arguments, other than the learning rate.

    Raises:
        InputError: If the environment shows another observation.

    Example:
        >>> import hv_gym
        >>> from stable_baselines3 import PPO
        >>> venv = hv_gym.make_sb3_env(problem=["setup1", "setup2"], observation="queries")
        >>> model = PPO(hv_gym.QueryPolicy, venv, n_steps=64, seed=0).learn(64)
        >>> hv_gym.evaluate("random", model, horizon=5, episodes=10).observation
        'queries'
    """

    scores_each_query = True  # This tells `evaluate` that the model suits any number of queries.

    def _build_mlp_extractor(self) -> None:
        shape = self.observation_space.shape
        if shape is None or len(shape) != 2 or shape[1] != FEATURE_COUNT:
            raise InputError('QueryPolicy needs an environment with observation="queries"')
        if isinstance(self.net_arch, dict):
            scorer_widths = self.net_arch["pi"]
            critic_widths = self.net_arch["vf"]
        else:
            scorer_widths = self.net_arch
            critic_widths = self.net_arch
        networks = _QueryNetworks(shape[0], scorer_widths, critic_widths, self.activation_fn)
        self.mlp_extractor = networks  # type: ignore[assignment]

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        # The scores are the logits already. A further layer would fix the number of queries.
        self.action_net = nn.Identity()
        scorer: Any = self.mlp_extractor.scorer
        with torch.no_grad():
            scorer[-1].weight.mul_(_INITIAL_LOGIT_SCALE)  # Start near the uniform policy.
        # The optimizer that the base class made still holds the layer that was just removed.
        options = {"lr": lr_schedule(1)}
        self.optimizer = self.optimizer_class(self.parameters(), **options, **self.optimizer_kwargs)

    def obs_to_tensor(self, observation: Any) -> tuple[torch.Tensor, bool]:
        """Convert observations with any number of queries, for `predict`.

        Args:
            observation: One observation, ``[queries, features]``, or a batch of them.

        Returns:
            A batch as a tensor, and whether `observation` was a batch already.

        Raises:
            InputError: If `observation` has another shape.
        """
        values = np.asarray(observation, np.float32)
        if values.ndim not in (2, 3) or values.shape[-1] != FEATURE_COUNT:
            raise InputError(
                f"QueryPolicy takes 'queries' observations, not the shape {values.shape}"
            )
        is_batch = values.ndim == 3
        batch = values if is_batch else values[np.newaxis]
        return torch.tensor(batch, device=self.device), is_batch


class _QueryNetworks(nn.Module):
    """The actor and the critic of `QueryPolicy`, in place of Stable-Baselines3's ``MlpExtractor``.

    Both take flattened observations, and treat all queries alike.
    """

    def __init__(
        self,
        query_count: int,
        scorer_widths: list[int],
        critic_widths: list[int],
        activation: type[nn.Module],
    ) -> None:
        super().__init__()
        summary_size = 2 * FEATURE_COUNT
        self.scorer = nn.Sequential(*create_mlp(FEATURE_COUNT, 1, scorer_widths, activation))
        self.critic = nn.Sequential(
            *create_mlp(summary_size, _NO_OUTPUT_LAYER, critic_widths, activation)
        )
        self.latent_dim_pi = query_count
        self.latent_dim_vf = critic_widths[-1] if critic_widths else summary_size

    def forward(self, features: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(features), self.forward_critic(features)

    def forward_actor(self, features: torch.Tensor) -> torch.Tensor:
        """Return the logit of each query, which depends on that query's row alone."""
        rows = features.reshape(len(features), -1, FEATURE_COUNT)
        available = rows[:, :, AVAILABLE_COLUMN] > 0
        logits = torch.full(available.shape, _UNAVAILABLE_LOGIT, device=rows.device)
        return logits.masked_scatter(available, self.scorer(rows[available]))

    def forward_critic(self, features: torch.Tensor) -> torch.Tensor:
        """Return the critic's last hidden layer.

        Its inputs are two means over the available queries: a plain one, and one in which the
        queries with high gains count most.
        """
        rows = features.reshape(len(features), -1, FEATURE_COUNT)
        available = rows[:, :, AVAILABLE_COLUMN, None]
        mean_gains = rows[:, :, _GAIN_COLUMNS].mean(dim=2, keepdim=True)
        gain_weights = available * torch.exp(_GAIN_SHARPNESS * mean_gains).square()
        means = [_weighted_mean(rows, available), _weighted_mean(rows, gain_weights)]
        return self.critic(torch.cat(means, dim=1))


def _weighted_mean(rows: torch.Tensor, weights: torch.Tensor) -> torch.Tensor:
    """Return the mean of ``[n, queries, features]`` over the queries."""
    return (rows * weights).sum(dim=1) / weights.sum(dim=1).clamp(min=_SMALLEST_TOTAL_WEIGHT)
