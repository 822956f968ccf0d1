"""A table with text around it, for a terminal and for a notebook."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from hv_gym.base.text import aligned, printable


@dataclass(frozen=True)
class Report:
    """A table, which `str` gives as plain text and `html` as HTML.

    Attributes:
        above: The lines before the table.
        rows: The cells of the table. The first row is its header.
        below: The lines after the table.
    """

    above: Sequence[str]
    rows: Sequence[Sequence[str]]
    below: Sequence[str] = ()

    def __str__(self) -> str:
        sections = [
            "\n".join(printable(line) for line in self.above),
            aligned(self.rows),
            "\n".join(printable(line) for line in self.below),
        ]
        return "\n\n".join(section for section in sections if section)

    def html(self) -> str:
        """Return the report as HTML, in which users' text is neither markup nor maths."""
        table = ""
        for index, row in enumerate(self.rows):
            cell_tag = "th" if index == 0 else "td"
            table += f"<tr>{_elements(cell_tag, row)}</tr>"
        above = _elements("p", self.above)
        below = _elements("p", self.below)
        return f"<div>{above}<table>{table}</table>{below}</div>"


def _elements(tag: str, texts: Sequence[str]) -> str:
    """Return an HTML element for each of `texts`."""
    elements = []
    for text in texts:
        # A dollar sign in an element of its own cannot open a formula in a notebook.
        content = escape(printable(text)).replace("$", "<span>$</span>")
        elements.append(f"<{tag}>{content}</{tag}>")
    return "".join(elements)
