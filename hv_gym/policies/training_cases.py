"""Noticing that a policy is scored on the recorded cases that it was trained on.

An agent is often shared where its data cannot be, so it keeps a summary and not the rows. Each row
is hashed to a slot, and the summary says which slots are taken. A fresh row lands on a taken slot
about as often as a training row shares its slot with another, whether the two are equal or collide.
Scored rows that land on taken slots far more often than that are training rows.
"""

import hashlib
from typing import Any

import numpy as np

from hv_gym.base.arrays import Int32Array, Int64Array
from hv_gym.base.errors import notify
from hv_gym.policies.policy import BuiltPolicy
from hv_gym.policies.saved_agents.network import Network
from hv_gym.policies.user_models import attached_cases, has_learnt_in_its_env
from hv_gym.tasks.task import Task

_SLOTS_PER_ROW = 16
_MOST_SLOTS = 2**23
_SIGNIFICANCE = 1e-6


def summarise_cases(truth: Int64Array, answers: Int64Array | Int32Array) -> dict[str, Any]:
    """Return what an agent keeps of its training rows, as JSON values."""
    hashes = _row_hashes(truth, answers)
    slots = min(_SLOTS_PER_ROW * len(hashes), _MOST_SLOTS)
    rows_in_slot = np.bincount(hashes % slots, minlength=slots)
    return {
        "rows": len(hashes),
        "digest": _digest(hashes),
        "taken_slots": np.packbits(rows_in_slot > 0).tobytes().hex(),
        "rows_sharing_a_slot": int(rows_in_slot[rows_in_slot > 1].sum()),
    }


def summary_of_model(model: object, task: Task) -> dict[str, Any] | None:
    """Return the summary of the cases that the model's environment plays, if it plays any."""
    cases = attached_cases(model)
    if cases is None:
        return None
    truth = cases.problem.partition.first_members[cases.truth]  # A `World` holds it so.
    is_played = np.isin(truth, task.possible_truths)
    if not is_played.any():
        return None
    return summarise_cases(truth[is_played], cases.answers[is_played])


def notify_if_trained_on(
    policy: object, name: str, task: Task, truth: Int64Array, answers: Int64Array | Int32Array
) -> None:
    """Give a notice if `policy` was trained on the rows that are about to score it."""
    summary = _training_summary(policy, task)
    if summary is None:
        return
    hashes = _row_hashes(truth, answers)
    try:
        same_rows = summary["digest"] == _digest(hashes)
        overlaps = same_rows or _overlaps(summary, hashes)
    except (KeyError, TypeError, ValueError):
        notify(f"the record of the cases that {name} was trained on is damaged, and was not used")
        return
    if not overlaps:
        return
    rows = "the cases that score it" if same_rows else "some or all of the cases that score it"
    if isinstance(policy, BuiltPolicy) or has_learnt_in_its_env(policy):
        finding = f"{name} was trained on {rows}, so"
    else:
        finding = f"the environment of {name} plays {rows}; if it was trained on them,"
    notify(
        f"{finding} its score is likely to be better than on new individuals; score it on rows "
        "that were held out of its training"
    )


def _training_summary(policy: object, task: Task) -> dict[str, Any] | None:
    if not isinstance(policy, BuiltPolicy):
        return summary_of_model(policy, task)
    if isinstance(policy.belief_policy, Network):
        return policy.belief_policy.agent.training.get("cases")
    return None


def _overlaps(summary: dict[str, Any], hashes: Int64Array) -> bool:
    """Return whether more rows land on taken slots than luck explains, by Fisher's exact test."""
    from scipy.stats import fisher_exact  # It takes half a second to import.

    taken = np.unpackbits(np.frombuffer(bytes.fromhex(summary["taken_slots"]), np.uint8))
    if not taken.size:
        raise ValueError("there are no slots")
    hits = int(taken[hashes % len(taken)].sum())
    sharing = summary["rows_sharing_a_slot"]
    table = [[hits, len(hashes) - hits], [sharing, summary["rows"] - sharing]]
    return bool(fisher_exact(table, alternative="greater").pvalue < _SIGNIFICANCE)


def _row_hashes(truth: Int64Array, answers: Int64Array | Int32Array) -> Int64Array:
    """Return a number that is not negative for each row, the same on every machine."""
    rows = np.column_stack([truth, answers]).astype("<i4", order="C")
    digests = b"".join(hashlib.blake2b(row.tobytes(), digest_size=4).digest() for row in rows)
    return np.frombuffer(digests, "<u4").astype(np.int64)


def _digest(hashes: Int64Array) -> str:
    """Return a digest of all the rows, whatever their order."""
    return hashlib.sha256(np.sort(hashes).astype("<u4").tobytes()).hexdigest()[:32]
