"""Letting a user's policy play: a function of observations, or anything with a `predict` method.

`UserPolicyAdapter.act` is all that happens at a step. The rest of this file prepares for it.
"""

import copy
import inspect
import random
import sys
import threading
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from hv_gym.base.arguments import lacks_value, signature_of
from hv_gym.base.arrays import BoolArray, Int64Array
from hv_gym.base.errors import InputError, notify
from hv_gym.base.seeds import preserve_global_random_state
from hv_gym.base.text import listing
from hv_gym.kernels.state import AgentState
from hv_gym.policies.user_models import check_model, declared_observation, normaliser_of
from hv_gym.simulation.actors import Actor, UniformDraws, write_checked_actions
from hv_gym.tasks.observations import make_observer
from hv_gym.tasks.scenario import Scenario
from hv_gym.tasks.task import Task

_SB3_KEYWORDS = {"state", "episode_start", "deterministic"}
_SEED_COUNT = 2**31
_MANY_ROWS = 50  # A batch of this size cannot get independent actions from a few numbers.

_FEW_WORDS = 12  # A generator gives words of 32 bits, and one random float takes two.
_ONE_WORD_RANGE = 2**24  # An integer below this takes exactly one word, in NumPy and in torch.

_threads_that_seed: list[int] = []


class HasPredict(Protocol):
    """An object with a `predict` method, as the models of Stable-Baselines3 are."""

    @property
    def predict(self) -> Callable[..., Any]: ...


class UserPolicyAdapter(Actor):
    """Shows a user's policy batches of observations, and carries its state from step to step.

    Args:
        policy: A function, a model, a model's `predict` method, or a ``partial`` of one of those.
        scenario: What it plays.
        observation: What the user asked for it to be shown, if anything.
        deterministic: False if it is to sample its actions.

    Attributes:
        model: The object whose `predict` is called, or else the function.
    """

    def __init__(
        self, policy: Any, scenario: Scenario, observation: str | None, deterministic: bool
    ) -> None:
        _check_is_policy(policy, deterministic)
        self.model = _model_of(policy)
        self.name = name_of(policy)
        self.deterministic = deterministic

        self.observation = _observation_to_show(self.model, observation)
        self._observer = make_observer(self.observation, scenario)
        self._normaliser = normaliser_of(self.model)

        self._call_name = f"{self.name}.predict" if hasattr(self.model, "predict") else self.name
        self._predict = _predict_function(policy, deterministic)
        self._keyword_names = _keyword_names(self._predict, self._call_name)
        self._recurrent_state: Any = None
        self._warned_of_underflow = False
        self._warned_of_shared_draws = False

        for doubt in check_model(self.model, self.name, self._observer):
            notify(doubt)
        if observation is None and declared_observation(self.model) is None:
            notify(
                f"{self.name} does not say what it sees, so it is shown 'belief'; pass "
                "observation=, or give it an attribute of that name"
            )

    def act(self, seen: AgentState, step: int, draw: UniformDraws) -> Int64Array:
        """Show the policy the observations, call it, and return its checked actions."""
        if step == 0:
            self._recurrent_state = None
        batch_size = len(seen.steps)

        observations = self._observer.observe(seen)
        self._notify_of_underflow(observations)
        if self._normaliser is not None:
            observations = self._normaliser.normalize_obs(observations)

        keywords = self._keywords(seen, step, draw)
        # Later on, a policy may rightly draw for a few rows alone, such as those with ties.
        watches_draws = step == 0 and batch_size >= _MANY_ROWS
        with self._random_context(draw):
            words_before = upcoming_words() if watches_draws else None
            answer = self._predict(observations, **keywords)
            if words_before is not None and drew_only_a_few_numbers(words_before):
                self._notify_of_shared_draws(batch_size)

        if _is_actions_and_state(answer, batch_size):
            answer, self._recurrent_state = answer
        actions = np.empty(batch_size, np.int64)
        source = f"the actions from {self._call_name}"
        ended_rows = np.flatnonzero(~_running_rows(seen))
        write_checked_actions(source, answer, self._observer, actions, ended_rows)
        if self._observer.declares_best:
            self._observer.name_best_verdicts(actions, seen, draw())
        return actions

    def _keywords(self, seen: AgentState, step: int, draw: UniformDraws) -> dict[str, Any]:
        """Return the keyword arguments that the policy has parameters for."""
        keywords = {
            "state": self._recurrent_state,
            "episode_start": np.full(len(seen.steps), step == 0),
            "deterministic": self.deterministic,
        }
        if "action_masks" in self._keyword_names:
            masks = self._observer.action_masks(seen)
            # A masked model needs some action in every row, even in one that has no query left.
            has_no_action = ~masks.any(axis=1, keepdims=True)
            keywords["action_masks"] = masks | has_no_action
        if "running" in self._keyword_names:
            keywords["running"] = _running_rows(seen)
        if "rng" in self._keyword_names:
            keywords["rng"] = np.random.default_rng(_new_seed(draw))
        return {name: keywords[name] for name in self._keyword_names}

    def _random_context(self, draw: UniformDraws) -> AbstractContextManager[None]:
        """Return the context in which the policy's random draws follow the evaluation's seed."""
        if self.deterministic or "rng" in self._keyword_names:
            return nullcontext()
        return seeded_global_generators(_new_seed(draw))

    def _notify_of_shared_draws(self, batch_size: int) -> None:
        if not self._warned_of_shared_draws:
            self._warned_of_shared_draws = True
            notify(
                f"{self.name} drew only a few random numbers for a batch of {batch_size:,} "
                "episodes; if the episodes share a draw, the intervals are too narrow, so draw "
                "for each row separately, or pass a DQN as it is and not inside a function"
            )

    def _notify_of_underflow(self, observations: NDArray[Any]) -> None:
        if self.observation != "belief" or self._warned_of_underflow:
            return
        if (np.count_nonzero(observations, axis=1) == 1).any():
            self._warned_of_underflow = True
            notify(
                f"the belief that {self.name} sees has underflowed to a single hypothesis; "
                'observation="log_belief" loses nothing'
            )


def name_of(policy: object) -> str:
    """Return what results call a user's policy: its `name`, or that of its function or class."""
    model = _model_of(policy)
    default_name = getattr(model, "__name__", type(model).__name__)
    return str(getattr(model, "name", default_name))


def _model_of(policy: Any) -> Any:
    """Return the model if `policy` is its `predict` method, and otherwise `policy` itself."""
    function = policy.func if isinstance(policy, partial) else policy
    if inspect.ismethod(function) and function == getattr(function.__self__, "predict", None):
        return function.__self__
    return policy


def _predict_function(policy: Any, deterministic: bool) -> Callable[..., Any]:
    """Return what to call at each step."""
    model = _model_of(policy)
    if not deterministic and explores_by_batch(model):
        return partial(predict_by_row, model)
    return getattr(policy, "predict", policy)


def _running_rows(seen: AgentState) -> BoolArray:
    """Return a new array that says whether each row's episode goes on."""
    return np.ones(len(seen.steps), bool) if seen.running is None else seen.running.copy()


def _new_seed(draw: UniformDraws) -> int:
    return int(draw()[0] * _SEED_COUNT)


def _observation_to_show(model: object, requested: str | None) -> str:
    # One request serves all the policies of a comparison, so a policy's own attribute outranks it.
    attribute = getattr(model, "observation", None)
    if isinstance(attribute, str):
        return attribute
    if requested:
        return requested
    declared = declared_observation(model)
    return "belief" if declared is None else declared


def _is_actions_and_state(answer: object, batch_size: int) -> bool:
    if not isinstance(answer, tuple) or len(answer) != 2:
        return False
    are_two_actions = batch_size == 2 and np.ndim(answer[0]) == 0
    return not are_two_actions


def _check_is_policy(policy: Any, deterministic: bool) -> None:
    is_class = isinstance(policy, type)
    if is_class or not callable(getattr(policy, "predict", policy)):
        article = "the class" if is_class else "a"
        kind = getattr(policy, "__name__", type(policy).__name__)
        raise InputError(
            "policy must be a name, a saved agent's folder, a function or an object with a "
            f"predict method, not {article} {kind}"
        )
    bound_keywords = policy.keywords if isinstance(policy, partial) else {}
    if bound_keywords.get("deterministic", deterministic) != deterministic:
        raise InputError("give deterministic= to hv-gym, which records it, and not to partial")


def _keyword_names(predict: Callable[..., Any], call_name: str) -> set[str]:
    """Return the keywords to pass to `predict`, and refuse one that needs any other argument."""
    try:
        # A torch module takes any arguments, and passes them on to its `forward`.
        signature = signature_of(getattr(predict, "forward", predict))
    except ValueError:  # It is not written in Python.
        return set()
    parameters = signature.parameters
    names = parameters.keys() & {*_SB3_KEYWORDS, "action_masks"}
    for name in parameters.keys() & {"rng", "running"}:
        if lacks_value(parameters[name]) and name != next(iter(parameters)):
            names.add(name)
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        names |= _SB3_KEYWORDS
    try:
        signature.bind("observations", **dict.fromkeys(names))
    except TypeError:
        message = (
            f"{call_name} must take a batch of observations, and may take state, "
            "episode_start, deterministic, action_masks, running and rng"
        )
        if "problem" in parameters:
            message += "; if it makes a policy for a problem, call it and pass what it returns"
        raise InputError(message) from None
    return names


# The random draws of a user's policy.
#
# A seed must fix the result, and the rows of a batch must be independent, or the intervals are too
# narrow. A policy with the keyword ``rng`` is handed a generator. Others, such as the models of
# Stable-Baselines3, draw from the global generators, which are seeded while they are called.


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


# Users' factories: a class or a function that makes a policy for each problem.


def arguments_offered(task: Task) -> dict[str, Any]:
    """Return what a factory is offered: the problem, and the arguments that define `task`."""
    offered = {"problem": task.problem, "target": 0, "task": task.name}
    for name, value in task.arguments.items():
        if value is not None:
            offered[name] = value
    if task.rules.members:
        offered["rules"] = task.rules.given
    return offered


def policy_for_task(policy_or_factory: Any, task: Task) -> Any:
    """Apply `make_if_factory` with the arguments that are offered for `task`."""
    return make_if_factory(policy_or_factory, arguments_offered(task))


def make_if_factory(policy_or_factory: Any, offered: Mapping[str, Any]) -> Any:
    """Return a policy as it is, or call a factory with the `offered` arguments that it names."""
    if not _is_factory(policy_or_factory, offered):
        return policy_or_factory
    factory = policy_or_factory
    signature = signature_of(factory)
    arguments = {name: value for name, value in offered.items() if name in signature.parameters}
    try:
        signature.bind(**arguments)
    except TypeError as error:
        raise InputError(
            f"{name_of(factory)} is given only {listing(list(offered))}, by name: {error}"
        ) from None
    return factory(**arguments)


def factory_parameter(
    policy_or_factory: Any, offered: Collection[str], name: str
) -> inspect.Parameter | None:
    """Return a factory's parameter called `name`, or None if it has none or is no factory."""
    if not _is_factory(policy_or_factory, offered):
        return None
    return signature_of(policy_or_factory).parameters.get(name)


def awaits_argument(policy_or_factory: Any, offered: Collection[str], name: str) -> bool:
    """Return whether a factory has a parameter called `name`, and no value of its own for it."""
    parameter = factory_parameter(policy_or_factory, [*offered, name], name)
    return parameter is not None and lacks_value(parameter)


def _is_factory(candidate: Any, offered: Collection[str]) -> bool:
    """Return whether `candidate` is a class, or a function that does not take observations."""
    if isinstance(candidate, type):
        return True
    if hasattr(candidate, "predict") or not callable(candidate):
        return False
    parameters = list(signature_of(candidate).parameters.values())
    if not parameters:
        return True
    first = parameters[0]
    takes_observations = first.name not in offered and first.default is first.empty
    return not takes_observations
