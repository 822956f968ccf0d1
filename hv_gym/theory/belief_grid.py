"""A grid of beliefs, on which a function of the belief is stored and interpolated.

A belief is given by weights w, one for each of the H hypotheses, which need not sum to 1. The
functions in question are homogeneous, V(c w) = c V(w), so it is enough to store them where the
largest weight is 1. The hypothesis with that weight is the leader, and the other H − 1 weights are
their odds against it. For each leader, the grid is a cube with an axis for each of those odds.
"""

import itertools

import numpy as np

from hv_gym.base.arrays import Float64Array, Int64Array

_TINY = 1e-300


class BeliefGrid:
    """The nodes of the grid, and multilinear interpolation between them.

    Args:
        hypothesis_count: H.
        size: The number of nodes along each axis.
        power: The odds along an axis are evenly spaced numbers from 0 to 1, raised to this power.

    Attributes:
        nodes: The weights at each node, ``[H, nodes]``. The nodes are ordered by their leader, and
            then by their place along each axis in turn.
    """

    def __init__(self, hypothesis_count: int, size: int, power: float) -> None:
        self._size = size
        self._power = power
        self._axis = np.linspace(0, 1, size) ** power

        hypotheses = np.arange(hypothesis_count)
        # Column h lists the hypotheses whose odds are the axes of the cube of leader h.
        self._followers = np.array([np.delete(hypotheses, leader) for leader in hypotheses]).T
        cube = np.array(list(itertools.product(self._axis, repeat=hypothesis_count - 1))).T
        self.nodes = np.hstack([np.insert(cube, leader, 1.0, axis=0) for leader in hypotheses])

    def interpolate(self, weights: Float64Array) -> tuple[Int64Array, Float64Array]:
        """Return the nodes at the corners of the cell around each belief, and their coefficients.

        `weights` is ``[H, n]``, and both results are ``[corners, n]``. A function's value at a
        belief is the sum over the corners of the coefficient times the value at the node.
        """
        leaders = weights.argmax(axis=0)
        leader_weights = weights.max(axis=0)
        odds = np.take_along_axis(weights, self._followers[:, leaders], axis=0) / leader_weights

        # Along each axis: the node below the belief, and the fraction of the way to the next one.
        positions = odds ** (1 / self._power) * (self._size - 1)
        below = np.minimum(positions.astype(np.int64), self._size - 2)
        cell_widths = self._axis[below + 1] - self._axis[below]
        fractions = (odds - self._axis[below]) / np.maximum(cell_widths, _TINY)

        corner_nodes = []
        corner_coefficients = []
        for corner in itertools.product((0, 1), repeat=len(odds)):
            nodes = leaders
            coefficients = leader_weights
            for axis, offset in enumerate(corner):
                nodes = nodes * self._size + below[axis] + offset
                if offset == 1:
                    coefficients = coefficients * fractions[axis]
                else:
                    coefficients = coefficients * (1 - fractions[axis])
            corner_nodes.append(nodes)
            corner_coefficients.append(coefficients)
        return np.array(corner_nodes), np.array(corner_coefficients)
