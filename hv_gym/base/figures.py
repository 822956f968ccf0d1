"""Figures that need no display, touch no global state and show users' text as it is."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from hv_gym.base.errors import InputError
from hv_gym.base.storage import check_writable, write_bytes
from hv_gym.base.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_SCREEN_DPI = 100
_FILE_DPI = 120


def new_figure(
    width: float, height: float, layout: Literal["constrained"] | None = "constrained"
) -> "Figure":
    """Return an empty figure of this size in inches. The first call imports Matplotlib."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    from hv_gym.base.notebook_figure import NotebookFigure

    figure = NotebookFigure((width, height), dpi=_SCREEN_DPI, layout=layout)
    FigureCanvasAgg(figure)  # The canvas attaches itself to the figure.
    return figure


def plain_text(text: str) -> str:
    """Return `text` as a label that Matplotlib neither takes for maths nor hides from a legend."""
    text = printable(text).replace("$", r"\$")
    if text.startswith("_"):
        return f" {text}"
    return text


def check_plot_path(path: Path) -> None:
    """Refuse a path that `save_figure` could not write."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: a plot's name must end in one of {', '.join(_SUFFIXES)}")
    check_writable(path)


def save_figure(figure: "Figure", path: Path) -> None:
    """Write `figure` atomically, in the format that `path` ends in."""
    check_plot_path(path)
    content = io.BytesIO()
    figure.savefig(content, format=path.suffix.lower().removeprefix("."), dpi=_FILE_DPI)
    write_bytes(path, content.getvalue())
