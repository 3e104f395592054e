"""The plot of the poses that each level of a factor visits."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..data.study import n_recordings
from ..model.poses import STANDING, about_inmans_axes
from ..results.fit import Fit
from . import layout, style

_MOST_POINTS = 3000  # drawn for one level
_TAILS = [0.01, 0.99]


def draw(fit: Fit, by: str | None) -> Any:
    """Draw, for each factor, its levels' poses and each recording's range in both directions."""
    study, factors = fit.record.study, style.factors_in_model(fit)
    names: Sequence[str | None] = factors if factors and by is None else [by]
    poses = np.degrees(about_inmans_axes(study.rotations)[:2] - STANDING)
    ranges = pd.DataFrame(poses.T).groupby(study.owner).quantile(_TAILS).to_numpy()
    ranges = ranges.reshape(n_recordings(study), 2, 2)
    labels = ("flexion (degrees from standing)", "inversion (degrees from standing)")
    margins = layout.Margins(across=3 * layout.EDGE)
    figure, cells = layout.grid(11, [2.8] * len(names), 3, margins)
    rows = cells.subplots(squeeze=False)
    for name, (cloud, *sides) in zip(names, rows, strict=True):
        first = 0
        for group in style.groups(fit, name):
            visited = poses[:, np.isin(study.owner, group.members)]
            visited = visited[:, :: 1 + visited.shape[1] // _MOST_POINTS]
            look = {"color": group.colour, "alpha": 0.4, "label": group.label, **style.dots(2.5)}
            cloud.plot(*visited, group.marker, **look)
            for k, panel in enumerate(sides):
                ends = ranges[group.members, :, k]
                ends = ends[np.argsort(ends.mean(axis=1))]
                panel.hlines(first + np.arange(len(ends)), *ends.T, color=group.colour)
            first += len(group.members) + 1
        for panel, label in zip(sides, labels, strict=True):
            panel.set_yticks([])
            layout.label(panel, "Each recording's range", label)
        layout.label(cloud, "Poses, about Inman's axes", *labels)
        if name:
            cloud.legend(loc="upper left", markerscale=3, fontsize=8)
    return figure
