"""The module under which pickles from release 1.1.0 look for a `Replay`. See `backtests`."""

from typing import Any

from hv_gym.evaluation.backtests import replay


class Replay(replay.Replay):
    """A replay that is read from the packed arrays of that release."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "errors" in state:  # Otherwise it was loaded and pickled again, with named fields.
            total_steps, total_cost = state["spent"]
            error_starts, error_ends, is_rejection = state["errors"]
            state = {
                "correct_counts": state["correct"],
                "total_steps": total_steps,
                "total_cost": total_cost,
                "peaks": state["peaks"],
                "error_starts": error_starts,
                "error_ends": error_ends,
                "is_rejection": is_rejection == 1,
            }
        vars(self).update(state)
