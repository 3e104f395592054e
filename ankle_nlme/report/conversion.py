"""Plots that check a conversion: a wrong vertical, side or static trial shows at a glance."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..data.conventions import mirrored
from ..readers.capture.convert import Converted
from ..readers.capture.segments import Stance
from . import style

_VIEWS = {"From the right": (1, 2), "From behind": (0, 2), "From above": (0, 1)}
_DIRECTIONS = ("right", "forward", "up")
_PARTS = {"shank": style.BLUE, "foot": style.ORANGE}
_ANGLES = {"dorsiflexion": style.BLUE, "inversion": style.ORANGE, "toes in": style.INK}
_DROPPED = {"missing": "#BBBBBB", "not_rigid": "#56B4E9", "impossible": "#D55E00"}
_ARROW = 70.0  # mm
_LINE = 22.0  # mm from one label to the next, which is over their height at any usual scale
_ACROSS = 3  # trials in a row
_MOST_POINTS = 5000  # drawn in one curve

# The outline of a right shank and foot in each view, in mm from the ankle. It shows where the
# markers should lie.
_OUTLINES = {
    (1, 2): [(-45, 380), (-35, 0), (-65, -70), (185, -70), (180, -50), (35, 0), (50, 380)],
    (0, 2): [(-55, 380), (-32, 0), (-35, -70), (35, -70), (32, 0), (55, 380)],
    (0, 1): [(-28, -65), (-42, 140), (-35, 190), (-10, 185), (48, 125), (28, -65), (-28, -65)],
}


def _arrows(
    panel: Any, start: Array, axes: Array, view: Sequence[int], colour: str, of: str
) -> None:
    for name, axis in zip("xyz", axes.T, strict=True):
        if np.linalg.norm(step := _ARROW * axis[list(view)]) > _ARROW / 4:
            look = {"color": colour, "arrowstyle": "<|-", "shrinkA": 0, "shrinkB": 0}
            text = {"color": colour, "fontsize": 8, "ha": "center", "va": "center"}
            panel.annotate(f"{of}{name}", start, start + 1.2 * step, arrowprops=look, **text)
            panel.update_datalim([start, start + 1.5 * step])


def _in_a_column(panel: Any, places: dict[str, Array]) -> None:
    """Write the markers' labels beside the leg, one above another, with lines to the markers."""
    if not places:
        return
    beside = max(place[0] for place in places.values()) + _ARROW
    line = {"arrowstyle": "-", "color": "#BBBBBB", "linewidth": 0.5, "relpos": (0, 0.5)}
    height = -np.inf
    for label, place in sorted(places.items(), key=lambda item: item[1][1]):
        height = max(place[1] - _LINE, height + _LINE)
        look = {"fontsize": 7, "va": "center", "arrowprops": line, "zorder": 1}
        panel.annotate(style.plain(label, 18), place, (beside, height), **look)
        panel.update_datalim([(beside + 2 * _ARROW, height + _LINE)])


def standing(stance: Stance, side: str) -> Any:
    """Draw the static pose in the anatomical frame, over the outline of a leg of that side."""
    figure = style.figure(11, 4.6)
    flip = np.array([-1 if side == "left" else 1, 1, 1])
    for panel, (title, view) in zip(figure.subplots(1, 3), _VIEWS.items(), strict=True):
        panel.plot(*(np.array(_OUTLINES[view]) * flip[list(view)]).T, color="#CCCCCC", zorder=0)
        labelled = {}
        for label, (place, part) in stance.points.items():
            panel.plot(*place[list(view)], "o", color=_PARTS.get(part, style.GREY), markersize=5)
            if part != "shank" or view != (0, 1):  # from above, the shank hides the foot
                labelled[label] = place[list(view)]
        for label, pose in stance.bodies.items():
            part = label.partition(":")[0]
            unplaced = [0, 0, 250.0 if part == "shank" else 0]  # Sensors give no position.
            position = pose[:, 3] if np.isfinite(pose).all() else np.array(unplaced)
            place = position[list(view)]
            legend = style.plain(label, 30) if view == (1, 2) else None
            panel.plot(*place, "s", color=_PARTS[part], label=legend)
            _arrows(panel, place, pose[:, :3], view, _PARTS[part], "")
        _in_a_column(panel, labelled)
        corner = np.array([-190.0, 150 if view[1] == 2 else 50])
        _arrows(panel, corner, stance.lab, view, style.INK, "lab ")
        xlabel, ylabel = (f"{_DIRECTIONS[k]} (mm)" for k in view)
        panel.set(title=title, xlabel=xlabel, ylabel=ylabel)
        panel.set_aspect("equal", adjustable="datalim")
        panel.autoscale_view()
        style.tidy(panel)
    if stance.bodies:
        figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def ankle_angles(rotations: Array, side: str) -> Array:
    """Return the XYZ Cardan angles in degrees, with the shape (3, frames).

    A left ankle is mirrored, so that each angle means the same on both sides.
    """
    r = mirrored(rotations) if side == "left" else rotations
    about_x, about_z = np.arctan2(-r[:, 1, 2], r[:, 2, 2]), np.arctan2(-r[:, 0, 1], r[:, 0, 0])
    return np.degrees([about_x, np.arcsin(np.clip(r[:, 0, 2], -1, 1)), about_z])


def _trial(panel: Any, converted: Converted) -> None:
    trial, kept = converted.trial, converted.kept
    timed = bool(np.isfinite(trial.time).all())
    time = trial.time if timed else np.arange(1.0, len(kept) + 1)
    angles = ankle_angles(trial.motions[..., :3], converted.names["side"])
    shown = slice(None, None, 1 + len(time) // _MOST_POINTS)
    for (name, colour), values in zip(_ANGLES.items(), angles, strict=True):
        panel.plot(
            time[shown],
            np.where(kept, values, np.nan)[shown],
            ".-",
            color=colour,
            linewidth=1,
            markersize=1.5,
            label=name,
        )
    step = np.ptp(time) / max(len(time) - 1, 1) or 1
    for cause, colour in _DROPPED.items():
        edges = np.flatnonzero(np.diff(converted.dropped[cause], prepend=False, append=False))
        spans = [
            (time[a] - step / 2, time[b - 1] - time[a] + step) for a, b in edges.reshape(-1, 2)
        ]
        look = {"color": colour, "alpha": 0.45, "label": cause.replace("_", " "), "linewidth": 0.5}
        panel.broken_barh(spans, (0, 1), transform=panel.get_xaxis_transform(), **look)
    panel.axhline(0, color=style.GREY, linewidth=0.6, zorder=0)
    title = f"{style.plain(converted.names['trial'], 28)}: {kept.sum()} of {len(kept)} kept"
    panel.set(xlabel="seconds" if timed else "frame", ylabel="degrees")
    panel.set_title(title, fontsize=10)


def trials(each: Sequence[Converted]) -> Any:
    """Draw one ankle's three angles over time in each trial, with a band over dropped frames."""
    across = min(len(each), _ACROSS)
    rows = math.ceil(len(each) / across)
    figure = style.figure(11, 0.5 + 2.7 * rows)
    panels = figure.subplots(rows, across, squeeze=False).ravel()
    for panel, converted in zip(panels, each, strict=False):
        _trial(panel, converted)
    for panel in panels[len(each) :]:
        panel.set_visible(False)
    style.tidy(panels)
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False
    )
    return figure
