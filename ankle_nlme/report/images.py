"""A figure as the bytes of an image for a page: SVG, unless a PNG would be lighter."""

import gc
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# An SVG spends about 100 bytes on each marker or line, and a PNG of a whole figure takes about
# 100 kB. Counting the marks chooses between the two without drawing both.
_MOST_MARKS = 1000
# Text stays text, which a reader can search and edit. The salt makes the same figure the same file.
_SVG_SETTINGS: Any = {"svg.fonttype": "none", "svg.hashsalt": "ankle-nlme"}
_NO_METADATA = dict.fromkeys(["Creator", "Date", "Format", "Type"])
# A user's text has no raw angle bracket, so these patterns cannot change it.
_SHAPE = re.compile(r"<(?:path|use) [^>]*>")
_PLACE = re.compile(r' (?:d|x|y)="[^"]*"')
_BEYOND_HUNDREDTHS = re.compile(r"(?<=\.\d\d)\d+")  # of a point, which no printer can show


@contextmanager
def short_lived() -> Iterator[None]:
    """Pause the garbage collector while a figure is made, encoded and dropped.

    A figure's many objects would otherwise survive a few collections, and so set off a search of
    the whole process that takes as long as the drawing. After the pause, one quick pass frees them.
    """
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()


def _marks(figure: Any) -> int:
    """Count the lines, markers and shapes in a figure's panels."""
    count = 0
    for panel in figure.axes:
        for line in panel.lines:
            count += 1 if line.get_marker() in ("None", "", " ") else len(line.get_xdata())
        for shapes in panel.collections:
            count += max(len(shapes.get_paths()), len(shapes.get_offsets()))
    return count


def _shortened(place: re.Match[str]) -> str:
    return _BEYOND_HUNDREDTHS.sub("", place[0]).replace(" \n", " ")


def _svg(figure: Any) -> bytes:
    import matplotlib as mpl

    text = io.StringIO()
    with mpl.rc_context(_SVG_SETTINGS):
        figure.savefig(text, format="svg", metadata=_NO_METADATA)
    svg = text.getvalue()
    svg = svg[svg.index("<svg") :]  # The doctype before it names a file on the network.
    svg = _SHAPE.sub(lambda shape: _PLACE.sub(_shortened, shape[0]), svg)
    return re.sub(r">\n *<", "><", svg).encode()


def encoded(figure: Any) -> tuple[str, bytes]:
    """Draw a figure once, and return its format, "svg" or "png", with its bytes."""
    with warnings.catch_warnings():
        # The font may lack a letter of some name, but the page's text still shows that name.
        warnings.filterwarnings("ignore", "Glyph")
        if _marks(figure) > _MOST_MARKS:
            return "png", figure._repr_png_()
        return "svg", _svg(figure)
