"""Families of random problems, on which we train and tune so that no built-in problem has a say.

Each function draws one problem from a NumPy generator.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from hv_gym import Problem


def table(random: Generator, most_hypotheses: int = 40, most_queries: int = 16) -> Problem:
    """Return a table without classes, whose evidence is anything from faint to sharp."""
    hypothesis_count = round(np.exp(random.uniform(np.log(3), np.log(most_hypotheses))))
    query_count = random.integers(3, most_queries + 1)
    outcome_count = random.integers(2, 5)
    concentration = random.choice([0.3, 1, 1, 3])  # The lower it is, the sharper the evidence.
    rows = random.dirichlet(np.full(outcome_count, concentration), (hypothesis_count, query_count))
    # In real data, a query has a usual outcome, and only some hypotheses depart from it.
    if random.random() < 0.4:
        is_usual = random.random((hypothesis_count, query_count, 1)) < random.uniform(0.3, 0.8)
        rows = np.where(is_usual, 0.9 * rows[0] + 0.1 * rows, rows)
    return Problem(rows, smoothing=10 ** random.uniform(-5, -2))


def grouped_table(random: Generator) -> Problem:
    """Return a table whose classes each have several members, which are more or less alike."""
    class_count = random.integers(2, 7)
    class_of = np.repeat(np.arange(class_count), random.integers(2, 7, class_count))
    query_count = random.integers(4, 15)
    concentrations = np.full(random.integers(2, 4), random.choice([0.5, 1, 2]))
    of_class = random.dirichlet(concentrations, (class_count, query_count))[class_of]
    of_member = random.dirichlet(concentrations, (len(class_of), query_count))
    likeness = random.uniform(0, 0.8)
    rows = likeness * of_class + (1 - likeness) * of_member
    return Problem(rows, smoothing=1e-3, classes=_class_names(class_of))


def search(random: Generator) -> Problem:
    """Return a search among some places. A query looks at a set of them, and may be wrong."""
    place_count = int(random.integers(4, 25))
    query_count = random.integers(5, 17)
    while True:
        shares = random.uniform(0.1, 0.6, query_count)
        is_covered = random.random((place_count, query_count)) < shares
        if len(np.unique(is_covered, axis=0)) == place_count:
            break
        place_count = max(place_count - 1, 3)
    return _from_readings(is_covered, random.uniform(0.02, 0.25))


def sweep(random: Generator) -> Problem:
    """Return a search along a line. A query looks at a stretch, and a longer one may be noisier."""
    place_count = int(random.integers(4, 13))
    places = np.arange(place_count)
    # Every place can be examined alone, and there are some longer stretches.
    longer = random.integers(2, place_count // 2 + 2, random.integers(1, 7))
    lengths = np.append(np.ones(place_count, int), longer)
    starts = np.append(places, random.integers(place_count - longer + 1))
    is_covered = (starts <= places[:, None]) & (places[:, None] < starts + lengths)
    noises = random.uniform(0.02, 0.2) * lengths ** random.uniform(0, 0.4)
    return _from_readings(is_covered, noises)


def tree(random: Generator) -> Problem:
    """Return noisy bits, whose class is the leaf that they reach in a random decision tree."""
    bits = _bit_patterns(random.integers(4, 7))
    depth = random.integers(2, 4)
    while True:
        leaves = np.zeros(len(bits), int)
        for level in range(depth):
            bit_of_node = random.integers(bits.shape[1], size=2**level)
            leaves = 2 * leaves + bits[np.arange(len(bits)), bit_of_node[leaves]]
        class_of = random.integers(random.integers(2, 5), size=2**depth)[leaves]
        if np.ptp(class_of) > 0:
            return _noisy_bits(random, bits, bits, class_of)


def parity_checks(random: Generator) -> Problem:
    """Return noisy bits and noisy parities of them, whose class is one or two other parities."""
    bits = _bit_patterns(random.integers(4, 7))

    def parities(count: Any) -> Any:
        subsets = [random.permutation(bits.shape[1])[: random.integers(2, 4)] for _ in range(count)]
        return np.column_stack([bits[:, subset].sum(axis=1) % 2 for subset in subsets])

    class_bits = parities(random.integers(1, 3))
    class_of = class_bits @ 2 ** np.arange(class_bits.shape[1])
    readings = np.column_stack([bits, parities(random.integers(1, 5))])
    return _noisy_bits(random, bits, readings, class_of)


def network(random: Generator) -> Problem:
    """Return a graph whose links may be down. The class is whether two nodes are connected."""
    node_count = int(random.integers(4, 6))
    pairs = np.transpose(np.triu_indices(node_count, 1))
    while True:
        links = random.permutation(pairs)[: random.integers(5, 7)]
        bits = _bit_patterns(len(links))
        is_reached = np.tile(np.arange(node_count) == 0, (len(bits), 1))
        for _ in range(node_count):
            for is_up, link in zip(bits.T == 1, links, strict=True):
                is_reached[:, link] |= (is_up & is_reached[:, link].any(axis=1))[:, None]
        if is_reached[:, -1].any():
            return _noisy_bits(random, bits, bits, 1 * is_reached[:, -1])


def sensors(random: Generator) -> Problem:
    """Return a state that cheap sensors read, each of which may be broken and can be inspected."""
    state_count = int(random.integers(2, 4))
    sensor_count = random.integers(2, 5)
    is_broken = np.repeat(_bit_patterns(sensor_count) == 1, state_count, axis=0)
    states = np.tile(np.arange(state_count), 2**sensor_count)

    def reading(values: Any, value_count: int, noise: float) -> Any:
        return np.where(np.eye(value_count)[values], 1 - noise, noise / (value_count - 1))

    # A broken sensor reads the next state, or is stuck at the first, or gives noise.
    fault = random.choice(["shifted", "stuck", "noisy"])
    queries = []
    for broken, noise in zip(is_broken.T, _noises(random, sensor_count, 0.25), strict=True):
        if fault == "shifted":
            when_broken = reading((states + 1) % state_count, state_count, noise)
        elif fault == "stuck":
            when_broken = reading(0 * states, state_count, noise)
        else:
            when_broken = np.full(state_count, 1 / state_count)
        queries.append(np.where(broken[:, None], when_broken, reading(states, state_count, noise)))
    inspection_noise = random.uniform(0.02, 0.2)
    queries += [reading(1 * broken, 2, inspection_noise) for broken in is_broken.T]
    queries.append(reading(states, state_count, random.uniform(0.05, 0.3)))

    costs = np.repeat([1, random.uniform(0.7, 3), random.uniform(2, 8)], [sensor_count] * 2 + [1])
    fault_rate = random.uniform(0.1, 0.5)
    prior = np.where(is_broken, fault_rate, 1 - fault_rate).prod(axis=1) / state_count
    rows = [[query[h] for query in queries] for h in range(len(states))]
    return Problem(rows, prior, costs=costs, classes=_class_names(states))


WITHOUT_CLASSES: tuple[Callable[[Generator], Problem], ...] = (table, table, search, sweep)
WITH_CLASSES = (grouped_table, tree, parity_checks, network, sensors)


def any_problem(random: Generator) -> Problem:
    """Return a problem of any family, with any stakes, and sometimes with once-only queries."""
    families = WITHOUT_CLASSES if random.random() < 0.45 else WITH_CLASSES
    family = families[random.integers(len(families))]
    problem = family(random)
    # Classes that can hardly be told apart give rare, huge losses, which would swamp all others.
    while _least_separation(problem) < 0.04:
        problem = family(random)
    costs = problem.costs
    if families is WITHOUT_CLASSES and random.random() < 0.25:
        costs = random.uniform(1, 4, len(costs))
    # Cheaper queries have the effect of a larger loss.
    scale = np.exp(np.clip(random.normal(-0.3, 1.2), np.log(0.01), np.log(4)))
    once = len(costs) > 9 and scale > 0.7 and random.random() < 0.4
    return problem.replace(costs=scale * costs, once=bool(once))


def problem_for_a_rate(random: Generator) -> Problem:
    """Return a problem of any family, without costs. Sometimes all its evidence is faint."""
    problem = any_problem(random)
    rows = problem.likelihoods
    if random.random() < 0.3:
        share = random.uniform(0.2, 0.6)
        rows = share * rows + (1 - share) * rows.mean(axis=0)
    return Problem(rows, problem.prior, classes=problem.classes)


def _least_separation(problem: Problem) -> float:
    """Return the squared Hellinger distance of the two nearest classes, under their best query."""
    roots = np.sqrt(problem.likelihoods)
    distances = 1 - np.einsum("guy,huy->ghu", roots, roots).min(axis=2)
    class_of = problem.partition.class_of
    return distances[class_of[:, None] != class_of].min()


def verification_table(random: Generator) -> Problem:
    """Return a table for verifying its first hypothesis, with evidence from faint to sharp."""
    hypothesis_count = random.integers(3, 17)
    query_count = random.integers(3, 17)
    outcome_count = random.integers(2, 6)
    concentration = random.choice([0.3, 1, 1, 3])  # The lower it is, the sharper the evidence.
    rows = random.dirichlet(np.full(outcome_count, concentration), (hypothesis_count, query_count))

    # In real data, most queries hardly tell most alternates from the target, which is hypothesis 0.
    if random.random() < 0.4:
        draws = random.random((hypothesis_count, query_count, 1))
        is_like_target = draws < random.uniform(0.3, 0.8)
        rows = np.where(is_like_target, _shrink_to_target(rows, random.uniform(0, 0.2)), rows)

    # In some problems, all the evidence is faint.
    if random.random() < 0.2:
        rows = _shrink_to_target(rows, random.uniform(0.2, 0.7))

    return Problem(rows, smoothing=10 ** random.uniform(-6, -2))


def _shrink_to_target(rows: Any, share: float) -> Any:
    """Return the rows with only `share` of each hypothesis's difference from the target."""
    return rows[0] + share * (rows - rows[0])


def _bit_patterns(bit_count: Any) -> Any:
    """Return every pattern of so many bits, one in each row."""
    return (np.arange(2**bit_count)[:, None] >> np.arange(bit_count)) % 2


def _noises(random: Generator, count: Any, largest: float) -> Any:
    """Return the error rates of `count` queries. Half of the time they are all equal."""
    noises = random.uniform(largest / 10, largest, count)
    if random.random() < 0.5:
        noises[:] = noises[0]
    return noises


def _noisy_bits(random: Generator, bits: Any, readings: Any, class_of: Any) -> Problem:
    """Return the problem of hidden `bits`, with a query for each column of `readings`.

    Half of these problems have one more query, which tests the class itself and is very noisy.
    """
    noises = _noises(random, readings.shape[1], 0.15)
    if random.random() < 0.5:
        readings = np.column_stack([readings, class_of == class_of[0]])
        noises = np.append(noises, random.uniform(0.25, 0.45))
    rate = random.uniform(0.25, 0.5)
    prior = np.where(bits, rate, 1 - rate).prod(axis=1)
    costs = random.integers(1, 4, len(noises)) if random.random() < 0.4 else None
    return _from_readings(
        readings, noises, prior=prior, costs=costs, classes=_class_names(class_of)
    )


def _from_readings(readings: Any, noises: Any, **options: Any) -> Problem:
    """Return the problem in which query u gives ``readings[h, u]``, or else the wrong bit."""
    ones = np.where(readings, 1 - noises, noises)
    return Problem(np.stack([1 - ones, ones], axis=2), **options)


def _class_names(class_of: Any) -> list[str]:
    return [f"class {number}" for number in class_of]
