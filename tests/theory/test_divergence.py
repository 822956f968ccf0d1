"""The Kullback–Leibler divergence agrees with a version that has 60 digits."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hv_gym import Problem
from hv_gym.theory.divergence import divergence
from tests.support import SlowBelief


@given(st.floats(1e-14, 0.2))
def test_tiny_divergences_keep_their_digits(shift):
    shifted = 0.75 + shift
    p = np.array([0.75, 0.25])
    q = np.array([shifted, float(1 - Fraction(shifted))])
    exact = SlowBelief(Problem([[p], [q]])).reward(0, 0)
    assert divergence(p, q) == pytest.approx(exact, rel=1e-11, abs=0)
