"""The linear programme keeps its relative accuracy on badly scaled games."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from hv_gym.theory.minimax import equilibrium
from tests.support import seeds


@settings(max_examples=300)
@example(7343530, "cells", 30)  # The first of HiGHS's methods gives up on this game.
@given(seeds, st.sampled_from(["rows", "columns", "cells"]), st.sampled_from([3, 12, 30]))
def test_the_two_sides_agree_across_many_orders_of_magnitude(seed, scaled, orders):
    random = np.random.default_rng(seed)
    rows, columns = random.integers(1, 12, 2)
    shape = {"rows": (rows, 1), "columns": (1, columns), "cells": (rows, columns)}[scaled]
    payoff = random.random((rows, columns)) * (random.random((rows, columns)) < 0.6)
    payoff[np.arange(rows), random.integers(columns, size=rows)] += 0.1
    payoff *= 10 ** random.uniform(-orders, 2, shape)
    alpha, beta = equilibrium(payoff)
    assert (payoff @ alpha).min() == pytest.approx((beta @ payoff).max(), rel=1e-8, abs=0)
