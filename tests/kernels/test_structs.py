"""Structs hand named arrays to kernels that check no types, so they must be safe by themselves."""

import copy
import gc
import pickle

import numpy as np
import pytest

from hv_gym.kernels.beliefs import Beliefs

BELIEF = np.array([[0.5, 0.1], [0.3, 0.2], [0.2, 0.7]])


def test_a_struct_with_a_field_of_another_type_is_refused():
    Beliefs.from_log_weights(np.log(BELIEF), 0)
    with pytest.raises(TypeError, match="same types"):
        Beliefs.from_log_weights(np.log(BELIEF), 0, answers=np.zeros((1, 2), np.int64))


def test_a_field_cannot_be_replaced_behind_the_back_of_the_kernels():
    beliefs = Beliefs.from_log_weights(np.log(BELIEF), 0)
    with pytest.raises(AttributeError):
        beliefs.confidence = np.zeros(2)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_a_copy_has_memory_of_its_own_that_python_and_the_kernels_share(clone):
    original = Beliefs.from_log_weights(np.log(BELIEF), 0)
    duplicate = clone(original)
    original.confidence[:] = 100
    del original
    gc.collect()
    assert duplicate.probabilities() == pytest.approx(BELIEF)
    duplicate.confidence[:] = 0
    assert duplicate.probabilities()[0] == pytest.approx([0.5, 0.5])
