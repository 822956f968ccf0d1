"""What to ask, when to stop and what to declare, at the least cost plus loss."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from hv_gym.base.arrays import Floats, Ints, Shorts, Singles
from hv_gym.belief import step
from hv_gym.belief.batch import Beliefs
from hv_gym.belief.choice import draw_queries, keep_best, weighted_sums
from hv_gym.belief.compiled import bound, jit, single_log
from hv_gym.belief.kernel import split_odds
from hv_gym.belief.rewards import belief_columns
from hv_gym.belief.step import ACTION, DRAW, ENDED, ENTRY, REWARD, STEPS, TRUTH, VERDICT, Blocks
from hv_gym.problems.problem import Problem
from hv_gym.tasks.losses import loss_matrix, stacked_losses
from hv_gym.tasks.task import Extras, Payment, Stepper, Task, refuse, refuse_target

DEFAULT_LOSS = 100.0


@dataclass(frozen=True, eq=False)
class Decision(Task):
    """After `horizon` queries, the best verdict under the belief is made for the agent."""

    name, env_id = "decision", "HypothesisDecision-v0"
    baselines = ("mutual-information", "ejs", "chernoff")
    cheapest_reward = "realized"

    @classmethod
    def of(cls, problem: Problem, target: int | str, horizon: int, stop_at: Any, loss: Any) -> Self:
        refuse_target(cls.name, problem, target)
        refuse(cls.name, "stop_at", stop_at, "ends when the agent declares a verdict")
        matrix, verdicts = loss_matrix(DEFAULT_LOSS if loss is None else loss, problem.hypotheses)
        return cls(problem, None, horizon, None, verdicts, matrix)

    @property
    def score(self) -> str:
        return "risk"

    @property
    def arguments(self) -> dict[str, Any]:
        wrong = float(self.loss.max())
        plain = np.array_equal(self.loss, wrong * (1 - np.eye(len(self.loss)))) and wrong > 0
        return {"loss": wrong if plain else self.loss.tolist(), "horizon": self.horizon}

    def judged(self, verdicts: Ints) -> tuple[Floats, Floats]:
        padded = verdicts >= len(self.verdicts)
        losses = np.where(padded, self.loss.max(axis=1)[:, None], self.loss[:, verdicts * ~padded])
        return losses, 1.0 * (losses > self.loss.min(axis=1)[:, None])

    @property
    def identity(self) -> dict[str, Any]:
        digest = hashlib.sha256((self.loss + 0.0).astype("<f8").tobytes()).hexdigest()[:32]
        return super().identity | {"loss": digest, "horizon": self.horizon}

    def scaled(self, factor: float) -> Self:
        """The same decision at higher or lower stakes."""
        return replace(self, loss=self.loss * factor)

    def rewards(self, tabled: bool, believed: bool) -> tuple[str, ...]:
        return ("expected", "realized") if believed else ("realized", "expected")[: 1 + tabled]

    def verdicts_due(self, beliefs: Beliefs, steps: int) -> tuple[Ints, Ints, Floats]:
        best = keep_best(-weighted_sums(self.loss, beliefs.belief()))
        verdicts, rows = np.nonzero(best * (steps >= self.horizon))
        return rows, verdicts, 1 / best.sum(axis=0)[rows]

    def stepper(self, tasks: Sequence[Self], blocks: Blocks, payment: Payment) -> Stepper:
        width = max(len(task.problem.queries) for task in tasks)
        terms = width, payment.reward == "expected", self.horizon, payment.limit
        return bound(_step, *blocks, stacked_losses([task.loss for task in tasks]), *terms)

    def extra_features(self, tasks: Sequence[Self]) -> Extras:
        """With regrets in cheapest queries: log(1 + each verdict's), log(the least), and the time.

        The logarithms are scaled to end at 1. The second is 0 once no query could repay its cost.
        """
        regrets = [task.regrets / task.problem.costs.min() for task in tasks]
        stacked = np.minimum(stacked_losses(regrets), 1e30).astype(np.float32)
        units = 1 / np.log1p(np.maximum(stacked.max(axis=(0, 1)), 1e-30))
        return Extras(stacked.shape[1] + 2, partial(_columns, stacked, units, self.horizon))


@jit
def _step(
    tables: Floats,
    traits: Floats,
    recorded: Shorts,
    answers: Shorts,
    integers: Ints,
    reals: Floats,
    loss: Floats,
    width: int,
    expected: bool,
    horizon: int,
    limit: int,
) -> int:
    step.locate(width, traits, recorded, answers, integers, reals)
    step.advance(tables, traits, recorded, answers, integers, reals, np.bool_(True))
    actions, entries, steps = integers[ACTION], integers[ENTRY], integers[STEPS]
    verdicts, ended, paid, late = integers[VERDICT], integers[ENDED], reals[REWARD], False
    for i in range(len(actions)):
        verdicts[i] = max(actions[i] - width, -1)
        ended[i] = (actions[i] >= width) | (steps[i] >= horizon)
        late |= (actions[i] < width) & (steps[i] >= horizon)
    if late:
        _force_verdicts(integers, reals, loss)
    # Which rows end is hard to foresee, so they are listed without a branch.
    rows, over = np.empty(len(actions) + 1, np.uint64), 0
    for i in range(len(actions)):
        rows[over] = i
        over += ended[i]
    _, focus, rivals, _, confidence = step.belief_arrays(integers, reals, len(tables) - 1)
    own, rest = np.empty(over), np.empty(over)
    for k in range(over):
        own[k], rest[k] = split_odds(confidence[rows[k]])
    for k in range(over):
        i = rows[k]
        verdict, entry, price = np.uint64(verdicts[i]), np.uint64(entries[i]), 0.0
        for h in range(len(loss) if expected else 0):
            price += rivals[h, i] * loss[h, verdict, entry]
        price = price * rest[k] + own[k] * loss[np.uint64(focus[i]), verdict, entry]
        paid[i] -= price if expected else loss[np.uint64(integers[TRUTH, i]), verdict, entry]
    return step.count_ends(integers, limit)


@jit
def _force_verdicts(integers: Ints, reals: Floats, loss: Floats) -> None:
    """Make the best verdict under the agent's belief, where an episode has ended with none."""
    _, focus, rivals, _, confidence = step.belief_arrays(integers, reals, 0)
    belief, verdicts = belief_columns(focus, rivals, confidence), integers[VERDICT]
    gains = np.zeros((loss.shape[1], len(verdicts)))
    for verdict in range(len(gains)):
        for h in range(len(loss)):
            for i in range(len(verdicts)):
                gains[verdict, i] -= belief[h, i] * loss[h, verdict, integers[ENTRY, i]]
    # Ties are broken by the draw's low digits, on which the outcome all but never depends.
    best = draw_queries(keep_best(gains), reals[DRAW] * 2.0**26 % 1.0)
    for i in range(len(verdicts)):
        if integers[ENDED, i] and verdicts[i] < 0:
            verdicts[i] = best[i]


@jit
def _columns(
    regrets: Singles, units: Singles, horizon: int, belief: Singles, steps: Ints, entries: Ints
) -> Singles:
    (count, verdicts, pooled), n, one = regrets.shape, len(steps), np.float32(1)
    columns, scale = np.empty((verdicts + 2, n + 16), np.float32), np.full(n, units[0])
    total, least = np.empty(n, np.float32), np.full(n, np.float32(np.inf))
    for i in range(n if pooled > 1 else 0):
        scale[i] = units[entries[i]]
    for verdict in range(verdicts):
        for i in range(n):
            total[i] = 0
        for h in range(count):
            price = regrets[h, verdict, 0]
            for i in range(n if pooled == 1 else 0):  # This one reads no scattered memory.
                total[i] += belief[h, i] * price
            for i in range(n if pooled > 1 else 0):
                total[i] += belief[h, i] * regrets[h, verdict, entries[i]]
        for i in range(n):
            least[i] = min(least[i], total[i])
            columns[verdict, i] = min(single_log(one + total[i]) * scale[i], one)
    for i in range(n):
        columns[verdicts, i] = min(single_log(max(least[i], one)) * scale[i], one)
    for i in range(n):
        columns[verdicts + 1, i] = min(steps[i] * (1 / horizon), 1.0)
    return columns
