"""The options of a fit, and those checks of them that need no data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hv_gym.base.arguments import whole_number
from hv_gym.base.cells import cell_text
from hv_gym.base.errors import InputError
from hv_gym.base.frames import listed
from hv_gym.base.text import quote
from hv_gym.problems.missing import check_blank_and_missing
from hv_gym.problems.validation import check_smoothing

AUTO = "auto"
FREQUENCIES = "frequencies"
DEFAULT_BINS = 4

_MOST_COMPONENTS = 1024  # EM holds a number for each row and component.


@dataclass
class FitOptions:
    """The options of `Problem.fit` that shape the problem. That method describes them."""

    drop: Sequence[str] = ()
    smoothing: float = 1.0
    bins: int = DEFAULT_BINS
    keep: Sequence[str] = ()
    prior: Any = None
    costs: Any = None
    once: Any = False
    blank: Any = None
    missing: Any = ()
    components: int | str = 1
    seed: int | None = None

    def __post_init__(self) -> None:
        """Check the options that can be checked before the file is read."""
        self.blank, self.missing = check_blank_and_missing(self.blank, self.missing)
        self.smoothing = check_smoothing(self.smoothing)
        self.bins = whole_number("bins", self.bins, 2)
        self.drop = _as_column_names(self.drop)
        self.keep = _as_column_names(self.keep)
        if isinstance(self.prior, str) and self.prior != FREQUENCIES:
            raise InputError(f"prior must be {FREQUENCIES!r} or numbers, not {quote(self.prior)}")
        self.components = check_components(self.components)
        if self.seed is not None:
            self.seed = whole_number("seed", self.seed, 0)
            if self.components == 1:
                raise InputError(
                    "a fit with one component draws nothing at random, so it takes no seed; "
                    "leave the seed out, or ask for more components"
                )


def check_components(components: Any) -> int | str:
    """Return the argument `components` as a whole number, or as `AUTO`."""
    if not isinstance(components, str):
        return whole_number("components", components, 1, _MOST_COMPONENTS)
    if components != AUTO:
        raise InputError(f"components must be a whole number or {AUTO!r}, not {quote(components)}")
    return AUTO


def _as_column_names(names: Any) -> list[str]:
    """Return `drop` or `keep` as a list of texts. It may be None, one name or a list of names."""
    if names is None:
        return []
    if isinstance(names, str | bytes) or not np.iterable(names):
        return [cell_text(names)]
    return [cell_text(name) for name in listed(names)]
