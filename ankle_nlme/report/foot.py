"""The plot of the two axes on the outline of a right foot, from the side, above and behind."""

from typing import Any

import numpy as np
from scipy import special

from ..analysis.wald import contrast_df
from ..arrays import Array
from ..data.labels import key
from ..errors import AnkleError, warn
from ..model import geometry
from ..model.linalg import symmetric_root
from ..model.parameterisation import EDGE
from ..results.fit import Fit
from . import layout, outline, style

_WIDTH = 11  # inches
_VIEW = 3.4  # inches, the height of one view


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
        # Past the edge of its domain, a deviation would wrap round to the other side of the foot.
        rims.append(record.parameterisation.angles(np.clip(centre + moves, -EDGE, EDGE)))
    return record.parameterisation.angles(centre), np.array(rims)


def _places(fit: Fit) -> tuple[Array, Array, str]:
    """Return a point on each mean axis, a point on each subject's axes, and a caption."""
    if fit.study.translations is not None:
        try:
            mean, each = (
                fit.positions(subjects=subjects)[["x", "y", "z"]].to_numpy() / 10
                for subjects in (False, True)
            )
            caption = (
                "The axes are at their estimated positions, and every mean at that of the whole "
                "study. The foot is schematic."
            )
            return mean, each.reshape(-1, 2, 3), caption
        except AnkleError as error:
            warn([str(error)])
    each = np.tile(outline.THROUGH, (len(fit.record.free), 1, 1))
    return outline.THROUGH, each, "The axes' positions are schematic."


def _draw_group(
    panel: Any,
    plane: list[int],
    fit: Fit,
    group: style.Group,
    region: tuple[Array, Array],
    through: Array,
    places: Array,
) -> None:
    from matplotlib.collections import LineCollection, PolyCollection

    mean, rims = region
    opacity = float(np.clip(4 / len(group.members) ** 0.75, 0.03, 0.3))
    ends = np.array([[-outline.HALF_LENGTH], [outline.HALF_LENGTH]])
    for k, each in enumerate(geometry.axes(style.of_subjects(fit).record.angles[group.members])):
        colour = outline.COLOURS[k]
        lines = (places[group.members, k, None] + ends * each[:, None])[..., plane]
        thin = LineCollection(list(lines), colors=colour, alpha=opacity, linewidths=0.8)
        panel.add_collection(thin, autolim=False)
        tips = (through[k] + outline.HALF_LENGTH * geometry.axes(rims[k])[k])[:, plane]
        look: dict[str, Any] = {
            "facecolors": colour,
            "edgecolors": style.INK,
            "alpha": 0.55,
            "zorder": 6,
        }
        panel.add_collection(PolyCollection([tips], linewidths=0.8, **look), autolim=False)
        line = (through[k] + ends * geometry.axes(mean)[k])[:, plane].T
        label = f"mean, {outline.NAMES[k]}"
        panel.plot(*line, color="white", linewidth=5, zorder=3)
        panel.plot(*line, outline.DASHES[k], color=colour, linewidth=3, zorder=4, label=label)


def _mark_angles(panel: Any, view: outline.View, fit: Fit, mean: Array, through: Array) -> None:
    degrees, plane = dict(zip(geometry.ANGLES, np.degrees(mean), strict=True)), list(view.plane)
    for name, k, start in view.angles:
        text = f"{name}\n{degrees[name]:.1f}°"
        if name in fit.hold:
            text += " (held)"
        axis = geometry.axes(mean)[k][plane]
        outline.mark_angle(panel, through[k, plane], axis, start, text, outline.COLOURS[k])


def _explanation(fit: Fit, grouped: bool, placed: str) -> str:
    labels = "each group's own mean" if grouped else "the mean"
    if len(fit.record.covariates) > (1 if grouped else 0):
        labels += ", averaged over its subjects' covariates"
    return (
        "Drawn as right ankles. Thin lines are the subjects, and the patch at a mean's tip is its "
        f"95% confidence region.\nThe labels give {labels}.\n{placed}{style.caution(fit)}"
    )


def draw(fit: Fit, by: str | None) -> Any:
    """Draw a row for each group: its subjects' axes, and its mean axes with confidence regions."""
    groups = style.groups(fit, by)
    if by is not None and key(by) not in map(key, fit.record.covariates):
        warn([f"{by} is in no formula, so its groups have one mean. Only their subjects differ."])
    through, places, placed = _places(fit)
    explanation = _explanation(fit, len(groups) > 1, placed)
    columns, below = layout.legend_shape(outline.NAMES, _WIDTH, explanation)
    above = layout.TITLE + (layout.TITLE if len(groups) > 1 else 0)
    margins = layout.Margins(layout.EDGE, layout.EDGE, above, below, layout.EDGE, above)
    figure, cells = layout.grid(_WIDTH, [_VIEW] * len(groups), len(outline.VIEWS), margins)
    for group, panels in zip(groups, cells.subplots(squeeze=False), strict=True):
        region = _region(fit, group.members)
        for panel, view in zip(panels, outline.VIEWS, strict=True):
            outline.draw(panel, view)
            panel.set_title(view.title, y=1)  # A fixed place saves measuring the hidden ticks.
            _draw_group(panel, list(view.plane), fit, group, region, through, places)
            _mark_angles(panel, view, fit, region[0], through)
        if len(groups) > 1:
            look = {"transform": panels[0].transAxes, "fontsize": 13, "fontweight": "bold"}
            panels[0].text(0, 1 + layout.TITLE / _VIEW, group.label, **look)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(
        handles, labels, loc="lower center", ncols=columns, frameon=False, title=explanation
    )
    return figure
