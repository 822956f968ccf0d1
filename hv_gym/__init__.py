"""Gymnasium environments, baselines and bounds for active hypothesis testing.

Importing the package registers ``HypothesisVerification-v0``, ``HypothesisTesting-v0`` and
``HypothesisDecision-v0``. The public interface is the names in ``__all__``;
every submodule is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

import gymnasium as _gymnasium

from hv_gym.base.errors import InputError, Notice
from hv_gym.base.version import __version__

if _TYPE_CHECKING:
    from hv_gym.advice.verifier import Verifier
    from hv_gym.data.cases import Cases
    from hv_gym.evaluation.backtest import backtest
    from hv_gym.evaluation.backtest_report import Backtest, BacktestResult
    from hv_gym.evaluation.comparison import Comparison, compare
    from hv_gym.evaluation.evaluate import evaluate
    from hv_gym.evaluation.results import DecisionResult, RateResult, StoppingResult
    from hv_gym.learning.entry import make_sb3_env, save_agent, train
    from hv_gym.learning.query_policy import QueryPolicy as QueryPolicy
    from hv_gym.policies.making import make_policy
    from hv_gym.policies.policy import Policy
    from hv_gym.policies.registry import register_policy
    from hv_gym.problems.catalogue import register_problem
    from hv_gym.problems.problem import Problem
    from hv_gym.suite.scoring import Standing, Standings, benchmark
    from hv_gym.sweeps.sweep import sweep
    from hv_gym.theory.game import Game, solve

# QueryPolicy is public too, but needs torch, which ``from hv_gym import *`` must not.
__all__ = [
    "Backtest",
    "BacktestResult",
    "Cases",
    "Comparison",
    "DecisionResult",
    "Game",
    "InputError",
    "Notice",
    "Policy",
    "Problem",
    "RateResult",
    "Standing",
    "Standings",
    "StoppingResult",
    "Verifier",
    "__version__",
    "backtest",
    "benchmark",
    "compare",
    "evaluate",
    "make_policy",
    "make_sb3_env",
    "register_policy",
    "register_problem",
    "save_agent",
    "solve",
    "sweep",
    "train",
]

# Names load on first use, so that importing the package imports neither Numba nor torch.
_HOMES = {
    name: module
    for module, names in {
        "advice.verifier": "Verifier",
        "evaluation.backtest": "backtest",
        "evaluation.backtest_report": "Backtest BacktestResult",
        "evaluation.comparison": "Comparison compare",
        "evaluation.evaluate": "evaluate",
        "evaluation.results": "DecisionResult RateResult StoppingResult",
        "learning.entry": "make_sb3_env save_agent train",
        "learning.query_policy": "QueryPolicy",
        "policies.making": "make_policy",
        "policies.policy": "Policy",
        "policies.registry": "register_policy",
        "data.cases": "Cases",
        "problems.catalogue": "register_problem",
        "problems.problem": "Problem",
        "suite.scoring": "Standing Standings benchmark",
        "sweeps.sweep": "sweep",
        "theory.game": "Game solve",
    }.items()
    for name in names.split()
}

if not _TYPE_CHECKING:  # Hidden from type checkers, which would accept any misspelt name.

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'hv_gym' has no attribute {name!r}")
        return getattr(_import_module(f"hv_gym.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


for _name in ("HypothesisVerification", "HypothesisTesting", "HypothesisDecision"):
    _gymnasium.register(
        id=f"{_name}-v0",
        entry_point=f"hv_gym.envs.single:{_name}Env",
        vector_entry_point=f"hv_gym.envs.vector:{_name}VectorEnv",
        max_episode_steps=None
        if _name == "HypothesisDecision"
        else 100,  # A decision ends by itself.
    )
