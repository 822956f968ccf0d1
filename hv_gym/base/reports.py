"""A table with text around it, for a terminal and for a notebook."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from hv_gym.base.text import aligned, printable


@dataclass(frozen=True)
class Report:
    """Lines above and below a table, whose first row is its header."""

    above: Sequence[str]
    rows: Sequence[Sequence[str]]
    below: Sequence[str] = ()

    def __str__(self) -> str:
        above, below = ("\n".join(map(printable, lines)) for lines in (self.above, self.below))
        return "\n\n".join(filter(None, (above, aligned(self.rows), below)))

    def html(self) -> str:
        """The same as HTML, in which users' text is neither markup nor maths."""
        rows = "".join(
            f"<tr>{''.join(_element('td' if index else 'th', cell) for cell in row)}</tr>"
            for index, row in enumerate(self.rows)
        )
        above, below = (
            "".join(_element("p", line) for line in lines) for lines in (self.above, self.below)
        )
        return f"<div>{above}<table>{rows}</table>{below}</div>"


def _element(tag: str, text: str) -> str:
    # A dollar sign in an element of its own cannot open a formula.
    return f"<{tag}>{escape(printable(text)).replace('$', '<span>$</span>')}</{tag}>"
