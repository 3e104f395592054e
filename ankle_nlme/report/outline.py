"""The schematic outline of a right foot from three views, on which axes are drawn."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Array
from . import style

# A point on each axis, in centimetres to the right, forward and up. These schematic points are used
# when the study has no translations, since the axes' positions are then unknown.
THROUGH = np.array([[0.0, 0, 0], [0, 0, -2.6]])
NAMES, COLOURS, DASHES = ("tibiotarsal", "subtalar"), (style.BLUE, "#D55E00"), ("-", "--")
HALF_LENGTH = 9.5  # centimetres, of a drawn axis


@dataclass(frozen=True)
class View:
    """One view of the foot, and the angles that it shows."""

    title: str
    plane: tuple[int, int]  # the RFU coordinates that run across and up the page
    outline: str
    angles: tuple[tuple[str, int, int], ...]  # name, which axis, and the coordinate it starts from
    ends: tuple[str, str]


VIEWS = (
    View(
        "From the outer side",
        (1, 2),
        "-3.8,11 -3.2,5 -3.4,1 -5,-3 -5.7,-5.8 -4,-7.8 1,-7.7 6,-7.3 12,-7.8 17,-7.8 18.8,-7 "
        "17.8,-5.8 13,-4.6 8,-2.2 4.2,0.8 3.4,5 3.8,11",
        (("stinc", 1, 0),),
        ("back", "front"),
    ),
    View(
        "From above",
        (0, 1),
        "0,-5.8 2.4,-4.8 3.2,-2 3.7,3 4.6,9 4.4,13 2.4,16 -0.8,18.2 -3.4,18.6 -4.6,16 -4.8,11 "
        "-3.4,5 -3.2,-1.5 -2.4,-4.8 0,-5.8",
        (("ttdev", 0, 0), ("stdev", 1, 1)),
        ("inner", "outer"),
    ),
    View(
        "From behind",
        (0, 2),
        "-3.7,11 -2.9,5 -3.6,1 -2.8,-2 -3.1,-5.8 -2.2,-7.7 0,-7.9 2.2,-7.7 3.1,-5.8 2.8,-3 "
        "3.6,-0.6 2.9,4 3.7,11",
        (("ttinc", 0, 0),),
        ("inner", "outer"),
    ),
)


@cache
def _smooth(outline: str) -> Array:
    from scipy.interpolate import CubicSpline

    points = np.array([point.split(",") for point in outline.split()], dtype=float)
    closed = np.array_equal(points[0], points[-1])
    curve = CubicSpline(np.arange(len(points)), points, bc_type="periodic" if closed else "natural")
    return curve(np.linspace(0, len(points) - 1, 200))


def mark_angle(panel: Any, origin: Array, axis: Array, start: int, label: str, colour: str) -> None:
    """Draw a labelled arc from the page's horizontal or vertical to the axis."""
    begin, end = start * np.pi / 2, np.arctan2(axis[1], axis[0])
    sweep = np.linspace(begin, end, 30)
    rim = origin + (HALF_LENGTH + 0.8) * np.column_stack([np.cos(sweep), np.sin(sweep)])
    panel.plot(*np.transpose([origin, rim[0]]), color=style.INK, linewidth=0.8, linestyle=":")
    panel.plot(*rim.T, color=style.INK, linewidth=1)
    align = {"ha": "center", "va": "bottom"} if start else {"ha": "left", "va": "center"}
    box = {"facecolor": "white", "edgecolor": colour, "boxstyle": "round,pad=0.25"}
    panel.text(*(rim[15] + np.eye(2)[start] * 1.1), label, bbox=box, zorder=5, **align)


def draw(panel: Any, view: View) -> None:
    """Draw the foot from one view, with its title and the names of its two ends."""
    from matplotlib.patches import Polygon

    edge = _smooth(view.outline)
    # Unlike `fill`, this does not search the outline for limits, which are set below.
    panel.add_artist(Polygon(edge, color="#EFEFEF"))
    panel.plot(*edge.T, color=style.GREY, linewidth=1)
    low = -12.5 if view.plane[1] == 1 else -16
    panel.set(xlim=(-11, 20), ylim=(low, low + 32), aspect="equal", title=view.title)
    for x, word in zip((-10, 13), view.ends, strict=True):
        panel.text(x, low + 1, word, color="#555555", fontsize=9)
    panel.axis("off")
