"""The settings in ``sweep.json``, which keep a folder from mixing the runs of different sweeps.

Stored sweeps must resume, so the keys and values below must not change.

``problems``
    The fingerprint of each problem, by its name and target.
``policies``
    The `Identity.current` of each policy, by its name. A `PolicyFromFile` has a dict with one
    for each problem.
``seeds``, ``horizon``, ``episodes``, ``steps``
    Those arguments. ``episodes`` is null for exact answers.
``terms``
    The further options of `evaluate` that are not at their defaults. It is left out if all are.
    Its ``rules`` has the name and the digest of the user's `Rules`.
``selections``
    What the names in ``target``, ``stop_at`` and ``loss`` select in each problem, since a
    fingerprint has no names. ``truths`` has the indices of the target's hypotheses, ``stop_at`` the
    odds in the order of the classes, and ``loss`` a digest of the matrix in the problem's order.
    It is left out if nothing is selected, or if the names are the defaults and no policy is code.
``names``
    A digest of each problem's names, if the sweep has a registered formula, which can read them.
"""

import copy
import enum
import re
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from hv_gym.base import storage
from hv_gym.base.digests import basis_of
from hv_gym.base.errors import InputError, notify
from hv_gym.base.text import quote
from hv_gym.evaluation.config import EvalConfig
from hv_gym.problems.problem import Problem
from hv_gym.sweeps.digests import INTERNAL_OBJECT_PREFIX, digest_of, earlier_digest_of
from hv_gym.sweeps.jobs import Job
from hv_gym.tasks.task import Task
from hv_gym.training.settings import ALGORITHMS

_OPTIONS_KEY = "terms"
_PLAIN_DIGEST = re.compile("[0-9a-f]{32}")
# Releases up to 1.2.0 did not store the version of Python whose bytecode they digested. Under any
# version but their oldest, a digest that differs may well be that of an older Python.
_MAY_HAVE_UPGRADED_PYTHON = sys.version_info >= (3, 12)


class Doubt(enum.Enum):
    """Why the settings cannot tell whether a stored run belongs to the wanted sweep.

    Such a run is repeated, and the two rows are compared.
    """

    CODE = "its digest was made under another version of Python, or without its source"
    RENAMED = "it is a registered formula, and the problem's names have changed"
    SELECTION = "an earlier release did not store what the names select"


def make_settings(
    jobs: Sequence[Job],
    policy_identities: dict[str, Any],
    seeds: int,
    steps: int | None,
    has_world: bool,
) -> dict[str, Any]:
    """Return the settings of a sweep with these `jobs`, as JSON values."""
    configs = {job.problem_key: job.config for job in jobs}
    config = jobs[-1].config  # They differ only in their problems and targets.
    settings: dict[str, Any] = {
        "problems": {key: _fingerprint(configs[key]) for key in configs},
        "policies": policy_identities,
        "seeds": seeds,
        "horizon": config.horizon,
        "episodes": None if config.sampling is None else config.sampling.episodes,
        "steps": steps,
    }
    options = _options_not_at_default(config, has_world)
    if options:
        settings[_OPTIONS_KEY] = options
    selections = {key: _selection(configs[key].task) for key in configs}
    # Default names follow the order, so a sweep of those stays one that release 1.2.0 can read.
    names_can_move = any(_has_own_names(each.task.problem) for each in configs.values())
    if any(selections.values()) and (names_can_move or _has_code(policy_identities)):
        settings["selections"] = selections
    if any(job.identity.has_formula for job in jobs):
        settings["names"] = {key: digest_of(configs[key].task.problem) for key in configs}
    return settings


def _selection(task: Task) -> dict[str, Any]:
    """Return the arguments that can be given by name, in a form that has no names."""
    selection: dict[str, Any] = {}
    if task.target_name is not None:
        selection["truths"] = [int(hypothesis) for hypothesis in task.possible_truths]
    if isinstance(task.stop_at, Mapping):
        selection["stop_at"] = list(task.stop_at.values())
    if isinstance(task.arguments.get("loss"), list):
        selection["loss"] = task.loss.digest
    return selection


def _fingerprint(config: EvalConfig) -> str:
    """Return the fingerprint of the problem, and of its world if that is not the problem itself."""
    fingerprint = config.task.problem.fingerprint
    world = config.scenario.world
    if not world.has_table:
        return f"{fingerprint} in {earlier_digest_of([world.case_truths, world.case_answers])}"
    if world.other_problem is not None:
        return f"{fingerprint} in {world.other_problem.fingerprint}"
    return fingerprint


def _options_not_at_default(config: EvalConfig, has_world: bool) -> dict[str, Any]:
    task = config.task
    options: dict[str, Any] = {}
    if task.name != "verification":
        options["task"] = task.name
    if task.stop_at is not None:
        options["stop_at"] = task.stop_at
    if task.arguments.get("loss") is not None:
        options["loss"] = task.arguments["loss"]
    if config.observation is not None:
        options["observation"] = config.observation
    if not config.deterministic:
        options["sampled_actions"] = True
    if has_world:
        options["world"] = True
    return options | task.rules.identity_entry


def settings_version(settings: dict[str, Any]) -> int:
    """Return the oldest version of the format ``sweep`` that can hold `settings`."""
    has_rules = "rules" in settings.get(_OPTIONS_KEY, {})
    if has_rules or _has_code(settings["policies"]) or "selections" in settings:
        return 4
    return run_version(settings)


def _has_code(policy_identities: dict[str, Any]) -> bool:
    """Return whether some policy is known by a digest of a user's code."""
    identities: list[str | None] = []
    for identity in policy_identities.values():
        identities += identity.values() if isinstance(identity, dict) else [identity]
    return any(basis_of(identity) is not None for identity in identities)


def run_version(settings: dict[str, Any]) -> int:
    """Return the oldest version of the format ``sweep-run`` that can hold this sweep's runs."""
    if isinstance(settings.get(_OPTIONS_KEY, {}).get("stop_at"), dict):
        return 3
    is_exact = settings["episodes"] is None
    return 2 if is_exact or _OPTIONS_KEY in settings else 1


def check_settings(
    stored: dict[str, Any], wanted: dict[str, Any], jobs: Sequence[Job], extend: bool
) -> list[tuple[Job, Doubt]]:
    """Raise an error unless the runs of a `stored` sweep all belong to the `wanted` sweep.

    Every setting must be equal. With `extend`, there may be more problems, policies or seeds.

    Returns:
        The wanted `jobs` whose stored runs the settings cannot vouch for, each with the reason.
    """
    stored = copy.deepcopy(stored)
    uncheckable_policies = _update_identities(storage.field(stored, "policies", dict), jobs)
    has_trained_agents = _trains_agents(stored)

    stored_options = _optional_field(stored, _OPTIONS_KEY)
    wanted_options = wanted.get(_OPTIONS_KEY, {})
    rules_mismatch = jobs[0].config.task.rules.mismatch(stored_options)
    if rules_mismatch:
        raise InputError(f"this sweep was made for {rules_mismatch}")
    for key in [*stored_options, *wanted_options]:
        if key != "rules":
            _require_equal(key, stored_options.get(key), wanted_options.get(key))

    _require_same_or_more_names("problems", stored.get("problems"), wanted["problems"], extend)
    _require_same_or_more_names("policies", stored.get("policies"), wanted["policies"], extend)

    stored_seeds = stored.get("seeds")
    if isinstance(stored_seeds, int) and stored_seeds < wanted["seeds"]:
        _require_extend("seeds", stored_seeds, wanted["seeds"], extend)
    else:
        _require_equal("seeds", stored_seeds, wanted["seeds"])

    _require_equal("horizon", stored.get("horizon"), wanted["horizon"])
    _require_equal("episodes", stored.get("episodes"), wanted["episodes"])
    # A sweep that has trained no agent may be extended by agents with any number of steps.
    if has_trained_agents or not extend:
        _require_equal("steps", stored.get("steps"), wanted["steps"])

    stored_selections = _optional_field(stored, "selections")
    for problem_key, task in {job.problem_key: job.config.task for job in jobs}.items():
        if problem_key in stored_selections:
            stored_selection = storage.field(stored_selections, problem_key, dict)
            _require_same_selection(problem_key, stored_selection, _selection(task))

    doubts = []
    for job in jobs:
        if job.policy_name in uncheckable_policies:
            doubts.append((job, Doubt.CODE))
        elif (doubt := _doubt_about_names(job, stored, wanted)) is not None:
            doubts.append((job, doubt))
    return doubts


def _optional_field(settings: dict[str, Any], key: str) -> dict[str, Any]:
    return storage.field(settings, key, dict) if key in settings else {}


def _require_same_selection(
    problem_key: str, stored: dict[str, Any], wanted: dict[str, Any]
) -> None:
    for key, argument in (("truths", "target"), ("stop_at", "stop_at"), ("loss", "loss")):
        if stored.get(key) != wanted.get(key):
            raise InputError(
                f"{quote(problem_key)} has changed since this sweep was made: the names in "
                f"{argument} now stand for other hypotheses; choose another folder"
            )


def _doubt_about_names(job: Job, stored: dict[str, Any], wanted: dict[str, Any]) -> Doubt | None:
    """Return why the names of the job's problem may have meant something else in its stored run."""
    key = job.problem_key
    stored_names = _optional_field(stored, "names")
    if job.identity.has_formula and key in stored_names:
        return None if stored_names[key] == wanted["names"][key] else Doubt.RENAMED
    lacks_selection = "selections" in wanted and key not in _optional_field(stored, "selections")
    may_use_names = lacks_selection or job.identity.has_formula
    if may_use_names and _has_own_names(job.config.task.problem):
        return Doubt.SELECTION
    return None


def _has_own_names(problem: Problem) -> bool:
    """Return whether a problem has other names than the default ones, which follow the order."""
    hypotheses = tuple(f"h{index}" for index in range(len(problem.hypotheses)))
    queries = tuple(f"u{index + 1}" for index in range(len(problem.queries)))
    return (problem.hypotheses, problem.queries, problem.classes) != (hypotheses, queries, None)


def _trains_agents(settings: dict[str, Any]) -> bool:
    for name, identity in storage.field(settings, "policies", dict).items():
        policy = name if identity is None else identity
        if policy in ALGORITHMS:
            return True
    return False


def _require_same_or_more_names(
    key: str, stored: Any, wanted: dict[str, Any], extend: bool
) -> None:
    """Check the ``problems`` or the ``policies``. None may change or go, but more may come."""
    if stored == wanted:
        return
    if not isinstance(stored, dict):
        raise _other_settings_error(key, stored, wanted)
    for name in stored:
        if name in wanted and _has_changed(stored[name], wanted[name]):
            raise InputError(f"{quote(name)} has changed since this sweep was made")
    if any(name not in wanted for name in stored):
        raise _other_settings_error(key, list(stored), list(wanted))
    _require_extend(key, list(stored), list(wanted), extend)


def _has_changed(stored: Any, wanted: Any) -> bool:
    """Return whether an identity differs. One for each problem is compared on shared problems."""
    if isinstance(stored, dict) and isinstance(wanted, dict):
        return any(stored[problem] != wanted[problem] for problem in stored if problem in wanted)
    return stored != wanted


def _require_equal(key: str, stored: Any, wanted: Any) -> None:
    if stored != wanted:
        raise _other_settings_error(key, stored, wanted)


def _require_extend(key: str, stored: Any, wanted: Any, extend: bool) -> None:
    if not extend:
        raise _other_settings_error(key, stored, wanted, "pass --extend to add the new runs")


def _other_settings_error(
    key: str, stored: Any, wanted: Any, advice: str = "choose another folder"
) -> InputError:
    return InputError(
        f"this sweep was made with other settings: {key} was {quote(stored)}, and is now "
        f"{quote(wanted)}; {advice}"
    )


def _update_identities(stored_policies: dict[str, Any], jobs: Sequence[Job]) -> set[str]:
    """Put each policy's current identity into `stored_policies`, unless the policy has changed.

    Returns:
        The names of the policies whose stored digests cannot be compared with their current ones.
    """
    uncheckable_policies = set()
    updated = set()
    for job in reversed(jobs):  # The settings keep the identity that a policy had in its last job.
        holder = stored_policies
        key = job.policy_name
        if isinstance(holder.get(key), dict):  # The policy has an identity for each problem.
            holder = holder[key]
            key = job.problem_key
        if (job.policy_name, key) in updated:
            continue
        updated.add((job.policy_name, key))
        if key not in holder or holder[key] == job.identity.current:
            continue
        if holder[key] in job.identity.earlier:
            holder[key] = job.identity.current
        elif _is_private_digest_of_1_1(holder[key], job.identity.earlier[0]):
            notify(
                f"an earlier release stored {quote(job.policy_name)}, which holds one of hv-gym's "
                "own objects, so it cannot be checked for changes; it is taken to be the same"
            )
            holder[key] = job.identity.current
        elif _have_other_bases(holder[key], job.identity.current):
            uncheckable_policies.add(job.policy_name)
            holder[key] = job.identity.current
    return uncheckable_policies


def _is_private_digest_of_1_1(stored: Any, digest_of_1_2: str | None) -> bool:
    """Return whether release 1.1.0 made `stored` from the private attributes of our objects."""
    if not isinstance(stored, str) or digest_of_1_2 is None:
        return False
    is_plain = _PLAIN_DIGEST.fullmatch(stored) is not None
    return is_plain and digest_of_1_2.startswith(INTERNAL_OBJECT_PREFIX)


def _have_other_bases(stored: Any, current: str | None) -> bool:
    """Return whether two digests of a user's code could differ although the code is the same."""
    if not isinstance(stored, str) or basis_of(current) is None:
        return False
    if _PLAIN_DIGEST.fullmatch(stored.removeprefix(INTERNAL_OBJECT_PREFIX)):
        return _MAY_HAVE_UPGRADED_PYTHON
    return basis_of(stored) not in (None, basis_of(current))
