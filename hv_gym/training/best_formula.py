"""The best formula for a task, which a trained agent must not fall behind unnoticed."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hv_gym.base.errors import notify
from hv_gym.base.registry import BuiltInName
from hv_gym.evaluation.config import Actors, EvalConfig
from hv_gym.evaluation.evaluate import metric_of
from hv_gym.policies.policy import Policy
from hv_gym.theory.game import TooManyGamesError
from hv_gym.training.settings import BASELINE, is_scored_by_rate

_STANDARD_ERRORS = 2.0
# A rate is measured so precisely that even the spread of training seeds would count as a gap.
_NEGLIGIBLE_SHARE = 0.0025


@dataclass(frozen=True)
class Formula:
    """A formula's `name`, the `actors` that play it, and its `result` by the task's metric."""

    name: str
    actors: Actors
    result: Any


def measure_formula(config: EvalConfig, name: str) -> Formula:
    """Measure the built-in formula `name`."""
    actors = config.prepare(BuiltInName(name))
    return Formula(name, actors, metric_of(config).measure(actors))


def measure_formulas(config: EvalConfig) -> dict[str, Formula]:
    """Measure the formulas that are ever the best for such a task, and return them best first."""
    formulas = []
    for name in _candidates(config):
        try:
            formulas.append(measure_formula(config, name))
        except TooManyGamesError:
            continue  # `BASELINE` and ``ejs`` need no game.
    metric = metric_of(config)
    formulas.sort(key=lambda formula: -metric.sign * getattr(formula.result, metric.key))
    return {formula.name: formula for formula in formulas}


def _candidates(config: EvalConfig) -> list[str]:
    task = config.task
    names = [BASELINE, "ejs"]
    if not task.hides_truth:
        return [*names, "klz", "tempered"]
    names.append("critical-information")
    if config.scenario.task_with_pool.has_classes:
        names += ["class-information", "class-klz"]
    elif config.has_few_truths:
        names.append("klz")
        if is_scored_by_rate(task):
            names += ["tempered", "two-phase"]
    has_equal_costs = all(np.ptp(each.objective.costs) == 0 for each in config.scenario.tasks)
    if has_equal_costs and not is_scored_by_rate(task):
        names.append("ec2")
    return names


def set_beside(config: EvalConfig, agent: Policy, formula: Formula) -> dict[str, Any]:
    """Measure the `agent` and the `formula`, and give a notice if the agent is clearly behind.

    Both were chosen for their scores on the episodes of `config`, so they now play new ones.

    Returns:
        The formula's ``name``, its ``score`` and the ``agent_score``.
    """
    assert config.sampling is not None
    config = replace(config, sampling=replace(config.sampling, seed=config.sampling.seed + 1))
    metric = metric_of(config)
    results = [metric.measure(config.prepare(agent)), metric.measure(formula.actors)]
    agent_score, formula_score = (getattr(result, metric.key) for result in results)
    stderr = math.hypot(*(getattr(result, metric.stderr_key) for result in results))

    shortfall = metric.sign * (formula_score - agent_score)
    if shortfall > max(_STANDARD_ERRORS * stderr, _NEGLIGIBLE_SHARE * abs(formula_score)):
        notify(
            f"the trained agent is behind the formula {formula.name} by more than noise: its "
            f"{metric.key.replace('_', ' ')} is {agent_score:.4g} against {formula_score:.4g}; "
            "train for more steps or with another seed, or use that formula"
        )
    return {"name": formula.name, "score": formula_score, "agent_score": agent_score}
