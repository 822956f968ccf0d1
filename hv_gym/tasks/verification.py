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

        def regret() -> int:
            """−gap(u), less the expected rise in KL(β* ‖ ρ̃) / √(1 + steps left), from 0."""
            chances, log_rests = self.targets(judge)
            entries, steps = integers[ENTRY], integers[STEPS]
            before = lemma.potential(judge, chances, log_rests) - entropies[entries]
            charged = before * (steps > 0) / np.sqrt(1 + np.maximum(self.horizon - steps, 0))
            expected()
            gain, rates, left = lemma.gain(chances), lemma.rates[entries], self.horizon - steps
            integers[ENDED] |= left <= 0
            unused = left * integers[ENDED]  # Where the queries ran out.
            after = (before + gain - paid) / np.sqrt(1 + left - unused)
            paid[:] = gain - rates * (1 + unused) + charged - after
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
