"""Gymnasium environments, baselines and bounds for active hypothesis testing.

Importing the package registers ``HypothesisVerification-v0``, ``HypothesisTesting-v0``,
``HypothesisDecision-v0`` and ``HypothesisFixedBudget-v0``. `hv_gym.model` has the paper's
equations. The public interface is that module, `QueryPolicy` and the names in ``__all__``. Every
other submodule is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from hv_gym.base.errors import InputError, Notice
from hv_gym.base.version import __version__
from hv_gym.tasks import registry as _registry  # noqa: F401  It registers the environments.

if _TYPE_CHECKING:
    from hv_gym import model as model
    from hv_gym.advice.verifier import Verifier
    from hv_gym.data.cases import Cases
    from hv_gym.envs.single import (
        HypothesisDecisionEnv,
        HypothesisFixedBudgetEnv,
        HypothesisTestingEnv,
        HypothesisVerificationEnv,
    )
    from hv_gym.evaluation.backtests.backtest import backtest
    from hv_gym.evaluation.backtests.report import Backtest, BacktestResult
    from hv_gym.evaluation.comparison import Comparison, compare
    from hv_gym.evaluation.evaluate import evaluate
    from hv_gym.evaluation.results import (
        DecisionResult,
        FixedBudgetResult,
        RateResult,
        StoppingResult,
    )
    from hv_gym.evaluation.tradeoffs import Tradeoff, tradeoff
    from hv_gym.policies.making import make_policy
    from hv_gym.policies.policy import Policy
    from hv_gym.policies.registry import register_policy
    from hv_gym.problems.catalogue import register_problem
    from hv_gym.problems.problem import Problem
    from hv_gym.suite.scoring import benchmark
    from hv_gym.suite.standings import Standing, Standings
    from hv_gym.sweeps.sweep import sweep
    from hv_gym.tasks.rules import Rules
    from hv_gym.theory.game import Game, solve
    from hv_gym.training.api import make_sb3_env, save_agent, train
    from hv_gym.training.query_policy import QueryPolicy as QueryPolicy

# QueryPolicy is left out because it needs torch, which ``from hv_gym import *`` must not.
__all__ = [
    "Backtest",
    "BacktestResult",
    "Cases",
    "Comparison",
    "DecisionResult",
    "FixedBudgetResult",
    "Game",
    "HypothesisDecisionEnv",
    "HypothesisFixedBudgetEnv",
    "HypothesisTestingEnv",
    "HypothesisVerificationEnv",
    "InputError",
    "Notice",
    "Policy",
    "Problem",
    "RateResult",
    "Rules",
    "Standing",
    "Standings",
    "StoppingResult",
    "Tradeoff",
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
    "tradeoff",
    "train",
]

# Each name is imported on first use, so that importing the package imports neither Numba nor torch.
_MODULES = {
    "Backtest": "evaluation.backtests.report",
    "BacktestResult": "evaluation.backtests.report",
    "Cases": "data.cases",
    "Comparison": "evaluation.comparison",
    "DecisionResult": "evaluation.results",
    "FixedBudgetResult": "evaluation.results",
    "Game": "theory.game",
    "HypothesisDecisionEnv": "envs.single",
    "HypothesisFixedBudgetEnv": "envs.single",
    "HypothesisTestingEnv": "envs.single",
    "HypothesisVerificationEnv": "envs.single",
    "Policy": "policies.policy",
    "Problem": "problems.problem",
    "QueryPolicy": "training.query_policy",
    "RateResult": "evaluation.results",
    "Rules": "tasks.rules",
    "Standing": "suite.standings",
    "Standings": "suite.standings",
    "StoppingResult": "evaluation.results",
    "Tradeoff": "evaluation.tradeoffs",
    "Verifier": "advice.verifier",
    "backtest": "evaluation.backtests.backtest",
    "benchmark": "suite.scoring",
    "compare": "evaluation.comparison",
    "evaluate": "evaluation.evaluate",
    "make_policy": "policies.making",
    "make_sb3_env": "training.api",
    "register_policy": "policies.registry",
    "register_problem": "problems.catalogue",
    "save_agent": "training.api",
    "solve": "theory.game",
    "sweep": "sweeps.sweep",
    "tradeoff": "evaluation.tradeoffs",
    "train": "training.api",
}

if not _TYPE_CHECKING:  # A type checker that saw this function would accept any misspelt name.

    def __getattr__(name: str) -> object:
        if name == "model":
            return _import_module("hv_gym.model")
        if name not in _MODULES:
            raise AttributeError(f"module 'hv_gym' has no attribute {name!r}")
        return getattr(_import_module(f"hv_gym.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "model"]
