"""A Stable-Baselines3 policy for ``observation="queries"``."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import nn

from hv_gym.base.errors import InputError
from hv_gym.kernels.query_features import FEATURE_COUNT
from hv_gym.kernels.query_rows import BOUND, ROW_WIDTH
from hv_gym.training.query_networks import (
    INFORMATIVE_START,
    HiddenTruthNetworks,
    TargetNetworks,
)


class QueryPolicy(ActorCriticPolicy):
    """Scores every query with one shared network, and never chooses an unavailable query.

    Give this class to PPO or A2C in place of ``"MlpPolicy"``. The model's `predict` then takes
    any number of queries, and `save_agent` makes an agent of it that is tied to no problem.

    Where the truth is hidden, the policy starts as a mixture of good formulas, and learns a
    correction to it. In a decision it also learns when to declare the best verdict.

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

    mlp_extractor: Any

    def _build_mlp_extractor(self) -> None:
        space: Any = self.observation_space
        if space.shape is None or len(space.shape) != 2 or space.shape[1] < FEATURE_COUNT:
            raise InputError('QueryPolicy needs an environment with observation="queries"')
        if isinstance(self.net_arch, dict):
            scorer_widths = self.net_arch["pi"]
            critic_widths = self.net_arch["vf"]
        else:
            scorer_widths = self.net_arch
            critic_widths = self.net_arch
        query_count, width = space.shape
        arguments = (query_count, width, scorer_widths, critic_widths, self.activation_fn)
        # The features of a user's rules, which may follow the usual columns, have another bound.
        if width >= ROW_WIDTH and space.high[0, ROW_WIDTH - 1] == BOUND:
            declares = bool(self.action_space.n > query_count)  # type: ignore[attr-defined]
            self.mlp_extractor = HiddenTruthNetworks(*arguments, declares)
        else:
            self.mlp_extractor = TargetNetworks(*arguments)

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        # The scores are the logits already. A further layer would fix the number of queries.
        self.action_net = nn.Identity()
        if isinstance(self.mlp_extractor, HiddenTruthNetworks):
            self.mlp_extractor.start_from_formula(INFORMATIVE_START)
        else:
            self.mlp_extractor.shrink_output()
        # The optimizer that the base class made still holds the layer that was just removed.
        options = {"lr": lr_schedule(1)}
        self.optimizer = self.optimizer_class(self.parameters(), **options, **self.optimizer_kwargs)

    def _predict(self, observation: Any, deterministic: bool = False) -> torch.Tensor:
        # Several equally good queries share their probability, so that declaring could be the
        # single most probable action long before it is more probable than asking.
        if deterministic and isinstance(self.mlp_extractor, HiddenTruthNetworks):
            return self.mlp_extractor.best_actions(observation)
        return super()._predict(observation, deterministic)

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
        if values.ndim not in (2, 3) or values.shape[-1] != self.mlp_extractor.width:
            raise InputError(
                f"QueryPolicy takes 'queries' observations, not the shape {values.shape}"
            )
        is_batch = values.ndim == 3
        batch = values if is_batch else values[np.newaxis]
        return torch.tensor(batch, device=self.device), is_batch
