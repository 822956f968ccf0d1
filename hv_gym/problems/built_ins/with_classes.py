"""Problems with classes. On most of them, a policy that seeks information does poorly.

Two things cause that. Some queries say nothing of the class until they are combined, so a formula
that aims at the class passes them over. Other queries say much of the hypothesis and nothing that
matters, so a formula that aims at the hypothesis pays for them.
"""

import math
from itertools import permutations

import numpy as np

from hv_gym.base.arguments import real_number
from hv_gym.base.storage import check_cells
from hv_gym.problems.built_ins.parts import (
    ProblemArguments,
    binary_table,
    bit_patterns,
    bit_string,
    doubling_option,
    independent_prior,
    noisy_readings,
)


def parity(
    *,
    bits: int = 2,
    irrelevant_bits: int = 3,
    noise: float = 0.1,
    irrelevant_noise: float = 0.02,
    class_noise: float = 0.35,
) -> ProblemArguments:
    """The class is the XOR of some bits, each of which alone says nothing of it."""
    bits = doubling_option("bits", bits, 1)
    irrelevant_bits = doubling_option("irrelevant_bits", irrelevant_bits, 0)
    bit_count = bits + irrelevant_bits
    check_cells(2**bit_count * (bit_count + 1) * 2, "parity", "lower bits or irrelevant_bits")

    patterns = bit_patterns(bit_count)
    is_odd = patterns[:, :bits].sum(axis=1) % 2 == 1
    readings = [
        noisy_readings(patterns[:, :bits], "noise", noise),
        noisy_readings(patterns[:, bits:], "irrelevant_noise", irrelevant_noise),
        noisy_readings(is_odd, "class_noise", class_noise),
    ]
    return ProblemArguments(
        likelihoods=binary_table(np.column_stack(readings)),
        hypotheses=[f"bits {bit_string(pattern)}" for pattern in patterns],
        queries=[*(f"bit {bit + 1}" for bit in range(bit_count)), "class"],
        classes=np.where(is_odd, "odd", "even"),
    )


def context(
    *,
    context_bits: int = 2,
    irrelevant_bits: int = 2,
    noise: float = 0.05,
    context_noise: float = 0.03,
    irrelevant_noise: float = 0.01,
    class_noise: float = 0.3,
) -> ProblemArguments:
    """Each costly probe shows the class in one context; cheap queries tell which context holds."""
    context_bits = doubling_option("context_bits", context_bits, 1)
    irrelevant_bits = doubling_option("irrelevant_bits", irrelevant_bits, 0)
    context_count = 2**context_bits
    cheap_count = context_bits + irrelevant_bits
    check_cells(
        2 ** (1 + cheap_count) * (context_count + cheap_count + 1) * 2,
        "context",
        "lower context_bits or irrelevant_bits",
    )

    patterns = bit_patterns(1 + cheap_count)
    is_positive = patterns[:, 0]
    of_context = patterns[:, 1 : 1 + context_bits]
    irrelevant = patterns[:, 1 + context_bits :]
    contexts = of_context @ 2 ** np.arange(context_bits)
    probe_works = contexts[:, None] == np.arange(context_count)
    readings = [
        np.where(probe_works, noisy_readings(is_positive[:, None], "noise", noise), 0.5),
        noisy_readings(of_context, "context_noise", context_noise),
        noisy_readings(irrelevant, "irrelevant_noise", irrelevant_noise),
        noisy_readings(is_positive, "class_noise", class_noise),
    ]
    return ProblemArguments(
        likelihoods=binary_table(np.column_stack(readings)),
        hypotheses=[f"bits {bit_string(pattern)}" for pattern in patterns],
        queries=[
            *(f"probe {probe + 1}" for probe in range(context_count)),
            *(f"context bit {bit + 1}" for bit in range(context_bits)),
            *(f"irrelevant bit {bit + 1}" for bit in range(irrelevant_bits)),
            "class",
        ],
        costs=[3] * context_count + [1] * cheap_count + [2],
        classes=np.where(is_positive, "positive", "negative"),
    )


def best_arm(*, arms: int = 4, noise: float = 0.1) -> ProblemArguments:
    """Which Bernoulli arm has the largest mean? The means are known, and their order is not.

    The best mean is 1 − noise, and the worst is noise. The others are evenly spaced over the middle
    quarter of that range, from the top down.
    """
    arms = doubling_option("arms", arms, 2)
    check_cells(math.factorial(arms) * arms * 2, "best-arm", "lower arms")
    noise = real_number("noise", noise, 0, 0.5)
    places_in_range = np.array([1, *np.linspace(5 / 8, 3 / 8, arms - 2), 0])
    means = noise + (1 - 2 * noise) * places_in_range

    ranks = np.array(list(permutations(range(arms))))  # Rank 0 is the best.
    return ProblemArguments(
        likelihoods=binary_table(means[ranks]),
        hypotheses=["ranks " + "-".join(map(str, order + 1)) for order in ranks],
        queries=[f"pull {arm + 1}" for arm in range(arms)],
        classes=[f"arm {arm + 1}" for arm in ranks.argmin(axis=1)],
    )


def circuit(
    *,
    boards: int = 2,
    gates: int = 2,
    fault_rate: float = 0.2,
    noise: float = 0.05,
    self_test_noise: float = 0.3,
) -> ProblemArguments:
    """Which board is the first to corrupt a signal? Any wire can be probed, or a board self-tested.

    An unknown bit passes through a row of `boards`, each a row of `gates`. A faulty gate inverts
    the bit, so two faults on one board cancel. One wire alone says nothing of any fault.
    """
    boards = doubling_option("boards", boards, 1)
    gates = doubling_option("gates", gates, 1)
    wire_count = boards * gates + 1
    check_cells(2**wire_count * (wire_count + boards) * 2, "circuit", "lower boards or gates")

    patterns = bit_patterns(wire_count)  # The input, and then whether each gate is faulty.
    is_faulty = patterns[:, 1:]
    wires = np.logical_xor.accumulate(patterns, axis=1)
    connectors = wires[:, ::gates]
    corrupts = connectors[:, 1:] != connectors[:, :-1]
    readings = [
        noisy_readings(wires, "noise", noise),
        noisy_readings(corrupts, "self_test_noise", self_test_noise),
    ]
    return ProblemArguments(
        likelihoods=binary_table(np.column_stack(readings)),
        prior=independent_prior(is_faulty, "fault_rate", fault_rate) / 2,
        hypotheses=[f"input {bits[0]:d} faults {bit_string(bits[1:])}" for bits in patterns],
        queries=[
            *(f"wire {wire}" for wire in range(wire_count)),
            *(f"self-test {board + 1}" for board in range(boards)),
        ],
        classes=[f"board {row.argmax() + 1}" if row.any() else "works" for row in corrupts],
    )


def crowd(
    *, workers: int = 4, reversed_rate: float = 0.4, noise: float = 0.15, expert_noise: float = 0.25
) -> ProblemArguments:
    """Label an item by asking workers, some of whom have the two labels reversed.

    A check is a question with a known answer. It says nothing of the item, but shows how to read
    that worker's votes. An expert never reverses the labels, and costs more.
    """
    workers = doubling_option("workers", workers, 1)
    check_cells(2 ** (workers + 1) * (2 * workers + 1) * 2, "crowd", "lower workers")

    patterns = bit_patterns(1 + workers)
    is_positive = patterns[:, 0]
    is_reversed = patterns[:, 1:]
    readings = [
        noisy_readings(is_positive[:, None] != is_reversed, "noise", noise),
        noisy_readings(~is_reversed, "noise", noise),  # The known answer of a check is yes.
        noisy_readings(is_positive, "expert_noise", expert_noise),
    ]
    return ProblemArguments(
        likelihoods=binary_table(np.column_stack(readings)),
        prior=independent_prior(is_reversed, "reversed_rate", reversed_rate) / 2,
        hypotheses=[f"label {bits[0]:d} reversed {bit_string(bits[1:])}" for bits in patterns],
        queries=[
            *(f"vote {worker + 1}" for worker in range(workers)),
            *(f"check {worker + 1}" for worker in range(workers)),
            "expert",
        ],
        outcomes=["no", "yes"],
        costs=[1] * workers + [2] * workers + [4],
        classes=np.where(is_positive, "positive", "negative"),
    )
