"""The plot that joins each person's recordings by a line."""

from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..remedies import Advice, Remedy
from ..results.fit import Fit
from . import layout, style


def draw(fit: Fit, by: str | None) -> Any:
    """Draw a row of panels for each level of `within`, averaging over the levels below it."""
    if not fit.within:
        raise InputError(
            "A paired plot needs repeated recordings.",
            Advice("Fit them with {}.", Remedy("within")),
        )
    angles, groups = style.of_subjects(fit).coef(), style.groups(fit, by)
    entries, caution = [group.label for group in groups if group.label], style.caution(fit).strip()
    columns, legend = layout.legend_shape(entries, 11)
    margins = layout.Margins(
        top=legend + layout.TITLE,
        bottom=layout.X_AXIS + layout.EDGE + (layout.LINE if caution else 0),
        across=layout.Y_AXIS - layout.LINE,
    )
    figure, cells = layout.grid(11, [2.4] * len(fit.within), angles.shape[1], margins)
    rows = cells.subplots(squeeze=False)
    labels = angles.index.to_frame(index=False)
    for depth, (level, panels) in enumerate(zip(fit.within, rows, strict=True), start=1):
        above = labels.groupby(list(labels)[:depth], sort=False).ngroup()
        place, ticks = pd.factorize(labels[level])
        if by is None and len(ticks) > len(style.COLOURS):
            # So many labels are not shared between people, so number each person's recordings.
            by_person = pd.Series(place).groupby(above)
            place = by_person.transform(lambda places: pd.factorize(places)[0])
            ticks = pd.Index(range(1, place.max() + 2))
        owner = np.zeros(len(angles), dtype=int)
        for k, group in enumerate(groups):
            owner[group.members] = k
        keys = [above.to_numpy(), np.asarray(place)]
        points = angles.reset_index(drop=True).assign(_group=owner).groupby(keys).mean()
        for panel, name in zip(panels, angles, strict=True):
            panel.plot(points[name].unstack(0), color=style.GREY, linewidth=0.6, zorder=1)
            for k, group in enumerate(groups):
                of_group = points[name][points["_group"].round() == k]
                label = group.label if panel is rows[0, 0] and group.label else None
                look = {"color": group.colour, "markersize": 4, "label": label}
                panel.plot(of_group.index.get_level_values(1), of_group, group.marker, **look)
            panel.set_xticks(
                range(len(ticks)), [style.plain(tick, 10) for tick in ticks], fontsize=8
            )
            panel.set_xlim(-0.4, len(ticks) - 0.6)
            layout.label(panel, name, style.plain(level))
        panels[0].set_ylabel("degrees")
    if caution:
        figure.supxlabel(caution, fontsize=9)
    if len(groups) > 1:
        figure.legend(loc="upper center", ncols=columns, frameon=False)
    return figure
