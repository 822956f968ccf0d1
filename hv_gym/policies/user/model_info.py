"""What a user's model reveals about its training, through the attributes of Stable-Baselines3.

Each of our environments has a ``training_label``, which names its problem, task and observation.
The label is also kept on the observation space, so a model's file holds that of its first
environment.
"""

import re
from typing import TYPE_CHECKING, Any, TypeAlias

from gymnasium import Wrapper

if TYPE_CHECKING:
    from hv_gym.data.cases import Cases

TrainingLabel: TypeAlias = dict[str, Any]

# These arise if a model has no environment, or one that is closed or was left behind in a pickle.
NO_ENV_ERRORS = (AttributeError, OSError, EOFError)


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
