"""The actors and critics of `QueryPolicy`, in place of Stable-Baselines3's ``MlpExtractor``.

They take flattened observations, and treat all queries alike. Saved models hold their weights under
the names of the attributes, such as ``mlp_extractor.scorer``, so those must keep their names.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import torch
from stable_baselines3.common.torch_layers import create_mlp
from torch import nn
from torch.nn.functional import logsigmoid

from hv_gym.kernels import query_rows
from hv_gym.kernels.query_features import AVAILABLE_COLUMN

# Some columns of a target's rows. docs/observations.md lists them all.
_GAIN_COLUMNS = slice(1, 10)
_FIFTH_TEMPERED_GAIN = 5
_GAP = 11

_GAIN_SHARPNESS = 6  # How strongly the critic's weighted mean favours queries with high gains.
_UNAVAILABLE_LOGIT = -1e8
_SMALLEST_TOTAL_WEIGHT = 1e-30  # This avoids 0 / 0 when no query is available.
_INITIAL_LOGIT_SCALE = 0.01
_NO_OUTPUT_LAYER = -1  # As `create_mlp` understands it.

# Where the truth is hidden, a policy starts by scoring a query with these weights on its columns.
# They were chosen on generated problems.
_CRITICAL_INFORMATION = query_rows.RELATIVE_GAINS + query_rows.CRITICAL_INFORMATION
_CLASS_INFORMATION = query_rows.RELATIVE_GAINS + query_rows.CLASS_INFORMATION
_INFORMATION = query_rows.RELATIVE_GAINS + query_rows.INFORMATION
_DIVERGENCE = query_rows.RELATIVE_GAINS + query_rows.DIVERGENCE
_KLZ = query_rows.RELATIVE_GAINS + query_rows.KLZ
_SOFT_KLZ = query_rows.RELATIVE_GAINS + query_rows.SOFT_KLZ
INFORMATIVE_START = {_CRITICAL_INFORMATION: 10.0, _CLASS_INFORMATION: 5.0}
VERIFYING_START = {
    _KLZ: 30.0,
    _SOFT_KLZ: 15.0,
    _CLASS_INFORMATION: 3.0,
    query_rows.SHARE_COLUMN: 3.0,
}
FORMULA_STARTS = {
    "mutual-information": {_INFORMATION: 20.0},
    "class-information": {_CLASS_INFORMATION: 20.0},
    "critical-information": {_CRITICAL_INFORMATION: 20.0},
    "ejs": {_INFORMATION: 12.0, _DIVERGENCE: 8.0},
    "ec2": {_CLASS_INFORMATION: 20.0},  # No column has its gain.
    "klz": VERIFYING_START,
    "class-klz": VERIFYING_START,
    "tempered": VERIFYING_START,
    "two-phase": VERIFYING_START,
}
_FIRST_THRESHOLD = 4.0  # The first policy declares at a regret of so many cheapest queries.
_DECLARING_SLOPE = 3.0  # Its log-odds of declaring rise by this for each nat less at stake.
_OUTPUT_SCALE = 4.0  # It lets Adam's small steps move logits that are as large as the above.


class TargetNetworks(nn.Module):
    """The networks for the rows of a known target."""

    def __init__(
        self,
        query_count: int,
        width: int,
        scorer_widths: list[int],
        critic_widths: list[int],
        activation: type[nn.Module],
    ) -> None:
        super().__init__()
        self.width = width
        summary_size = 2 * width
        self.scorer = nn.Sequential(*create_mlp(width, 1, scorer_widths, activation))
        self.critic = nn.Sequential(
            *create_mlp(summary_size, _NO_OUTPUT_LAYER, critic_widths, activation)
        )
        self.latent_dim_pi = query_count
        self.latent_dim_vf = critic_widths[-1] if critic_widths else summary_size

    def shrink_output(self) -> None:
        """Make the first policy nearly uniform."""
        scorer: Any = self.scorer
        scorer[-1].weight.data.mul_(_INITIAL_LOGIT_SCALE)

    def start_from_formula(self) -> None:
        """Make one path through a ReLU network score a query by a tempered gain, less its gap.

        Early queries hardly move the return, so a network that starts from nothing learns slowly.
        """
        scorer: Any = self.scorer
        first, _, second, _, last = scorer
        with torch.no_grad():
            # The first unit computes a penalty, since a ReLU passes only positive numbers.
            first.weight[0] = 0
            first.weight[0, _FIFTH_TEMPERED_GAIN] = -1
            first.weight[0, _GAP] = 0.3
            # The second layer passes the penalty on, and the last subtracts it from the score.
            second.weight[0] = 0
            second.weight[0, 0] = 1
            last.weight[0, 0] = -5

    def acting_layers(self) -> list[tuple[torch.Tensor, torch.Tensor]]:
        """Return the weights and biases that lead from a row to its score."""
        return linear_layers(self.scorer)

    def forward(self, features: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(features), self.forward_critic(features)

    def forward_actor(self, features: torch.Tensor) -> torch.Tensor:
        """Return the logit of each query, which depends on that query's row alone."""
        rows = features.reshape(len(features), -1, self.width)
        available = rows[:, :, AVAILABLE_COLUMN] > 0
        logits = torch.full(available.shape, _UNAVAILABLE_LOGIT, device=rows.device)
        return logits.masked_scatter(available, self.scorer(rows[available]))

    def forward_critic(self, features: torch.Tensor) -> torch.Tensor:
        """Return the critic's last hidden layer.

        Its inputs are two means over the available queries: a plain one, and one in which the
        queries with high gains count most.
        """
        rows = features.reshape(len(features), -1, self.width)
        available = rows[:, :, AVAILABLE_COLUMN, None]
        mean_gains = rows[:, :, _GAIN_COLUMNS].mean(dim=2, keepdim=True)
        gain_weights = available * torch.exp(_GAIN_SHARPNESS * mean_gains).square()
        means = [_weighted_mean(rows, available), _weighted_mean(rows, gain_weights)]
        return self.critic(torch.cat(means, dim=1))


class HiddenTruthNetworks(nn.Module):
    """The networks for the rows of a hidden truth.

    The last layer takes the row too, so the policy can start as a formula, and the hidden layers
    learn only a correction. If the agent `declares`, each row has a second output: the log-odds of
    declaring the best verdict in place of that query.
    """

    def __init__(
        self,
        query_count: int,
        width: int,
        scorer_widths: list[int],
        critic_widths: list[int],
        activation: type[nn.Module],
        declares: bool,
    ) -> None:
        super().__init__()
        self.width = width
        self.declares = declares
        self.scorer = nn.Sequential(*create_mlp(width, _NO_OUTPUT_LAYER, scorer_widths, activation))
        self.head = nn.Linear([width, *scorer_widths][-1], 1 + declares)
        self.shortcut = nn.Linear(width, 1 + declares, bias=False)
        self.critic = nn.Sequential(
            *create_mlp(2 * width, _NO_OUTPUT_LAYER, critic_widths, activation)
        )
        self.latent_dim_pi = query_count + declares
        self.latent_dim_vf = [2 * width, *critic_widths][-1]

    def start_from_formula(
        self, weights: Mapping[int, float], threshold: float = _FIRST_THRESHOLD
    ) -> None:
        """Score a query by these `weights` of its columns, and declare at `threshold`."""
        with torch.no_grad():
            self.head.weight.zero_()
            self.head.bias.zero_()
            self.shortcut.weight.zero_()
            for column, weight in weights.items():
                self.shortcut.weight[0, column] = weight / _OUTPUT_SCALE
            if self.declares:
                slope = _DECLARING_SLOPE / _OUTPUT_SCALE
                self.shortcut.weight[1, query_rows.STAKES_COLUMN] = -slope * query_rows.LOG_SCALE
                self.head.bias[1] = slope * math.log(threshold)

    def acting_layers(self) -> list[tuple[torch.Tensor, torch.Tensor]]:
        """Return the weights and biases that lead from a row to its outputs."""
        last_weight = torch.cat([self.head.weight, self.shortcut.weight], dim=1)
        last_layer = (_OUTPUT_SCALE * last_weight, _OUTPUT_SCALE * self.head.bias)
        return [*linear_layers(self.scorer), last_layer]

    def forward(self, features: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(features), self.forward_critic(features)

    def forward_actor(self, features: torch.Tensor) -> torch.Tensor:
        """Return the logit of each query, and then that of declaring."""
        scores, log_odds = self._outputs(features)
        if not self.declares:
            return scores
        declaring = torch.logsumexp(scores + logsigmoid(log_odds), dim=1, keepdim=True)
        return torch.cat([scores + logsigmoid(-log_odds), declaring], dim=1)

    def best_actions(self, features: torch.Tensor) -> torch.Tensor:
        """Return the query with the best score, unless its row makes declaring more probable."""
        scores, log_odds = self._outputs(features)
        queries = scores.argmax(dim=1, keepdim=True)
        if not self.declares:
            return queries[:, 0]
        return torch.where(log_odds.gather(1, queries) > 0, scores.shape[1], queries)[:, 0]

    def _outputs(self, features: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Return each query's score and its log-odds of declaring, both ``[n, queries]``."""
        rows = features.reshape(len(features), -1, self.width)
        is_unavailable = rows[:, :, AVAILABLE_COLUMN] <= 0
        outputs = _OUTPUT_SCALE * (self.head(self.scorer(rows)) + self.shortcut(rows))
        scores = outputs[:, :, 0].masked_fill(is_unavailable, _UNAVAILABLE_LOGIT)
        # With no query left, the policy must declare.
        return scores, outputs[:, :, -1].masked_fill(is_unavailable, -_UNAVAILABLE_LOGIT)

    def forward_critic(self, features: torch.Tensor) -> torch.Tensor:
        """Return the critic's last hidden layer. It sees each column's mean and maximum."""
        rows = features.reshape(len(features), -1, self.width)
        available = rows[:, :, AVAILABLE_COLUMN, None]
        mean = rows.sum(dim=1) / available.sum(dim=1).clamp(min=1)
        largest = (rows + query_rows.BOUND * (available - 1)).amax(dim=1)
        return self.critic(torch.cat([mean, largest * available.amax(dim=1)], dim=1))


def linear_layers(modules: Iterable[nn.Module]) -> list[tuple[torch.Tensor, torch.Tensor]]:
    """Return the weights and biases of the linear layers among `modules`."""
    return [(module.weight, module.bias) for module in modules if isinstance(module, nn.Linear)]


def _weighted_mean(rows: torch.Tensor, weights: torch.Tensor) -> torch.Tensor:
    """Return the mean of ``[n, queries, features]`` over the queries."""
    return (rows * weights).sum(dim=1) / weights.sum(dim=1).clamp(min=_SMALLEST_TOTAL_WEIGHT)
