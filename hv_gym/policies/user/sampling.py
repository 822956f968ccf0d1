"""The generators that a user's policy draws from when it samples its actions.

A seed must fix the result, and the rows of a batch must be independent, or the intervals are too
narrow. Gymnasium's spaces and Stable-Baselines3's DQN fail in this, and a user's function can hold
either where we cannot reach it. So one attribute of each class is replaced while the policy is
called, for the calling thread alone. No model or space is changed.
"""

import copy
import random
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

import numpy as np
from gymnasium.spaces import Space

from hv_gym.base.arrays import Int64Array
from hv_gym.base.seeds import preserve_global_random_state

_EPSILON_GREEDY_MODELS = (("stable_baselines3", "DQN"), ("sb3_contrib", "QRDQN"))
_FEW_WORDS = 12  # A generator gives words of 32 bits, and one random float takes two.
_ONE_WORD_RANGE = 2**24  # An integer below this takes exactly one word, in NumPy and in torch.

_REPLACEMENT_LOCK = threading.RLock()  # Replacements must be undone in the reverse of their order.


@contextmanager
def seeded_sampling(seed: int) -> Iterator[None]:
    """Seed the global generators and all spaces, and make DQN explore in each row separately."""
    space_generator = np.random.default_rng(seed)
    with (
        preserve_global_random_state(),
        _replaced(Space, "np_random", property(lambda _: space_generator)),
        exploration_by_row(lambda: space_generator),
    ):
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        torch = sys.modules.get("torch")
        if torch is not None:
            torch.default_generator.manual_seed(seed)
        yield


@contextmanager
def exploration_by_row(make_generator: Callable[[], np.random.Generator]) -> Iterator[None]:
    """Make DQN toss a coin for each row, and not one for the whole batch.

    `make_generator` is called only if some DQN explores, and then once.
    """
    generator = cache(make_generator)

    def predict(
        model: Any,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Any, Any]:
        actions, state = model.policy.predict(observation, state, episode_start, deterministic)
        if deterministic:
            return actions, state
        space = model.action_space
        explores = generator().random(actions.shape) < model.exploration_rate
        random_actions = space.start + generator().integers(space.n, size=actions.shape)
        return np.where(explores, random_actions, actions), state

    with ExitStack() as stack:
        for module, name in _EPSILON_GREEDY_MODELS:
            model_class = getattr(sys.modules.get(module), name, None)
            if model_class is not None:
                stack.enter_context(_replaced(model_class, "predict", predict))
        yield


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


class _ForOneThread:
    """A class attribute that is `replacement` on the thread that made it, and else `original`."""

    def __init__(self, replacement: Any, original: Any) -> None:
        self._replacement = replacement
        self._original = original
        self._thread = threading.get_ident()

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        is_own_thread = threading.get_ident() == self._thread
        return (self._replacement if is_own_thread else self._original).__get__(instance, owner)


@contextmanager
def _replaced(owner: type, name: str, replacement: object) -> Iterator[None]:
    """Replace a method or a property of a class on this thread, and put it back afterwards."""
    with _REPLACEMENT_LOCK:
        original = vars(owner)[name]
        setattr(owner, name, _ForOneThread(replacement, original))
        try:
            yield
        finally:
            setattr(owner, name, original)
