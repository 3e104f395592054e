"""Figures whose margins are set in inches, and not found by matplotlib's constrained layout.

That layout measures every tick and label twice before the figure is drawn, which takes longer than
the drawing. The plots of a fit know what their margins hold, so they reserve the room themselves.
"""

import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import style

_POINTS = 72  # in an inch
LINE = 0.22  # inches, for a line of 10-point text and the space below it
EDGE = 0.15  # inches, between the figure's edge and anything that is drawn
TITLE = 0.35  # inches above a panel, for its title
# Inches from a panel to its axes' labels. They clear a row of numbers below the panel, and numbers
# of up to six characters beside it.
_TO_X_LABEL, _TO_Y_LABEL = 0.3, 0.6
X_AXIS, Y_AXIS = _TO_X_LABEL + LINE, _TO_Y_LABEL + LINE  # inches, for an axis with its label
_LEGEND_KEY = 0.7  # inches, for a legend's symbol and the space around it
_MOST_COLUMNS = 5  # of a legend: more would be hard to read along
_MOST_STEPS = 5  # between the ticks of an axis. Each tick costs about a millisecond.


@dataclass(frozen=True)
class Margins:
    """The room around a grid of panels and between them, in inches."""

    left: float = Y_AXIS + EDGE
    right: float = EDGE
    top: float = TITLE
    bottom: float = X_AXIS + EDGE
    across: float = Y_AXIS + EDGE
    down: float = X_AXIS + TITLE


def grid(width: float, heights: Sequence[float], columns: int, margins: Margins) -> tuple[Any, Any]:
    """Return an empty figure, and its grid with a row for each of these heights in inches."""
    height = margins.top + sum(heights) + (len(heights) - 1) * margins.down + margins.bottom
    each = (width - margins.left - margins.right - (columns - 1) * margins.across) / columns
    figure = style.figure(width, height, constrained=False)
    return figure, figure.add_gridspec(
        len(heights),
        columns,
        left=margins.left / width,
        right=1 - margins.right / width,
        top=1 - margins.top / height,
        bottom=margins.bottom / height,
        wspace=margins.across / each,
        hspace=margins.down / np.mean(heights),
        height_ratios=heights,
    )


def label(panel: Any, title: str = "", x: str = "", y: str = "") -> None:
    """Give a panel its title and its axes' labels at fixed places, and only a few ticks."""
    from matplotlib.ticker import AutoLocator
    from matplotlib.transforms import offset_copy

    panel.set_title(title, y=1)
    panel.set(xlabel=x, ylabel=y)
    below = offset_copy(panel.transAxes, panel.figure, y=-_TO_X_LABEL)
    beside = offset_copy(panel.transAxes, panel.figure, x=-_TO_Y_LABEL)
    panel.xaxis.set_label_coords(0.5, 0, below)
    panel.yaxis.set_label_coords(0, 0.5, beside)
    for axis in (panel.xaxis, panel.yaxis):
        if isinstance(locator := axis.get_major_locator(), AutoLocator):
            locator.set_params(nbins=_MOST_STEPS)
    style.tidy(panel)


def text_width(texts: Iterable[str], size: float = 10) -> float:
    """Return the width in inches of the widest line of these texts, in a font of `size` points."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font = FontProperties(size=size)
    lines = {line for text in texts for line in text.splitlines()}
    widths = (text_to_path.get_text_width_height_descent(line, font, False)[0] for line in lines)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # Drawing the text warns of a missing letter.
        return float(max(widths, default=0)) / _POINTS


def legend_shape(labels: Sequence[str], width: float, title: str = "") -> tuple[int, float]:
    """Return the columns of a legend that fits a figure's width, and its height in inches."""
    columns = int(np.clip(width // (text_width(labels) + _LEGEND_KEY), 1, _MOST_COLUMNS))
    return columns, EDGE + LINE * (math.ceil(len(labels) / columns) + len(title.splitlines()))
