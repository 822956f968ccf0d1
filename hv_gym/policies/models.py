"""The one check that a user's model is scored on what it was trained on."""

from typing import Any

import numpy as np

from hv_gym.base.errors import InputError
from hv_gym.tasks.observations.observer import Observer

_RAW = (
    "pass a function that transforms observations as in training, or attach its VecNormalize with "
    "set_env; a saved agent sees raw observations"
)


def declared_observation(model: object) -> str | None:
    """What `model` says that it sees, or else what its environment showed it."""
    own = getattr(model, "observation", None)
    if isinstance(own, str):
        return own
    return (_attached_label(model) or _kept_label(model)).get("observation")


def normaliser_of(model: object) -> Any:
    """The ``VecNormalize`` through which `model` sees, if it is attached to one."""
    normaliser = getattr(model, "get_vec_normalize_env", lambda: None)()
    return normaliser if getattr(normaliser, "norm_obs", False) else None


def check_model(model: object, name: str, observer: Observer) -> list[str]:
    """Refuse a `model` that does not suit `observer` and its tasks, and list what is doubtful."""
    attached = _attached_label(model)
    other = _mismatch(attached or _kept_label(model), observer)
    if other and attached:
        raise InputError(f"the environment of {name} is for {other}")
    _check_spaces(model, name, observer)
    doubts = [f"{name} was first made for {other}; if it has learnt since, attach its environment"]
    return doubts * bool(other) + _signs_of_transforms(model, name, observer)


def _attached_label(model: object) -> dict[str, Any]:
    """What all the rows of the model's environment have in common."""
    try:
        venv = model.get_env()  # type: ignore[attr-defined]
        # Asking a worker process for an attribute that it lacks would kill it.
        first, *rest = venv.get_attr("training_label") if venv.has_attr("training_label") else [{}]
    except (AttributeError, OSError, EOFError):  # It has none, or that is closed.
        return {}
    shared = {
        key: value for key, value in first.items() if all(each[key] == value for each in rest)
    }
    return (
        shared if shared == first else {key: shared[key] for key in shared.keys() & {"observation"}}
    )


def _kept_label(model: object) -> dict[str, Any]:
    return getattr(getattr(model, "observation_space", None), "training_label", {})


def _mismatch(label: dict[str, Any], observer: Observer) -> str | None:
    if label.get("observation", observer.name) != observer.name:
        return f"observation={label['observation']!r}, not {observer.name!r}"
    if not observer.tied:
        return None
    if "problem" not in label:
        name = observer.pool.task.name
        return None if label.get("task", name) == name else f"the {label['task']} task, not {name}"
    return next(filter(None, (task.mismatch(label) for task in observer.pool.tasks)), None)


def _check_spaces(model: object, name: str, observer: Observer) -> None:
    """Refuse other actions, or observations of another shape or sign."""
    if getattr(getattr(model, "policy", None), "scores_each_query", False) and not observer.tied:
        return
    actions = observer.pool.actions.shape[1]
    if (own := getattr(getattr(model, "action_space", None), "n", actions)) != actions:
        kind = "actions" if observer.pool.task.verdicts else "queries"
        raise InputError(f"{name} chooses among {own} {kind}, but this problem has {actions}")
    declared, ours = getattr(model, "observation_space", None), observer.space
    if declared is None:
        return
    low, high = np.min(getattr(declared, "low", -1)), np.max(getattr(declared, "high", 1))
    if declared.shape != ours.shape or low >= ours.high.max() or high <= ours.low.min():
        raise InputError(
            f"{name} takes observations in {declared}, but observation={observer.name!r} gives "
            f"{ours}; pass the observation= that it was trained on"
        )


def _signs_of_transforms(model: Any, name: str, observer: Observer) -> list[str]:
    """A Stable-Baselines3 model keeps its space and its last observations, even in its file."""
    if not hasattr(model, "get_vec_normalize_env"):
        return []
    declared, ours = model.observation_space, observer.space
    ranges = [[np.min(each.low), np.max(each.high)] for each in (declared, ours)]
    if not np.allclose(*ranges):
        return [f"{name} learnt on observations in {declared}, which a wrapper made; {_RAW}"]
    if model.get_vec_normalize_env() is None:
        last, original = (getattr(model, key, None) for key in ("_last_obs", "_last_original_obs"))
        if not (original is None if last is None else observer.plausible(last)):
            return [f"{name} seems to have learnt on normalised or other observations; {_RAW}"]
    return []
