"""A Stable-Baselines3 policy for ``observation="queries"``."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import create_mlp
from torch import nn

from hv_gym.base.errors import InputError
from hv_gym.kernels.query_features import FEATURE_COUNT


class _SharedScores(nn.Module):
    """The logit of each query from its own row, and for the critic a summary of all the rows."""

    def __init__(
        self, queries: int, layers: dict[str, list[int]], activation: type[nn.Module]
    ) -> None:
        super().__init__()
        self.scorer = nn.Sequential(*create_mlp(FEATURE_COUNT, 1, layers["pi"], activation))
        self.critic = nn.Sequential(*create_mlp(2 * FEATURE_COUNT, -1, layers["vf"], activation))
        self.latent_dim_pi, self.latent_dim_vf = queries, [2 * FEATURE_COUNT, *layers["vf"]][-1]

    def forward(self, features: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(features), self.forward_critic(features)

    def forward_actor(self, features: torch.Tensor) -> torch.Tensor:
        rows = features.reshape(len(features), -1, FEATURE_COUNT)
        left = rows[:, :, 0] > 0
        return torch.full(left.shape, -1e8, device=rows.device).masked_scatter(
            left, self.scorer(rows[left])
        )

    def forward_critic(self, features: torch.Tensor) -> torch.Tensor:
        rows = features.reshape(len(features), -1, FEATURE_COUNT)
        # A query that is not left is all zeros. The others count more the better they are.
        left = rows[:, :, :1]
        weights = left * torch.exp(6 * rows[:, :, 1:10].mean(dim=2, keepdim=True)).square()
        means = [
            (rows * each).sum(dim=1) / each.sum(dim=1).clamp(min=1e-30) for each in (left, weights)
        ]
        return self.critic(torch.cat(means, dim=1))


class QueryPolicy(ActorCriticPolicy):
    """Scores every query with one shared network, and never chooses one that is not left.

    Give it to PPO or A2C in place of ``"MlpPolicy"``. `predict` then takes any number of queries,
    and `save_agent` makes an agent of it that is tied to no problem.
    """

    scores_each_query = True

    def _build_mlp_extractor(self) -> None:
        if (shape := self.observation_space.shape or ())[1:] != (FEATURE_COUNT,):
            raise InputError('QueryPolicy needs an environment with observation="queries"')
        layers = self.net_arch
        if not isinstance(layers, dict):
            layers = {"pi": layers, "vf": layers}
        self.mlp_extractor = _SharedScores(shape[0], layers, self.activation_fn)  # type: ignore[assignment]

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        self.action_net = nn.Identity()
        with torch.no_grad():  # Start near the uniform policy.
            self.mlp_extractor.scorer[-1].weight.mul_(0.01)  # type: ignore[index, union-attr]
        rate = {"lr": lr_schedule(1)}
        self.optimizer = self.optimizer_class(self.parameters(), **rate, **self.optimizer_kwargs)

    def obs_to_tensor(self, observation: Any) -> tuple[torch.Tensor, bool]:
        values: NDArray[Any] = np.asarray(observation, np.float32)
        if values.ndim not in (2, 3) or values.shape[-1] != FEATURE_COUNT:
            raise InputError(
                f"QueryPolicy takes 'queries' observations, not the shape {values.shape}"
            )
        batch = values.reshape(-1, *values.shape[-2:])
        return torch.tensor(batch, device=self.device), values.ndim == 3
