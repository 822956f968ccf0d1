"""Checking that a user's model is shown the task and the observations that it was trained on.

A finding has one of three weights:

- A sure mismatch raises `InputError`.
- A likely mismatch is returned as a doubt. An evaluation gives it as a notice, and `save_agent`
  refuses the model.
- What merely cannot be checked gets a notice here, since it is no reason to refuse anything.
"""

import math
import re
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from gymnasium import ObservationWrapper, RewardWrapper, Wrapper
from gymnasium.wrappers import DtypeObservation, FlattenObservation

from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import listing
from hv_gym.tasks.observer import Observer

if TYPE_CHECKING:
    from hv_gym.data.cases import Cases

_TRANSFORM_ADVICE = (
    "pass a function that transforms observations as in training, or attach its VecNormalize with "
    "set_env; a saved agent sees raw observations"
)
_STACKING_ADVICE = "pass a function that stacks them in its state, as docs/libraries.md shows"
# Apart from a ``RewardWrapper``, their wrappers pass rewards on, or only rescale them.
_LIBRARIES_THAT_KEEP_REWARDS = ("gymnasium", "stable_baselines3", "sb3_contrib", "hv_gym")
_SUM_TOLERANCE = 1e-5  # A belief that was stored in float32 sums to 1 within this.

TrainingLabel: TypeAlias = dict[str, Any]

# These arise if a model has no environment, or one that is closed or was left behind in a pickle.
NO_ENV_ERRORS = (AttributeError, OSError, EOFError)


def check_model(model: object, name: str, observer: Observer) -> list[str]:
    """Refuse a `model` that surely does not suit `observer` and its tasks, and list the doubts."""
    doubts = []
    task_doubt = _check_task(model, name, observer)
    if task_doubt:
        doubts.append(task_doubt)
    if _is_outside_its_pool(model, observer):
        doubts.append(f"{name} learnt on a pool that does not have this problem and target")
    _check_spaces(model, name, observer)
    if is_sb3_model(model):
        transform_doubt = _sign_of_a_transform(model, name, observer)
        if transform_doubt:
            doubts.append(transform_doubt)
        if not doubts:
            _notify_of_a_possible_transform(model, name)
        _notify_of_changed_steps(model, name)
    return doubts


# The problem and the task.


def _check_task(model: object, name: str, observer: Observer) -> str | None:
    """Compare the model's training labels with what it is about to play, and return any doubt."""
    labels = attached_labels(model)
    mismatches = [_mismatch(label, observer) for label in labels]
    if labels and all(mismatches):
        message = f"the environment of {name} is for {mismatches[0]}"
        # A model whose rows play several tasks may be meant to carry over to a new one.
        has_one_task = all(label == labels[0] for label in labels)
        if has_one_task or declared_observation(model) != observer.name:
            raise InputError(message)
        return message

    saved_mismatch = _mismatch(saved_label(model), observer)
    if saved_mismatch is None:
        return None
    message = f"{name} was first made for {saved_mismatch}"
    if not labels:
        return f"{message}; if it has learnt since, attach its environment"
    if not has_learnt_in_its_env(model):
        notify(f"{message}, and has not learnt in its new environment")
    return None


def _mismatch(label: TrainingLabel, observer: Observer) -> str | None:
    """Describe what `label` is for, or return None if it fits `observer` and its tasks."""
    if label.get("observation", observer.name) != observer.name:
        return f"observation={label['observation']!r}, not {observer.name!r}"
    rules_mismatch = observer.scenario.task.rules.mismatch(label) if label else None
    if rules_mismatch:
        return rules_mismatch
    # A label without a problem is empty, or is that of a pool.
    if "problem" not in label or not observer.is_tied_to_problem:
        task_name = observer.scenario.task.name
        if label.get("task", task_name) != task_name:
            return f"the {label['task']} task, not {task_name}"
        return None
    for task in observer.scenario.tasks:
        mismatch = task.mismatch(label)
        if mismatch:
            return mismatch
    return None


def _is_outside_its_pool(model: object, observer: Observer) -> bool:
    """Return whether the model learnt on a pool that lacks a task which it is about to play."""
    pool = training_label(model).get("entries")
    # A model that sees only outcomes, or that scores each query, is meant for new problems.
    if not pool or not observer.shows_belief or not observer.is_tied_to_problem:
        return False
    tasks = observer.scenario.tasks
    return any(all(task.mismatch(identity) for identity in pool) for task in tasks)


def _notify_of_changed_steps(model: Any, name: str) -> None:
    """Give a notice if a user's code came between the model and our rewards, in its training."""
    changers = [cls.__name__ for cls in wrapper_classes(model) if _may_change_rewards(cls)]
    if "subclass" in training_label(model):
        changers.append(training_label(model)["subclass"])
    if changers:
        notify(
            f"the environment of {name} steps through {listing(changers)}, which hv-gym does not "
            "apply; if that changes the rewards or the endings, the score is for the task without "
            "the change, so write the change as hv_gym.Rules and pass those as rules="
        )


def _may_change_rewards(wrapper: type) -> bool:
    if issubclass(wrapper, RewardWrapper):
        return True
    step = getattr(wrapper, "step_wait", None) or wrapper.step  # type: ignore[attr-defined]
    return step.__module__.partition(".")[0] not in _LIBRARIES_THAT_KEEP_REWARDS


# The spaces.


def _check_spaces(model: object, name: str, observer: Observer) -> None:
    """Refuse a model that has other actions, or takes observations of another shape or sign."""
    network = getattr(model, "policy", None)
    if getattr(network, "scores_each_query", False) and not observer.is_tied_to_problem:
        # A `QueryPolicy` takes any number of queries.
        width = model.observation_space.shape[-1]  # type: ignore[attr-defined]
        if width != observer.space.shape[-1]:
            raise InputError(
                f"{name} takes rows of {width} numbers, but those of 'queries' have "
                f"{observer.space.shape[-1]} here; they differ where the truth is hidden, as it "
                "is within a class"
            )
        return

    action_count = observer.action_count
    model_action_count = getattr(getattr(model, "action_space", None), "n", action_count)
    if model_action_count != action_count:
        noun = "actions" if observer.scenario.task.verdicts else "queries"
        raise InputError(
            f"{name} chooses among {model_action_count} {noun}, but this problem has {action_count}"
        )

    model_space = getattr(model, "observation_space", None)
    if model_space is None:
        return
    space = observer.space
    model_low = np.min(getattr(model_space, "low", -1))
    model_high = np.max(getattr(model_space, "high", 1))
    ranges_are_apart = model_low >= space.high.max() or model_high <= space.low.min()
    if model_space.shape == space.shape and not ranges_are_apart:
        return

    advice = "pass the observation= that it was trained on"
    if any("FrameStack" in wrapper.__name__ for wrapper in wrapper_classes(model)):
        advice = f"it learnt on stacked frames, so {_STACKING_ADVICE}"
    elif _is_a_multiple(model_space.shape, space.shape):
        advice += f"; if it learnt on stacked frames, as behind VecFrameStack, {_STACKING_ADVICE}"
    raise InputError(
        f"{name} takes observations in {model_space}, but observation={observer.name!r} gives "
        f"{space}; {advice}"
    )


def _is_a_multiple(shape: tuple[int, ...] | None, frame_shape: tuple[int, ...]) -> bool:
    """Return whether an observation of `shape` could hold two or more frames of `frame_shape`."""
    frame_count, remainder = divmod(math.prod(shape or ()), math.prod(frame_shape))
    return frame_count > 1 and remainder == 0


# Wrappers that transformed the observations in training.


def _sign_of_a_transform(model: Any, name: str, observer: Observer) -> str | None:
    """Return a doubt if the space or the last observations, which a model's file keeps, are odd."""
    model_space = model.observation_space
    model_range = [np.min(model_space.low), np.max(model_space.high)]
    raw_range = [np.min(observer.space.low), np.max(observer.space.high)]
    if not np.allclose(model_range, raw_range):
        return (
            f"{name} learnt on observations in {model_space}, which a wrapper made; "
            f"{_TRANSFORM_ADVICE}"
        )
    if normaliser_of(model) is not None:
        return None  # The adapter applies it.

    last_observations = getattr(model, "_last_obs", None)
    if last_observations is not None and not _look_raw(last_observations, observer):
        return (
            f"{name} seems to have learnt on normalised or other observations; {_TRANSFORM_ADVICE}"
        )

    # An on-policy model keeps its original observations only under VecNormalize.
    keeps_originals = getattr(model, "_last_original_obs", None) is not None
    if keeps_originals and not _is_off_policy(model) and _has_a_new_raw_env(model):
        return (
            f"{name} learnt under VecNormalize, so perhaps on normalised observations; "
            f"{_TRANSFORM_ADVICE}. If only rewards were normalised, load it without env="
        )
    return None


def _notify_of_a_possible_transform(model: Any, name: str) -> None:
    """Give a notice if the model may have seen other observations, though nothing shows it."""
    env = model.get_env()
    if env is None:
        return
    normaliser = normaliser_of(model)
    if normaliser is not None and normaliser.obs_rms.count < model.num_timesteps / 2:
        notify(
            f"{name} learnt from {model.num_timesteps:,} observations, but its VecNormalize has "
            f"seen {normaliser.obs_rms.count:,.0f}; restore the statistics with VecNormalize.load"
        )
    elif model.num_timesteps > 0 and _is_off_policy(model) and _has_a_new_raw_env(model):
        notify(
            f"{name} may have learnt on normalised observations; load it without env= to have it "
            "checked"
        )
    elif _has_unknown_wrapper(env):
        notify(f"{name} has an ObservationWrapper; {_TRANSFORM_ADVICE}")


def _look_raw(observations: Any, observer: Observer) -> bool:
    """Return whether `observer` could have made these observations."""
    if not observer.is_plausible(observations):
        return False
    if observer.name == "log_belief":
        return np.allclose(np.exp(observations).sum(axis=1), 1, atol=_SUM_TOLERANCE)
    return True


def _is_off_policy(model: object) -> bool:
    return hasattr(model, "replay_buffer")


def _has_a_new_raw_env(model: Any) -> bool:
    """Return whether attaching an environment without VecNormalize wiped the last observations."""
    return not has_learnt_in_its_env(model) and model.get_vec_normalize_env() is None


def _has_unknown_wrapper(env: Any) -> bool:
    """Return whether `env` has an ``ObservationWrapper``, and none that is known as harmless."""
    try:
        is_wrapped = any(env.env_is_wrapped(ObservationWrapper))
        is_cast = any(env.env_is_wrapped(DtypeObservation))
        is_flattened = any(env.env_is_wrapped(FlattenObservation))
    except NO_ENV_ERRORS:
        return False
    return is_wrapped and not is_cast and not is_flattened


# What a user's model reveals about its training, through the attributes of Stable-Baselines3.
#
# Each of our environments has a ``training_label``, which names its problem, task and observation.
# The label is also kept on the observation space, so a model's file holds that of its first
# environment.


def declared_observation(model: object) -> str | None:
    """Return the observation that `model` says it sees, or else that of its training label."""
    attribute = getattr(model, "observation", None)
    if isinstance(attribute, str):
        return attribute
    return training_label(model).get("observation")


def normaliser_of(model: Any) -> Any:
    """Return the attached ``VecNormalize`` if it normalises observations, and otherwise None."""
    if not is_sb3_model(model):
        return None
    normaliser = model.get_vec_normalize_env()
    return normaliser if getattr(normaliser, "norm_obs", False) else None


def is_sb3_model(model: object) -> bool:
    """Return whether `model` is one of Stable-Baselines3, without importing that library."""
    return hasattr(model, "get_vec_normalize_env")


def has_learnt_in_its_env(model: object) -> bool:
    """Return whether a Stable-Baselines3 model has learnt since its environment was attached."""
    return getattr(model, "_last_obs", None) is not None


def training_label(model: object) -> TrainingLabel:
    """Return the label of the attached environment's first row, or else the saved label."""
    labels = attached_labels(model)
    return labels[0] if labels else saved_label(model)


def attached_labels(model: object) -> list[TrainingLabel]:
    """Return the label of each row of the model's environment. There may be none."""
    return _env_attribute(model, "training_label", rows=None)


def saved_label(model: object) -> TrainingLabel:
    """Return the label of the environment that `model` was first made for. It may be empty."""
    space = getattr(model, "observation_space", None)
    return getattr(space, "training_label", {})


def attached_cases(model: object) -> "Cases | None":
    """Return the recorded cases that the model's environment plays, if it plays any."""
    worlds = _env_attribute(model, "world", rows=[0])
    if not worlds or worlds[0] is None:
        return None
    from hv_gym.data.cases import Cases  # Only a model with a world pays for this import.

    return worlds[0] if isinstance(worlds[0], Cases) else None


def wrapper_classes(model: Any) -> list[type]:
    """Return the classes of the wrappers around the model's batch, and around its first row."""
    env: Any = model.get_env() if is_sb3_model(model) else None
    classes: list[type] = []
    while hasattr(env, "venv"):
        classes.append(type(env))
        env = env.venv
    if hasattr(env, "remotes"):
        return classes + _wrapper_classes_in_a_worker(env)
    rows = getattr(env, "envs", None)
    row = rows[0] if isinstance(rows, list) else None
    while isinstance(row, Wrapper):
        classes.append(type(row))
        row = row.env
    return classes


def _wrapper_classes_in_a_worker(env: Any) -> list[type]:
    """Find the classes by their names, since a worker that cannot pickle its answer would die."""
    try:
        (description,) = env.env_method("__str__", indices=[0])  # "<Monitor<TimeLimit<...>>>"
    except NO_ENV_ERRORS:
        return []
    names = re.findall(r"<(\w+)", description)
    known: list[type] = [Wrapper]
    for known_class in known:
        known.extend(known_class.__subclasses__())
    return [known_class for known_class in dict.fromkeys(known) if known_class.__name__ in names]


def _env_attribute(model: Any, name: str, rows: list[int] | None) -> list[Any]:
    """Return an attribute of some `rows` of the model's environment, or of all for None."""
    try:
        env = model.get_env()
        # Asking a worker process for an attribute that it lacks would kill it.
        return env.get_attr(name, rows) if env.has_attr(name) else []
    except NO_ENV_ERRORS:
        return []
