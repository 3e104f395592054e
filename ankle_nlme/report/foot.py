"""The plot of the two axes on the outline of a right foot, from the side, above and behind."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ..analysis.wald import contrast_df
from ..arrays import Array
from ..data.labels import key
from ..errors import AnkleError, warn
from ..model import geometry
from ..model.linalg import symmetric_root
from ..results.fit import Fit
from . import style

# A point on each axis, in centimetres to the right, forward and up. These schematic points are used
# when the study has no translations, since the axes' positions are then unknown.
_THROUGH = np.array([[0.0, 0, 0], [0, 0, -2.6]])
_NAMES, _COLOURS, _DASHES = ("tibiotarsal", "subtalar"), (style.BLUE, "#D55E00"), ("-", "--")
_HALF_LENGTH = 9.5  # centimetres, of a drawn axis


@dataclass(frozen=True)
class _View:
    title: str
    plane: tuple[int, int]  # the RFU coordinates that run across and up the page
    outline: str
    angles: tuple[tuple[str, int, int], ...]  # name, which axis, and the coordinate it starts from
    ends: tuple[str, str]


_VIEWS = (
    _View(
        "From the outer side",
        (1, 2),
        "-3.8,11 -3.2,5 -3.4,1 -5,-3 -5.7,-5.8 -4,-7.8 1,-7.7 6,-7.3 12,-7.8 17,-7.8 18.8,-7 "
        "17.8,-5.8 13,-4.6 8,-2.2 4.2,0.8 3.4,5 3.8,11",
        (("stinc", 1, 0),),
        ("back", "front"),
    ),
    _View(
        "From above",
        (0, 1),
        "0,-5.8 2.4,-4.8 3.2,-2 3.7,3 4.6,9 4.4,13 2.4,16 -0.8,18.2 -3.4,18.6 -4.6,16 -4.8,11 "
        "-3.4,5 -3.2,-1.5 -2.4,-4.8 0,-5.8",
        (("ttdev", 0, 0), ("stdev", 1, 1)),
        ("inner", "outer"),
    ),
    _View(
        "From behind",
        (0, 2),
        "-3.7,11 -2.9,5 -3.6,1 -2.8,-2 -3.1,-5.8 -2.2,-7.7 0,-7.9 2.2,-7.7 3.1,-5.8 2.8,-3 "
        "3.6,-0.6 2.9,4 3.7,11",
        (("ttinc", 0, 0),),
        ("inner", "outer"),
    ),
)


def _smooth(outline: str) -> Array:
    from scipy.interpolate import CubicSpline

    points = np.array([point.split(",") for point in outline.split()], dtype=float)
    closed = np.array_equal(points[0], points[-1])
    curve = CubicSpline(np.arange(len(points)), points, bc_type="periodic" if closed else "natural")
    return curve(np.linspace(0, len(points) - 1, 200))


def _mark_angle(
    panel: Any, origin: Array, axis: Array, start: int, label: str, colour: str
) -> None:
    """Draw a labelled arc from the page's horizontal or vertical to the axis."""
    begin, end = start * np.pi / 2, np.arctan2(axis[1], axis[0])
    sweep = np.linspace(begin, end, 30)
    rim = origin + (_HALF_LENGTH + 0.8) * np.column_stack([np.cos(sweep), np.sin(sweep)])
    panel.plot(*np.transpose([origin, rim[0]]), color=style.INK, linewidth=0.8, linestyle=":")
    panel.plot(*rim.T, color=style.INK, linewidth=1)
    align = {"ha": "center", "va": "bottom"} if start else {"ha": "left", "va": "center"}
    box = {"facecolor": "white", "edgecolor": colour, "boxstyle": "round,pad=0.25"}
    panel.text(*(rim[15] + np.eye(2)[start] * 1.1), label, bbox=box, zorder=5, **align)


def _region(fit: Fit, members: Any) -> tuple[Array, Array]:
    """Return the mean angles of these subjects, and each axis's 95% confidence region.

    A region is that of the axis's inclination and deviation. It is given as the five angles at each
    point around its edge.
    """
    record, names = fit.record, fit.record.parameterisation.names
    rows = record.stacker.real.design[members].mean(axis=0)
    centre, turn = rows @ record.solution.fixed, np.linspace(0, 2 * np.pi, 60)
    radius = np.sqrt(2 * special.fdtri(2, contrast_df(record, rows).min(), 0.95))
    rims = []
    for pair in (geometry.ANGLES[:2], geometry.ANGLES[2:4]):
        picked = np.array([[name == angle for name in names] for angle in pair], dtype=float)
        root = symmetric_root(picked @ rows @ record.vcov @ rows.T @ picked.T)
        moves = radius * np.column_stack([np.cos(turn), np.sin(turn)]) @ root @ picked
        rims.append(record.parameterisation.angles(centre + moves))
    return record.parameterisation.angles(centre), np.array(rims)


def _places(fit: Fit) -> tuple[Array, Array, str]:
    """Return a point on each mean axis, a point on each subject's axes, and a caption."""
    if fit.study.translations is not None:
        try:
            mean, each = (
                fit.positions(subjects=subjects)[["x", "y", "z"]].to_numpy() / 10
                for subjects in (False, True)
            )
            caption = "The axes are at their estimated positions; the foot is schematic."
            return mean, each.reshape(-1, 2, 3), caption
        except AnkleError as error:
            warn([str(error)])
    each = np.tile(_THROUGH, (len(fit.record.free), 1, 1))
    return _THROUGH, each, "The axes' positions are schematic."


def _draw_group(
    panel: Any,
    plane: list[int],
    fit: Fit,
    group: style.Group,
    alone: bool,
    through: Array,
    places: Array,
) -> None:
    from matplotlib.collections import LineCollection, PolyCollection

    mean, rims = _region(fit, group.members)
    opacity = float(np.clip(4 / len(fit.record.free) ** 0.75, 0.03, 0.3))
    ends = np.array([[-_HALF_LENGTH], [_HALF_LENGTH]])
    for k, each in enumerate(geometry.axes(style.of_subjects(fit).record.angles[group.members])):
        colour = _COLOURS[k] if alone else group.colour
        lines = (places[group.members, k, None] + ends * each[:, None])[..., plane]
        panel.add_collection(
            LineCollection(list(lines), colors=colour, alpha=opacity, linewidths=0.8)
        )
        tips = (through[k] + _HALF_LENGTH * geometry.axes(rims[k])[k])[:, plane]
        look: dict[str, Any] = {
            "facecolors": colour,
            "edgecolors": style.INK,
            "alpha": 0.55,
            "zorder": 6,
        }
        panel.add_collection(PolyCollection([tips], linewidths=0.8, **look))
        line = (through[k] + ends * geometry.axes(mean)[k])[:, plane].T
        label = f"{group.label or 'mean'}, {_NAMES[k]}" if plane == [1, 2] else None
        panel.plot(*line, color="white", linewidth=5, zorder=3)
        panel.plot(*line, _DASHES[k], color=colour, linewidth=3, zorder=4, label=label)


def draw(fit: Fit, by: str | None) -> Any:
    """Draw each subject's axes, and over them each group's mean axes with confidence regions."""
    mean = fit.record.parameterisation.angles(fit.record.means.mean(axis=0))
    degrees = dict(zip(geometry.ANGLES, np.degrees(mean), strict=True))
    figure, groups = style.figure(11, 4.9), style.groups(fit, by)
    if by is not None and key(by) not in map(key, fit.record.covariates):
        warn([f"{by} is in no formula, so its groups have one mean. Only their subjects differ."])
    through, places, placed = _places(fit)
    # The layout does not allow for the title of a panel whose scales are equal.
    figure.set_layout_engine("constrained", rect=(0, 0, 1, 0.95))
    panels = figure.subplots(1, 3)
    for panel, view in zip(panels, _VIEWS, strict=True):
        plane, outline = list(view.plane), _smooth(view.outline)
        panel.fill(*outline.T, color="#EFEFEF")
        panel.plot(*outline.T, color=style.GREY, linewidth=1)
        for group in groups:
            _draw_group(panel, plane, fit, group, len(groups) == 1, through, places)
        for name, k, start in view.angles:
            text = f"{name}\n{degrees[name]:.1f}°"
            if name in fit.hold:
                text += " (held)"
            colour = _COLOURS[k] if len(groups) == 1 else style.GREY
            _mark_angle(
                panel, through[k, plane], geometry.axes(mean)[k][plane], start, text, colour
            )
        low = -12.5 if view.plane[1] == 1 else -16
        panel.set(xlim=(-11, 20), ylim=(low, low + 32), aspect="equal", title=view.title)
        for x, word in zip((-10, 13), view.ends, strict=True):
            panel.text(x, low + 1, word, color="#555555", fontsize=9)
        panel.axis("off")
    figure.legend(
        loc="outside lower center",
        ncols=min(2 * len(groups), 4),
        frameon=False,
        title="Drawn as right ankles. Thin lines are the subjects, and the patch at a mean's tip "
        f"is its 95% confidence region.\nThe labels give the overall mean. {placed}"
        + style.caution(fit),
    )
    return figure
