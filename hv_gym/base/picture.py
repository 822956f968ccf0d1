"""The figure class. Importing it imports Matplotlib."""

import io

from matplotlib.figure import Figure


class Picture(Figure):
    """A figure that a notebook shows, although pyplot has never heard of it."""

    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        self.savefig(content, format="png")
        return content.getvalue()
