"""Several policies and their results, by name."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from hv_gym.base.errors import InputError
from hv_gym.base.figures import check_plot_path, new_figure, save_figure
from hv_gym.base.reports import Report
from hv_gym.base.storage import PathLike, as_path
from hv_gym.base.text import listing, quote
from hv_gym.policies.making import PolicyLike
from hv_gym.policies.user_policy import name_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Policies: TypeAlias = Sequence[PolicyLike] | Mapping[str, PolicyLike]


class UnknownPolicyError(InputError, KeyError):
    """No result has the name that was asked for."""

    __str__ = InputError.__str__


def labelled(policies: Policies) -> dict[str, PolicyLike]:
    """`policies` by distinct names. Where two have the same, the second is called ``name (2)``."""
    single = isinstance(policies, str | os.PathLike) or hasattr(policies, "predict")
    if single or callable(policies) or not policies:
        raise InputError("policies must be a list or a dict with at least one policy")
    if isinstance(policies, Mapping):
        pairs = [(str(name), policy) for name, policy in policies.items()]
    else:
        pairs = [(str(p) if isinstance(p, str | os.PathLike) else name_of(p), p) for p in policies]
    found: dict[str, PolicyLike] = {}
    for name, policy in pairs:
        labels = (name, *(f"{name} ({copy})" for copy in range(2, len(found) + 2)))
        found[next(label for label in labels if label not in found)] = policy
    return found


class Listing(ABC):
    """Results that print as a table, also in a notebook, and are looked up by name or position."""

    results: tuple[Any, ...]

    @abstractmethod
    def _report(self) -> Report: ...

    @abstractmethod
    def _draw(self, figure: "Figure") -> None: ...

    def __getitem__(self, policy: str | int) -> Any:
        if not isinstance(policy, str):
            return self.results[policy]
        names = [each.policy for each in self.results]
        if policy not in names:
            raise UnknownPolicyError(f"there is no {quote(policy)} among {listing(names)}")
        return self.results[names.index(policy)]

    def __contains__(self, policy: object) -> bool:
        return any(each.policy == policy for each in self.results)

    def __repr__(self) -> str:
        return str(self._report())

    def _repr_html_(self) -> str:
        return self._report().html()

    def plot(self, path: PathLike | None = None) -> "Figure":
        """The results as a Matplotlib figure, which is saved too if there is a `path`."""
        figure, file = new_figure(8, 4.5), None if path is None else as_path("path", path)
        if file is not None:
            check_plot_path(file)
        self._draw(figure)
        if file is not None:
            save_figure(figure, file)
        return figure
