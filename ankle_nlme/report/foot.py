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
from ..results.fit import Fit
from . import outline, style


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
    each = np.tile(outline.THROUGH, (len(fit.record.free), 1, 1))
    return outline.THROUGH, each, "The axes' positions are schematic."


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
    ends = np.array([[-outline.HALF_LENGTH], [outline.HALF_LENGTH]])
    for k, each in enumerate(geometry.axes(style.of_subjects(fit).record.angles[group.members])):
        colour = outline.COLOURS[k] if alone else group.colour
        lines = (places[group.members, k, None] + ends * each[:, None])[..., plane]
        panel.add_collection(
            LineCollection(list(lines), colors=colour, alpha=opacity, linewidths=0.8)
        )
        tips = (through[k] + outline.HALF_LENGTH * geometry.axes(rims[k])[k])[:, plane]
        look: dict[str, Any] = {
            "facecolors": colour,
            "edgecolors": style.INK,
            "alpha": 0.55,
            "zorder": 6,
        }
        panel.add_collection(PolyCollection([tips], linewidths=0.8, **look))
        line = (through[k] + ends * geometry.axes(mean)[k])[:, plane].T
        label = f"{group.label or 'mean'}, {outline.NAMES[k]}" if plane == [1, 2] else None
        panel.plot(*line, color="white", linewidth=5, zorder=3)
        panel.plot(*line, outline.DASHES[k], color=colour, linewidth=3, zorder=4, label=label)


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
    for panel, view in zip(panels, outline.VIEWS, strict=True):
        plane = list(view.plane)
        outline.draw(panel, view)
        for group in groups:
            _draw_group(panel, plane, fit, group, len(groups) == 1, through, places)
        for name, k, start in view.angles:
            text = f"{name}\n{degrees[name]:.1f}°"
            if name in fit.hold:
                text += " (held)"
            colour = outline.COLOURS[k] if len(groups) == 1 else style.GREY
            outline.mark_angle(
                panel, through[k, plane], geometry.axes(mean)[k][plane], start, text, colour
            )
    figure.legend(
        loc="outside lower center",
        ncols=min(2 * len(groups), 4),
        frameon=False,
        title="Drawn as right ankles. Thin lines are the subjects, and the patch at a mean's tip "
        f"is its 95% confidence region.\nThe labels give the overall mean. {placed}"
        + style.caution(fit),
    )
    return figure
