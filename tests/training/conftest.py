"""Torch runs on one thread in these tests, so that their seeds fix the results."""

import pytest
import torch


@pytest.fixture(autouse=True)
def one_thread():
    torch.set_num_threads(1)
