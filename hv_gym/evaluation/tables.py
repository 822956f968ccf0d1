"""The pieces that the tables of all metrics share."""

from collections.abc import Sequence

from hv_gym.evaluation.intervals import Interval
from hv_gym.evaluation.results import Result


def interval_text(result: Result, interval: Interval, number_format: str) -> str:
    """Return one of the intervals of `result` as a cell of a table."""
    if result.episodes is None:
        return "exact"
    low, high = interval
    return f"{low:{number_format}} to {high:{number_format}}"


def caveats(results: Sequence[Result]) -> list[str]:
    """Return the lines that go below a table if some sample is too small."""
    return sorted({result.caveat for result in results if result.caveat})
