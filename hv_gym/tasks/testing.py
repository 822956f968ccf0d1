"""The paper's larger task: gain confidence in a truth that is drawn from the prior and hidden."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hv_gym.base.arrays import Floats, Ints, Shorts
from hv_gym.belief import step
from hv_gym.belief.batch import Beliefs
from hv_gym.belief.compiled import jit
from hv_gym.belief.rewards import extrinsic_divergence
from hv_gym.belief.step import COLUMN, REWARD
from hv_gym.problems.problem import Problem
from hv_gym.tasks.confidence import ConfidenceTask
from hv_gym.tasks.task import refuse_target


@dataclass(frozen=True, eq=False)
class Testing(ConfidenceTask):
    name, env_id = "testing", "HypothesisTesting-v0"
    baselines = ("two-phase", "chernoff", "ejs")

    @classmethod
    def of(cls, problem: Problem, target: int | str, horizon: int, stop_at: Any, loss: Any) -> Self:
        refuse_target(cls.name, problem, target)
        return cls.checked(problem, None, horizon, stop_at, loss)

    @staticmethod
    def compiled_step() -> Callable[..., int]:
        return _step

    @staticmethod
    def mean_confidence(beliefs: Beliefs) -> Floats:
        """The paper's C(ρ) = Σ_h ρ_h C_h(ρ)."""
        belief, log_rests = Testing.targets(beliefs)
        return np.sum(belief * (beliefs.log_weights - log_rests), axis=0)

    @staticmethod
    def targets(beliefs: Beliefs) -> tuple[Floats, Floats]:
        belief = beliefs.belief()
        # Only the leader can have more than half, and its entry is replaced.
        log_rests = np.log1p(-np.minimum(belief, 0.5)) + np.logaddexp(0, beliefs.confidence)
        log_rests[beliefs.focus, np.arange(len(beliefs))] = 0.0
        return belief, log_rests + beliefs.log_total


@jit
def _step(
    tables: Floats,
    traits: Floats,
    recorded: Shorts,
    answers: Shorts,
    integers: Ints,
    reals: Floats,
    width: int,
    expected: bool,
    threshold: float,
    limit: int,
) -> int:
    step.locate(width, traits, recorded, answers, integers, reals)
    if expected:
        _, focus, rivals, _, confidence = step.belief_arrays(integers, reals, len(tables) - 1)
        columns, paid = integers[COLUMN], reals[REWARD]
        extrinsic_divergence(tables[-1, 0], focus, rivals, confidence, columns, paid)
    step.advance(tables, traits, recorded, answers, integers, reals, np.bool_(True))
    step.stop(integers, reals, threshold, len(answers) > 0)
    return step.count_ends(integers, limit)
