"""The generators that a user's policy draws from when it samples its actions.

A seed must fix the result, and the rows of a batch must be independent, or the intervals are too
narrow. Gymnasium's spaces and Stable-Baselines3's DQN fail in this, and a user's function can hold
either where we cannot reach it. So one attribute of each class is replaced while the policy is
called. No model or space is changed.
"""

import random
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from gymnasium.spaces import Space

from hv_gym.base.seeds import preserve_global_random_state

_EPSILON_GREEDY_MODELS = (("stable_baselines3", "DQN"), ("sb3_contrib", "QRDQN"))
_FEW_WORDS = 12  # A generator gives words of 32 bits, and one random float takes two.
_ONE_WORD_RANGE = 2**24  # An integer below this takes exactly one word, in NumPy and in torch.


@contextmanager
def seeded_sampling(seed: int) -> Iterator[None]:
    """Seed the global generators and all spaces, and make DQN explore in each row separately."""
    with preserve_global_random_state(), ExitStack() as stack:
        _seed_global_generators(seed)
        space_generator = np.random.default_rng(seed)
        stack.enter_context(_replaced(Space, "np_random", property(lambda _: space_generator)))
        for module, name in _EPSILON_GREEDY_MODELS:
            model_class = getattr(sys.modules.get(module), name, None)
            if model_class is not None:
                stack.enter_context(_replaced(model_class, "predict", _epsilon_greedy_by_row))
        yield


def batch_seems_to_share_draws(seed: int) -> bool:
    """Return whether the global generators gave a few numbers, and no more, since `seed`.

    That is the sign of one coin for a whole batch. Call this last within `seeded_sampling`.
    """
    next_words = _next_words()
    _seed_global_generators(seed)
    first_words = np.array([_next_words() for _ in range(_FEW_WORDS + 1)])
    matches = first_words == next_words  # Row k says which generators had given k words.
    all_drew_few = matches.any(axis=0).all()
    none_drew = matches[0].all()
    return bool(all_drew_few and not none_drew)


def _seed_global_generators(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    torch = sys.modules.get("torch")
    if torch is not None:
        torch.default_generator.manual_seed(seed)


def _next_words() -> list[int]:
    """Draw one word from each global generator."""
    words = [random.getrandbits(32), int(np.random.randint(_ONE_WORD_RANGE))]  # noqa: NPY002
    torch = sys.modules.get("torch")
    if torch is not None:
        words.append(int(torch.randint(_ONE_WORD_RANGE, (), device="cpu")))
    return words


@contextmanager
def _replaced(owner: type, name: str, value: object) -> Iterator[None]:
    """Replace an attribute of a class, and put it back afterwards."""
    original = vars(owner)[name]
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, original)


def _epsilon_greedy_by_row(
    model: Any,
    observation: Any,
    state: Any = None,
    episode_start: Any = None,
    deterministic: bool = False,
) -> tuple[Any, Any]:
    """Act as ``DQN.predict`` does, but toss a coin for each row and not one for the batch."""
    actions, state = model.policy.predict(observation, state, episode_start, deterministic)
    if deterministic:
        return actions, state
    space = model.action_space
    explores = space.np_random.random(actions.shape) < model.exploration_rate
    random_actions = space.start + space.np_random.integers(space.n, size=actions.shape)
    return np.where(explores, random_actions, actions), state
