"""Problems with classes. On most of them, a policy that looks one query ahead does poorly.

Two things cause that. Some queries say nothing of the class until they are combined, so a formula
that aims at the class passes them over. Other queries say much of the hypothesis and nothing that
matters, so a formula that aims at the hypothesis pays for them.
"""

import math
from itertools import permutations

import numpy as np

from hv_gym.base.arguments import real_number, whole_number
from hv_gym.base.storage import check_cells
from hv_gym.problems.built_ins.parts import (
    MOST_BITS,
    ProblemArguments,
    binary_table,
    bit_patterns,
    bit_string,
    noisy_readings,
)

_MOST_ARMS = 12  # With more, counting the orders alone would take long.


def parity(
    *,
    bits: int = 2,
    irrelevant_bits: int = 3,
    noise: float = 0.1,
    irrelevant_noise: float = 0.02,
    class_noise: float = 0.35,
) -> ProblemArguments:
    """The class is the XOR of some bits, each of which alone says nothing of it."""
    bits = whole_number("bits", bits, 1, MOST_BITS)
    irrelevant_bits = whole_number("irrelevant_bits", irrelevant_bits, 0, MOST_BITS)
    bit_count = bits + irrelevant_bits
    check_cells(2**bit_count * (bit_count + 1) * 2, "parity")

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
    context_bits = whole_number("context_bits", context_bits, 1, MOST_BITS)
    irrelevant_bits = whole_number("irrelevant_bits", irrelevant_bits, 0, MOST_BITS)
    context_count = 2**context_bits
    cheap_count = context_bits + irrelevant_bits
    check_cells(2 ** (1 + cheap_count) * (context_count + cheap_count + 1) * 2, "context")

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


def best_arm(*, arms: int = 4, noise: float = 0.1, gap: float = 0.3) -> ProblemArguments:
    """Which Bernoulli arm has the largest mean? The means are known, and their order is not.

    The best mean is 1 − noise, and the worst is noise. The others are evenly spaced from `gap`
    below the best to `gap` above the worst.
    """
    arms = whole_number("arms", arms, 2, _MOST_ARMS)
    check_cells(math.factorial(arms) * arms * 2, "best-arm")
    noise = real_number("noise", noise, 0, 0.5)
    gap = real_number("gap", gap, 0, 1 - 2 * noise)
    means = np.array([1 - noise, *np.linspace(1 - noise - gap, noise + gap, arms - 2), noise])

    ranks = np.array(list(permutations(range(arms))))  # Rank 0 is the best.
    return ProblemArguments(
        likelihoods=binary_table(means[ranks]),
        hypotheses=["ranks " + "-".join(map(str, order + 1)) for order in ranks],
        queries=[f"pull {arm + 1}" for arm in range(arms)],
        classes=[f"arm {arm + 1}" for arm in ranks.argmin(axis=1)],
    )
