"""The base class of `Comparison`, `Tradeoff`, `Backtest` and `Standings`."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

from hv_gym.base.errors import InputError
from hv_gym.base.reports import Report
from hv_gym.base.storage import PathLike
from hv_gym.base.text import listing, quote
from hv_gym.evaluation import plots

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class UnknownPolicyError(InputError, KeyError):
    """No result has the name that was asked for."""

    __str__ = InputError.__str__  # A KeyError would put its message in quotes.


class ResultTable(ABC):
    """The results of several policies. They print as a table, also in a notebook."""

    results: tuple[Any, ...]

    @abstractmethod
    def _report(self) -> Report:
        """Return the table."""

    @abstractmethod
    def _draw(self, figure: "Figure") -> None:
        """Draw the plot on an empty figure."""

    def __getitem__(self, policy: str | int) -> Any:
        """Return the result of one policy.

        Args:
            policy: The policy's name, or its position in `results`.
        """
        if not isinstance(policy, str):
            return self.results[policy]
        names = [result.policy for result in self.results]
        if policy not in names:
            raise UnknownPolicyError(f"there is no {quote(policy)} among {listing(names)}")
        return self.results[names.index(policy)]

    def __contains__(self, policy: object) -> bool:
        return any(result.policy == policy for result in self.results)

    def __repr__(self) -> str:
        return str(self._report())

    def _repr_html_(self) -> str:
        return self._report().html()

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Plot the results.

        Args:
            path: A file in which to save the plot too. Its ending chooses PNG, SVG, PDF or JPEG.

        Returns:
            A Matplotlib figure, which a notebook shows.

        Raises:
            InputError: If `path` has another ending, or cannot be written.
        """
        return plots.draw_and_save(self._draw, path)
