"""Figures that need no display, touch no global state and show users' text as it is."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from hv_gym.base.errors import InputError
from hv_gym.base.storage import check_writable, write_bytes
from hv_gym.base.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def new_figure(
    width: float, height: float, layout: Literal["constrained"] | None = "constrained"
) -> "Figure":
    """An empty figure of this size in inches. Matplotlib is imported only now."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    from hv_gym.base.picture import Picture

    figure = Picture((width, height), dpi=100, layout=layout)
    FigureCanvasAgg(figure)
    return figure


def plain_text(text: str) -> str:
    """`text` as a label that Matplotlib neither takes for maths nor hides from a legend."""
    text = printable(text).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def check_plot_path(path: Path) -> None:
    """Refuse a path that `save_figure` could not write."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a plot's name must end in one of {', '.join(_FORMATS)}")
    check_writable(path)


def save_figure(figure: "Figure", path: Path) -> None:
    """Write `figure` atomically, in the format that `path` ends in."""
    check_plot_path(path)
    content = io.BytesIO()
    figure.savefig(content, format=path.suffix[1:].lower(), dpi=120)
    write_bytes(path, content.getvalue())
