"""The part of a simulated step that every task shares, on the two blocks that hold n episodes.

Each further array slows a compiled call, so the state is rows of ``integers`` and ``reals``. The
beliefs follow the named rows: the agent's, and in a world with another table then that world's.
``tables`` is ``[beliefs, 3, Y, H, columns]``, and ``traits`` has each column's cost and whether
it is once-only. ``recorded[case, u]`` and ``answers[u, n]`` have no rows where they are not needed.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hv_gym.base.arrays import Bools, Floats, Ints, Shorts
from hv_gym.belief import kernel
from hv_gym.belief.compiled import inline, jit

# The rows of ``integers``. An episode's COLUMN is that of the table which its action reads, and
# LEFT is how many queries it can still make.
ACTION, ENTRY, TRUTH, CASE, COLUMN, OUTCOME, ENDED, STEPS, VERDICT, LEFT, FOCUS = range(11)
# The rows of ``reals``. A DRAW is uniform and fixes the next outcome. COST is the total so far.
DRAW, REWARD, COST, BELIEFS = range(4)

UNASKED, NO_OUTCOME = -2, -1


class Blocks(NamedTuple):
    """The arrays, in the order that a task's compiled step takes them."""

    tables: Floats
    traits: Floats
    recorded: Shorts
    answers: Shorts
    integers: Ints
    reals: Floats


@inline
def belief_arrays(
    integers: Ints, reals: Floats, which: int
) -> tuple[Floats, Ints, Floats, Floats, Floats]:
    """One of the beliefs, as `kernel` takes it."""
    size = (len(reals) - BELIEFS) // (len(integers) - FOCUS)
    first, count = BELIEFS + which * size, size // 2 - 1
    last = first + 2 * count
    weights, rivals = reals[first : first + count], reals[first + count : last]
    return weights, integers[FOCUS + which], rivals, reals[last], reals[last + 1]


@jit
def locate(
    width: int, traits: Floats, recorded: Shorts, answers: Shorts, integers: Ints, reals: Floats
) -> None:
    """Find each action's column, and charge its cost. Those from `width` on are free verdicts."""
    actions, entries, columns = integers[ACTION], integers[ENTRY], integers[COLUMN]
    costs, rewards, silent = reals[COST], reals[REWARD], traits.shape[1] - 1
    for i in range(len(actions)):
        column = entries[i] * width + actions[i]
        columns[i] = column if actions[i] < width else silent
    for i in range(len(actions)):
        cost = traits[0, np.uint64(columns[i])]
        rewards[i] = -cost
        costs[i] += cost
    if len(answers) or len(recorded):
        for i in range(len(actions)):
            if actions[i] < width:
                repeated = len(answers) > 0 and answers[actions[i], i] != UNASKED
                if repeated or (len(recorded) and recorded[integers[CASE, i], actions[i]] < 0):
                    columns[i] = silent


@jit
def advance(
    tables: Floats,
    traits: Floats,
    recorded: Shorts,
    answers: Shorts,
    integers: Ints,
    reals: Floats,
    follow_leader: Any,
) -> None:
    """Make the located queries, and learn from their outcomes.

    Pass `follow_leader` as a NumPy bool: for a literal, Numba would compile everything again.
    """
    columns, outcomes, steps = integers[COLUMN], integers[OUTCOME], integers[STEPS]
    silent = traits.shape[1] - 1
    if len(recorded):
        for i in range(len(columns)):
            outcomes[i] = 0 if columns[i] == silent else recorded[integers[CASE, i], columns[i]]
    else:
        kernel.draw_outcomes(tables[-1, 2], integers[TRUTH], columns, reals[DRAW], outcomes)
    for which in range(len(tables)):
        weights, focus, rivals, log_total, confidence = belief_arrays(integers, reals, which)
        kernel.update(tables[which, 1], weights, columns, outcomes)
        kernel.summarise(weights, focus, rivals, log_total, confidence, follow_leader)
    for i in range(len(columns)):
        steps[i] += 1
        outcomes[i] = NO_OUTCOME if columns[i] == silent else outcomes[i]
    for i in range(len(columns) if len(answers) else 0):
        query = integers[ACTION, i]
        if query >= len(answers):
            continue
        if answers[query, i] != UNASKED:  # The same individual gives the same answer.
            outcomes[i] = answers[query, i]
        elif columns[i] == silent or traits[1, columns[i]]:
            answers[query, i] = outcomes[i]
            integers[LEFT, i] -= 1


@jit
def stop(integers: Ints, reals: Floats, threshold: float, scarce: bool) -> None:
    """End episodes at a confidence past `threshold`, and if queries are `scarce` with the last."""
    verdicts, ended, left = integers[VERDICT], integers[ENDED], integers[LEFT]
    if threshold < np.inf:
        weights, focus, _, _, confidence = belief_arrays(integers, reals, 0)
        kernel.find_verdicts(weights, focus, confidence, threshold, verdicts)
    if threshold < np.inf or scarce:
        for i in range(len(ended)):
            ended[i] = (verdicts[i] >= 0) | (left[i] == 0)


@jit
def count_ends(integers: Ints, limit: int) -> int:
    """How many episodes have terminated, or made `limit` steps."""
    ended, steps, total = integers[ENDED], integers[STEPS], 0
    for i in range(len(ended)):
        total += (ended[i] != 0) | (steps[i] >= limit)
    return total


@jit
def endings(integers: Ints, limit: int) -> tuple[Bools, Ints, Ints]:
    """What an environment tells of the episodes that have ended.

    That is four rows of flags: terminated, truncated, either, and has a verdict. Then the numbers
    of those that have ended. Then two rows, the verdict and the truth, which are 0 elsewhere.
    """
    n, over = integers.shape[1], 0
    flags, rows, shown = (
        np.empty((4, n), np.bool_),
        np.empty(n + 1, np.int64),
        np.empty((2, n), np.int64),
    )
    for i in range(n):
        flags[0, i], flags[1, i] = integers[ENDED, i] != 0, integers[STEPS, i] >= limit
    for i in range(n):
        flags[2, i], flags[3, i] = flags[0, i] | flags[1, i], integers[VERDICT, i] >= 0
    for i in range(n):
        shown[0, i], shown[1, i] = max(integers[VERDICT, i], 0), integers[TRUTH, i] * flags[2, i]
    for i in range(n):  # Which have ended is hard to foresee, so they are listed without a branch.
        rows[np.uint64(over)] = i
        over += flags[2, i]
    return flags, rows[:over], shown


@jit
def rewind(
    rows: Ints, integers: Ints, reals: Floats, first_integers: Ints, first_reals: Floats
) -> None:
    """Put `rows` back to the start of their entry, which is a column of the last two blocks."""
    _refill(rows, integers[ENTRY], integers[OUTCOME:], first_integers[OUTCOME:])
    _refill(rows, integers[ENTRY], reals[REWARD:], first_reals[REWARD:])


@inline
def _refill(rows: Ints, entries: Ints, block: NDArray[Any], first: NDArray[Any]) -> None:
    for k in range(len(block)):
        values, starts, only = block[k], first[k], first[k, 0]
        if len(starts) == 1:
            for i in rows:
                values[np.uint64(i)] = only
        else:
            for i in rows:
                values[i] = starts[entries[i]]
