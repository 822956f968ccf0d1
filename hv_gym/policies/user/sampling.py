"""The random draws of a user's policy.

A seed must fix the result, and the rows of a batch must be independent, or the intervals are too
narrow. A policy with the keyword ``rng`` is handed a generator. Others, such as the models of
Stable-Baselines3, draw from the global generators, which are seeded while they are called.
"""

import copy
import random
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from hv_gym.base.arrays import Int64Array
from hv_gym.base.errors import notify
from hv_gym.base.seeds import preserve_global_random_state

_FEW_WORDS = 12  # A generator gives words of 32 bits, and one random float takes two.
_ONE_WORD_RANGE = 2**24  # An integer below this takes exactly one word, in NumPy and in torch.

_threads_that_seed: list[int] = []


@contextmanager
def seeded_global_generators(seed: int) -> Iterator[None]:
    """Seed the global generators of Python, NumPy and torch, and restore them afterwards."""
    thread = threading.get_ident()
    _threads_that_seed.append(thread)
    try:
        if set(_threads_that_seed) != {thread}:
            notify(
                "policies on several threads are sampling from the same global generators, so a "
                "seed does not fix their results; give each policy the keyword rng"
            )
        with preserve_global_random_state():
            random.seed(seed)
            np.random.seed(seed)  # noqa: NPY002
            torch = sys.modules.get("torch")
            if torch is not None:
                torch.default_generator.manual_seed(seed)
            yield
    finally:
        _threads_that_seed.remove(thread)


def explores_by_batch(model: object) -> bool:
    """Return whether `model` is a DQN or a QR-DQN, which tosses one coin for a whole batch."""
    module = getattr(getattr(model, "predict", None), "__module__", None)
    return module in ("stable_baselines3.dqn.dqn", "sb3_contrib.qrdqn.qrdqn")


def predict_by_row(
    model: Any,
    observation: Any,
    state: Any,
    episode_start: Any,
    deterministic: bool,
    rng: np.random.Generator,
) -> tuple[Any, Any]:
    """Return the actions of a DQN that tosses a coin for each row, and its state."""
    actions, state = model.policy.predict(observation, state, episode_start, deterministic)
    space = model.action_space
    explores = rng.random(actions.shape) < model.exploration_rate
    random_actions = space.start + rng.integers(space.n, size=actions.shape)
    return np.where(explores, random_actions, actions), state


def upcoming_words() -> Int64Array:
    """Return the next words of each global generator, ``[generators, words]``, drawing none."""
    count = _FEW_WORDS + 1
    python_copy = random.Random(0)
    python_copy.setstate(random.getstate())
    bit_generator = np.random.get_bit_generator()  # type: ignore[attr-defined]
    numpy_copy = np.random.RandomState(copy.deepcopy(bit_generator))
    words = [
        [python_copy.getrandbits(32) for _ in range(count)],
        numpy_copy.randint(_ONE_WORD_RANGE, size=count).tolist(),
    ]
    torch = sys.modules.get("torch")
    if torch is not None:
        torch_copy = torch.Generator().set_state(torch.get_rng_state())
        drawn = torch.randint(_ONE_WORD_RANGE, (count,), generator=torch_copy, device="cpu")
        words.append(drawn.tolist())
    return np.array(words)


def drew_only_a_few_numbers(words_before: Int64Array) -> bool:
    """Return whether the global generators gave a few numbers, and no more, since `words_before`.

    That is the sign of one coin for a whole batch.
    """
    next_words = upcoming_words()[: len(words_before), :1]
    matches = words_before == next_words  # Column k says which generators have given k words.
    all_drew_few = matches.any(axis=1).all()
    none_drew = matches[:, 0].all()
    return bool(all_drew_few and not none_drew)
