"""A matplotlib figure that needs no pyplot. Importing this module imports matplotlib."""

import io

from matplotlib.figure import Figure

_COMPRESSION = 3  # of zlib's 9 levels. Its default of 6 takes much longer, and saves few bytes.


class NotebookFigure(Figure):
    """A figure that a notebook can show even if pyplot has not been started."""

    def _repr_png_(self, dpi: int = 100) -> bytes:
        buffer = io.BytesIO()
        options = {"compress_level": _COMPRESSION}
        self.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None}, pil_kwargs=options)
        return buffer.getvalue()
