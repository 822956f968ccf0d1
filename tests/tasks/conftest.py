import importlib
import sys
from unittest.mock import patch

import gymnasium as gym
import pytest

from hv_gym.evaluation import metrics  # noqa: F401  The built-in metrics must outlive the fixture.
from hv_gym.evaluation.metric import METRICS
from hv_gym.tasks.registry import TASKS


@pytest.fixture(scope="module")
def toy_task():
    """Register the toy task for one test file, and leave no trace of it for the others."""
    module_name = "tests.tasks.toy_task"
    with patch.dict(TASKS), patch.dict(METRICS), patch.dict(gym.registry):
        yield importlib.import_module(module_name)
    del sys.modules[module_name]
