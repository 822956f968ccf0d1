"""The class of our figures. It has a file of its own because Matplotlib is slow to import."""

import io

from matplotlib.figure import Figure


class NotebookFigure(Figure):
    """A figure that a notebook displays, although it was made without pyplot."""

    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        self.savefig(content, format="png")
        return content.getvalue()
