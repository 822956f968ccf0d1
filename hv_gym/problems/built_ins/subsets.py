"""Problems in which any subset of N items can be affected, so that there are 2^N hypotheses."""

import math
from itertools import combinations

import numpy as np

from hv_gym.base.arguments import real_number, whole_number
from hv_gym.base.arrays import BoolArray
from hv_gym.base.storage import check_cells
from hv_gym.problems.built_ins.parts import (
    ProblemArguments,
    binary_table,
    bit_patterns,
    doubling_option,
    independent_prior,
    noisy_readings,
)


def anomalies(
    *, processes: int = 4, noise: float = 0.2, prevalence: float = 0.2
) -> ProblemArguments:
    """Independent processes, any of which may be anomalous; a probe reads one, with noise."""
    processes = doubling_option("processes", processes, 1)
    check_cells(2**processes * processes * 2, "anomalies", "lower processes")
    is_anomalous = bit_patterns(processes)
    names = [f"p{process + 1}" for process in range(processes)]
    return ProblemArguments(
        likelihoods=binary_table(noisy_readings(is_anomalous, "noise", noise)),
        prior=independent_prior(is_anomalous, "prevalence", prevalence),
        hypotheses=_subset_names(is_anomalous, names),
        queries=[f"probe {name}" for name in names],
        outcomes=["normal", "anomalous"],
    )


def group_testing(
    *,
    individuals: int = 5,
    largest_pool: int = 3,
    false_negative: float = 0.1,
    false_positive: float = 0.03,
    prevalence: float = 0.15,
) -> ProblemArguments:
    """Who is infected? A test of a pool of samples tells, with noise, whether anyone in it is."""
    individuals = doubling_option("individuals", individuals, 1)
    largest_pool = whole_number("largest_pool", largest_pool, 1)
    false_negative = real_number("false_negative", false_negative, 0, 0.5)
    false_positive = real_number("false_positive", false_positive, 0, 0.5)
    pool_sizes = range(1, min(largest_pool, individuals) + 1)
    pool_count = sum(math.comb(individuals, size) for size in pool_sizes)
    check_cells(
        2**individuals * pool_count * 2, "group-testing", "lower individuals or largest_pool"
    )

    pools = [pool for size in pool_sizes for pool in combinations(range(individuals), size)]
    is_in_pool = np.array([np.isin(range(individuals), pool) for pool in pools])
    is_infected = bit_patterns(individuals)
    holds_infection = is_infected @ is_in_pool.T
    names = [f"i{individual + 1}" for individual in range(individuals)]
    return ProblemArguments(
        likelihoods=binary_table(np.where(holds_infection, 1 - false_negative, false_positive)),
        prior=independent_prior(is_infected, "prevalence", prevalence),
        hypotheses=_subset_names(is_infected, names),
        queries=[f"test {pool}" for pool in _subset_names(is_in_pool, names)],
        outcomes=["negative", "positive"],
    )


def _subset_names(subsets: BoolArray, item_names: list[str]) -> list[str]:
    """Return a name such as "p1+p3" for each row of `subsets`. The empty subset is "none"."""
    names = []
    for subset in subsets.tolist():
        members = [name for name, is_member in zip(item_names, subset, strict=True) if is_member]
        names.append("+".join(members) if members else "none")
    return names
