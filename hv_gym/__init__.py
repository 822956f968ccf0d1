"""Gymnasium environments, baselines and bounds for active hypothesis testing.

Importing the package registers ``HypothesisVerification-v0`` and ``HypothesisTesting-v0``.
The public interface is the names in ``__all__``; every submodule is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

import gymnasium as _gymnasium

from hv_gym.base.errors import InputError, Notice
from hv_gym.base.version import __version__

if _TYPE_CHECKING:
    from hv_gym.advice.verifier import Verifier
    from hv_gym.evaluation.comparison import Comparison, compare
    from hv_gym.evaluation.evaluate import evaluate
    from hv_gym.evaluation.results import RateResult, StoppingResult
    from hv_gym.learning.entry import make_sb3_env, save_agent, train
    from hv_gym.policies.policy import Policy
    from hv_gym.policies.registry import make_policy
    from hv_gym.problems.problem import Problem
    from hv_gym.sweeps.sweep import sweep
    from hv_gym.theory.game import Game, solve

__all__ = [
    "Comparison",
    "Game",
    "InputError",
    "Notice",
    "Policy",
    "Problem",
    "RateResult",
    "StoppingResult",
    "Verifier",
    "__version__",
    "compare",
    "evaluate",
    "make_policy",
    "make_sb3_env",
    "save_agent",
    "solve",
    "sweep",
    "train",
]

# Names load on first use, so that importing the package imports neither Numba nor torch.
_HOMES = {
    "Comparison": "evaluation.comparison",
    "Game": "theory.game",
    "Policy": "policies.policy",
    "Problem": "problems.problem",
    "RateResult": "evaluation.results",
    "StoppingResult": "evaluation.results",
    "Verifier": "advice.verifier",
    "compare": "evaluation.comparison",
    "evaluate": "evaluation.evaluate",
    "make_policy": "policies.registry",
    "make_sb3_env": "learning.entry",
    "save_agent": "learning.entry",
    "solve": "theory.game",
    "sweep": "sweeps.sweep",
    "train": "learning.entry",
}

if not _TYPE_CHECKING:  # Hidden from type checkers, which would accept any misspelt name.

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'hv_gym' has no attribute {name!r}")
        return getattr(_import_module(f"hv_gym.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


for _name in ("HypothesisVerification", "HypothesisTesting"):
    _gymnasium.register(
        id=f"{_name}-v0",
        entry_point=f"hv_gym.envs.single:{_name}Env",
        vector_entry_point=f"hv_gym.envs.vector:{_name}VectorEnv",
        max_episode_steps=100,
    )
