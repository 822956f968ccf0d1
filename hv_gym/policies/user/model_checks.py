"""The one check that a user's model is scored on what it was trained on."""

from typing import Any

import numpy as np
from gymnasium import ObservationWrapper
from gymnasium.wrappers import DtypeObservation, FlattenObservation

from hv_gym.base.errors import InputError, notify
from hv_gym.data.cases import Cases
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
    label, *_ = *_attached_labels(model), _kept_label(model)
    return label.get("observation")


def normaliser_of(model: object) -> Any:
    """The ``VecNormalize`` through which `model` sees, if it is attached to one."""
    normaliser = getattr(model, "get_vec_normalize_env", lambda: None)()
    return normaliser if getattr(normaliser, "norm_obs", False) else None


def attached_cases(model: Any) -> Cases | None:
    """Return the recorded cases that the model's environment plays, if it has such a one."""
    try:
        venv = model.get_env()
        world = venv.get_attr("world", 0)[0] if venv.has_attr("world") else None
    except (AttributeError, OSError, EOFError):  # It has no environment, or that is closed.
        return None
    return world if isinstance(world, Cases) else None


def has_learnt_in_its_env(model: object) -> bool:
    """Return whether a Stable-Baselines3 model has learnt since its environment was attached."""
    return getattr(model, "_last_obs", None) is not None


def check_model(model: object, name: str, observer: Observer) -> list[str]:
    """Refuse a `model` that does not suit `observer` and its tasks, and list what is doubtful.

    What is only unknown gets a notice here, since it is no reason to refuse anything.
    """
    labels, doubts = _attached_labels(model), []
    others = [_mismatch(label, observer) for label in labels]
    if labels and all(others):
        doubts.append(f"the environment of {name} is for {others[0]}")
        if labels.count(labels[0]) == len(labels) or declared_observation(model) != observer.name:
            raise InputError(doubts[0])
    elif first := _mismatch(_kept_label(model), observer):
        if not labels:
            doubts.append(
                f"{name} was first made for {first}; if it has learnt since, attach its environment"
            )
        elif getattr(model, "_last_obs", None) is None:
            notify(f"{name} was first made for {first}, and has not learnt in its new environment")
    entries = (labels[0] if labels else _kept_label(model)).get("entries", [])
    # From outcomes alone, to meet problems outside the pool is the point.
    if entries and observer.is_tied_to_problem and observer.shows_belief:
        tasks = observer.scenario.tasks
        if any(all(task.mismatch(entry) for entry in entries) for task in tasks):
            doubts.append(f"{name} learnt on a pool that does not have this problem and target")
    _check_spaces(model, name, observer)
    if hasattr(model, "get_vec_normalize_env"):
        doubts += _signs_of_transforms(model, name, observer)
        if not doubts and (unknown := _unknown_transform(model)):
            notify(f"{name} {unknown}")
    return doubts


def _attached_labels(model: Any) -> list[dict[str, Any]]:
    """What each row of the model's environment is for."""
    try:
        venv = model.get_env()
        # Asking a worker process for an attribute that it lacks would kill it.
        return venv.get_attr("training_label") if venv.has_attr("training_label") else []
    except (AttributeError, OSError, EOFError):  # It has none, or that is closed.
        return []


def _kept_label(model: object) -> dict[str, Any]:
    return getattr(getattr(model, "observation_space", None), "training_label", {})


def _mismatch(label: dict[str, Any], observer: Observer) -> str | None:
    if label.get("observation", observer.name) != observer.name:
        return f"observation={label['observation']!r}, not {observer.name!r}"
    if not observer.is_tied_to_problem:
        return None
    if "problem" not in label:
        name = observer.scenario.task.name
        return None if label.get("task", name) == name else f"the {label['task']} task, not {name}"
    return next(filter(None, (task.mismatch(label) for task in observer.scenario.tasks)), None)


def _check_spaces(model: object, name: str, observer: Observer) -> None:
    """Refuse other actions, or observations of another shape or sign."""
    if (
        getattr(getattr(model, "policy", None), "scores_each_query", False)
        and not observer.is_tied_to_problem
    ):
        return
    actions = observer.scenario.action_count
    if (own := getattr(getattr(model, "action_space", None), "n", actions)) != actions:
        kind = "actions" if observer.scenario.task.verdicts else "queries"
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
    declared, ours = model.observation_space, observer.space
    ranges = [[np.min(each.low), np.max(each.high)] for each in (declared, ours)]
    if not np.allclose(ranges[0], ranges[1]):
        return [f"{name} learnt on observations in {declared}, which a wrapper made; {_RAW}"]
    if normaliser_of(model) is not None:
        return []
    last, original = (getattr(model, key, None) for key in ("_last_obs", "_last_original_obs"))
    if last is not None and not _raw(last, observer):
        return [f"{name} seems to have learnt on normalised or other observations; {_RAW}"]
    # Attaching an environment wipes `last`. An off-policy model has `original` in any case.
    wiped = last is None and original is not None and model.get_vec_normalize_env() is None
    if wiped and not hasattr(model, "replay_buffer"):
        return [
            f"{name} learnt under VecNormalize, so perhaps on normalised observations; {_RAW}. "
            "If only rewards were normalised, load it without env="
        ]
    return []


def _raw(values: Any, observer: Observer) -> bool:
    if not observer.is_plausible(values):
        return False
    return observer.name != "log_belief" or np.allclose(np.exp(values).sum(axis=1), 1, atol=1e-5)


def _unknown_transform(model: Any) -> str | None:
    """Why a Stable-Baselines3 model may see something else, though nothing shows that it does."""
    if (venv := model.get_env()) is None:
        return None
    if (normaliser := normaliser_of(model)) and normaliser.obs_rms.count < model.num_timesteps / 2:
        return (
            f"learnt from {model.num_timesteps:,} observations, but its VecNormalize has seen "
            f"{normaliser.obs_rms.count:,.0f}; restore the statistics with VecNormalize.load"
        )
    wiped = getattr(model, "_last_obs", None) is None and model.get_vec_normalize_env() is None
    if wiped and model.num_timesteps and hasattr(model, "replay_buffer"):
        return "may have learnt on normalised observations; load it without env= to have it checked"
    try:
        wrapped, cast, flat = (
            any(venv.env_is_wrapped(each))
            for each in (ObservationWrapper, DtypeObservation, FlattenObservation)
        )
    except (AttributeError, OSError, EOFError):  # It is closed, or was left behind in a pickle.
        return None
    return f"has an ObservationWrapper; {_RAW}" if wrapped and not (cast or flat) else None
