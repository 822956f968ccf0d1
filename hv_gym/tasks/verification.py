"""The paper's task: confirm a target, which is true."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import entr

from hv_gym.base.arrays import Floats, Ints, Shorts
from hv_gym.belief import step
from hv_gym.belief.batch import Beliefs
from hv_gym.belief.compiled import jit
from hv_gym.belief.rewards import expected_reward
from hv_gym.belief.step import COLUMN, ENDED, ENTRY, REWARD, STEPS, Blocks
from hv_gym.problems.names import index_of
from hv_gym.problems.problem import Problem
from hv_gym.tasks.confidence import ConfidenceTask
from hv_gym.tasks.lemma import Lemma
from hv_gym.tasks.task import Payment, Stepper


@dataclass(frozen=True, eq=False)
class Verification(ConfidenceTask):
    name, env_id = "verification", "HypothesisVerification-v0"
    baselines, symbols = ("klz", "ejs", "ope"), ("J", "R*")

    @classmethod
    def of(cls, problem: Problem, target: int | str, horizon: int, stop_at: Any, loss: Any) -> Self:
        index = index_of("target", target, problem.hypotheses)
        return cls.checked(problem, index, horizon, stop_at, loss)

    def rewards(self, tabled: bool, believed: bool) -> tuple[str, ...]:
        return super().rewards(tabled, believed) + ("regret",) * (self.stop_at is None)

    def truth_given(self, beliefs: Beliefs) -> Floats:
        return 1.0 * (np.arange(len(beliefs.rivals))[:, None] == beliefs.focus)

    @staticmethod
    def compiled_step() -> Callable[..., int]:
        return _step

    @staticmethod
    def mean_confidence(beliefs: Beliefs) -> Floats:
        return beliefs.confidence.copy()

    @staticmethod
    def targets(beliefs: Beliefs) -> tuple[Floats, Floats]:
        return np.ones((1, len(beliefs))), beliefs.log_total[None]

    def stepper(self, tasks: Sequence[Self], blocks: Blocks, payment: Payment) -> Stepper:
        if payment.reward != "regret":
            return super().stepper(tasks, blocks, payment)
        expected = super().stepper(tasks, blocks, replace(payment, reward="expected"))
        lemma, judge = Lemma(tasks, blocks), Beliefs.within(blocks, -1, False)
        integers, paid = blocks.integers, blocks.reals[REWARD]
        entropies = entr(lemma.betas[:, 0]).sum(axis=1)
        # A bound on J_N, and so a fair unit even where R* is next to nothing.
        units = lemma.rates + lemma.head_starts / self.horizon
        units[units == 0] = 1.0

        def regret() -> int:
            """−gap(u), and at the end −E KL(β* ‖ ρ̃) too."""
            chances, log_rests = self.targets(judge)
            potential = lemma.potential(judge, chances, log_rests)
            expected()
            gain, rates = lemma.gain(chances), lemma.rates[integers[ENTRY]]
            integers[ENDED] |= integers[STEPS] >= self.horizon
            instability = potential + gain - paid - entropies[integers[ENTRY]]
            unused = (self.horizon - integers[STEPS]) * rates  # Where the queries ran out.
            lost = rates - gain + integers[ENDED] * (instability + unused)
            paid[:] = -lost / units[integers[ENTRY]]
            return step.count_ends(integers, payment.limit)

        return regret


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
        _, focus, rivals, _, _ = step.belief_arrays(integers, reals, len(tables) - 1)
        expected_reward(tables[-1, 0], focus, rivals, integers[COLUMN], reals[REWARD])
    step.advance(tables, traits, recorded, answers, integers, reals, np.bool_(False))
    step.stop(integers, reals, threshold, len(answers) > 0)
    return step.count_ends(integers, limit)
