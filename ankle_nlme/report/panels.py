"""Plots of a fit's subjects, residuals, motion and iterations."""

import math
from typing import Any

import numpy as np
from scipy import special

from ..arrays import parted
from ..checks.residuals import autocorrelations
from ..data.study import n_recordings
from ..results.fit import Fit
from . import layout, style

_MOST_POINTS = 4000
_LEGEND_LINE = 0.16  # inches, for an entry of a legend in 7 points
_MOST_NAMES = 120  # of subjects, beyond which their names would overlap


def _some(n: int, most: int = _MOST_POINTS) -> Any:
    """Return up to `most` evenly spaced indices below `n`, including the first and the last."""
    return np.unique(np.linspace(0, n - 1, min(n, most)).round().astype(int))


def subjects(fit: Fit, by: str | None) -> Any:
    """Draw each subject's angles with 95% intervals, in order of stinc within each group."""
    pooled = style.of_subjects(fit)
    angles, limits, m = pooled.coef(), pooled.subject_intervals(), n_recordings(fit.record.study)
    half = (limits["upper"] - limits["estimate"]).to_numpy().reshape(angles.shape)
    key = angles["stinc" if "stinc" in angles else angles.columns[0]].to_numpy()
    groups, rows, subjects_drawn = style.groups(fit, by), list[int](), list[int]()
    names = [style.name_of(fit, k) for k in range(m)] if m <= _MOST_NAMES else []
    title = f"Estimates with 95% intervals{style.caution(fit)}"
    left = layout.text_width(names, 8) + 2 * layout.EDGE
    width = max(left + 2 * angles.shape[1], layout.text_width([title]) + 2 * layout.EDGE)
    entries = ["population mean", *(group.label or "subject" for group in groups)]
    columns, above = layout.legend_shape(entries, width, title)
    margins = layout.Margins(left=left, top=above + layout.TITLE, across=2 * layout.EDGE)
    height = float(np.clip(0.14 * (m + len(groups)), 2.2, 14.5))
    figure, cells = layout.grid(width, [height], angles.shape[1], margins)
    panels = cells.subplots(squeeze=False)[0]
    for k, group in enumerate(groups):
        order = group.members[np.argsort(key[group.members])]
        y = len(rows) + k + np.arange(len(order))
        rows += list(y)
        subjects_drawn += list(order)
        for j, (panel, name) in enumerate(zip(panels, angles, strict=True)):
            panel.errorbar(
                angles[name].iloc[order],
                y,
                xerr=half[order, j],
                fmt=group.marker,
                color=group.colour,
                markersize=4,
                elinewidth=0.9,
                label=(group.label or "subject") if j == 0 else None,
            )
            mean = np.degrees(fit.record.means[order, j].mean())
            label = "population mean" if j == 0 and group is groups[0] else None
            panel.vlines(
                mean, y[0] - 0.5, y[-1] + 0.5, style.INK, "dashed", label=label, linewidth=1
            )
    for panel, name in zip(panels, angles, strict=True):
        panel.set(ylim=(rows[-1] + 1, -1), yticks=[])
        layout.label(panel, name, "degrees")
    if names:
        panels[0].set_yticks(rows, [names[k] for k in subjects_drawn], fontsize=8)
    figure.legend(loc="upper center", ncols=columns, frameon=False, title=title)
    return figure


def residuals(fit: Fit) -> Any:
    """Draw the residuals' series, each subject's autocorrelation, and a normal quantile plot."""
    study, kind = fit.record.study, "raw" if fit.rho is None else "whitened"
    values, label = fit.residuals(kind).to_numpy(), f"{kind} residual (degrees)"
    figure, cells = layout.grid(11, [2.3, 2.3], 2, layout.Margins())
    places = {"series": cells[0, :], "lags": cells[1, 0], "normal": cells[1, 1]}
    panels = {name: figure.add_subplot(place) for name, place in places.items()}
    for parity, colour in enumerate((style.BLUE, style.ORANGE)):
        rows = np.flatnonzero(study.owner % 2 == parity)
        panels["series"].plot(
            rows, values[rows], ".", color=colour, rasterized=True, **style.dots(4)
        )
    panels["series"].axhline(0, color=style.INK, linewidth=0.8)
    layout.label(panels["series"], "Series", "frame; the shade changes with the subject", label)
    panels["series"].margins(x=0.005)

    lags = np.arange(1, int(np.clip(np.median(study.counts) // 4, 1, 40)) + 1)
    each = np.array([autocorrelations(values, study, int(lag))[0] for lag in lags])
    panel, band = panels["lags"], 1.96 / np.sqrt(np.median(study.counts))
    thin = panel.plot(
        lags, each[:, _some(n_recordings(study), 200)], color=style.GREY, linewidth=0.5, alpha=0.4
    )
    thin[0].set_label("each subject")
    panel.plot(lags, each.mean(axis=1), "o-", color=style.BLUE, markersize=4, label="mean")
    panel.hlines(
        [-band, band],
        0.5,
        lags[-1] + 0.5,
        style.INK,
        "dashed",
        label="95% for one subject",
        linewidth=0.8,
    )
    panel.set_ylim(-1, 1)
    layout.label(panel, "Autocorrelation", "lag (frames)", "correlation")
    panel.legend(frameon=False, ncols=3, loc="lower center", fontsize=8)

    ranks = _some(len(values))
    normal = special.ndtri((ranks + 0.5) / len(values))
    panels["normal"].plot(normal, np.sort(values)[ranks], ".", color=style.BLUE, **style.dots(5))
    panels["normal"].axline((0, 0), slope=values.std(), color=style.INK, linewidth=0.8)
    layout.label(panels["normal"], "Normal quantiles", "standard normal quantile", label)
    return figure


def motion(fit: Fit, by: str | None) -> Any:
    """Draw each subject's motion in a small panel, all on one scale, for up to 120 subjects."""
    angles = fit.motion()[["alpha", "phi"]].to_numpy()
    each = parted(angles, fit.record.study.counts)
    groups = style.groups(fit, by)
    shown = [(k, group) for group in groups for k in group.members]
    shown = [shown[k] for k in _some(len(shown), 120)]
    columns = min(len(shown), 6 if len(shown) <= 36 else 10)
    rows = math.ceil(len(shown) / columns)

    # One set of axes holds every panel: a hundred sets would take seconds to lay out.
    low, high = 10 * np.floor(angles.min(axis=0) / 10), 10 * np.ceil(angles.max(axis=0) / 10)
    size = high - low
    pitch = size + np.array([0.08, 0.25]) * size.max()
    aspect = rows * pitch[1] / (columns * pitch[0])
    width = float(np.clip(16 / aspect, 6, 11))
    entries = [group.label for group in groups if group.label]
    legend_columns, above = layout.legend_shape(entries, width)
    margins = layout.Margins(top=above + layout.EDGE)
    height = min(16, (width - margins.left - margins.right) * aspect)
    figure, cells = layout.grid(width, [height], 1, margins)
    panel = figure.add_subplot(cells[0])
    corners = pitch * [(place % columns, -(place // columns)) for place in range(len(shown))]
    box = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0], [np.nan, np.nan]]) * size
    panel.plot(*np.vstack(corners[:, None] + box).T, color="#BBBBBB", linewidth=0.6)
    for group in groups:
        points = [
            corner + each[k][_some(len(each[k]), 500)] - low
            for corner, (k, own) in zip(corners, shown, strict=True)
            if own is group
        ]
        if points:
            look = {"color": group.colour, "label": group.label, **style.dots(2.5)}
            panel.plot(*np.vstack(points).T, group.marker, **look)
    for corner, (k, _) in zip(corners, shown, strict=True):
        panel.text(
            corner[0],
            corner[1] + size[1],
            style.name_of(fit, k, 14 + 6 * len(fit.within)),
            fontsize=8,
            va="bottom",
        )
    for axis, count, j, sign in ((panel.xaxis, columns, 0, 1), (panel.yaxis, rows, 1, -1)):
        ticks = [
            sign * pitch[j] * n + size[j] * share for n in range(count) for share in (0.2, 0.8)
        ]
        axis.set_ticks(
            ticks, [f"{low[j] + size[j] * share:.0f}" for share in (0.2, 0.8)] * count, fontsize=7
        )
    some = f" ({len(shown)} of {len(each)} subjects)" if len(shown) < len(each) else ""
    panel.set_aspect("equal")
    across = f"alpha: degrees about the tibiotarsal axis{some}"
    layout.label(panel, "", across, "phi: degrees about the subtalar axis")
    panel.margins(0.01, 0.04 / rows)
    panel.spines[:].set_visible(False)
    if entries:
        figure.legend(loc="upper center", ncols=legend_columns, frameon=False, markerscale=3)
    return figure


def history(fit: Fit) -> Any:
    """Draw the largest change at each iteration, and each estimate's path to its last value."""
    table, sds = fit.history, fit.record.settings.random.sd_names
    longest = max(len(fit.fixef()), len(sds))
    figure, cells = layout.grid(11, [max(2.8, _LEGEND_LINE * longest)], 3, layout.Margins())
    panels = cells.subplots()
    panels[0].semilogy(table.index, table["change"], "o-", color=style.INK, markersize=4)
    # Minor ticks, and labels that are typeset as powers of ten, would double the time of this plot.
    panels[0].minorticks_off()
    panels[0].yaxis.set_major_formatter("{x:g}")
    layout.label(panels[0], "Largest change", "iteration", "degrees")
    for panel, title, names in (
        (panels[1], "Fixed effects", fit.fixef().index),
        (panels[2], "SDs", sds),
    ):
        for k, name in enumerate(names):
            look = {"color": style.COLOURS[k % 6], "marker": style.MARKERS[(k + k // 6) % 6]}
            panel.plot(
                table[name] - table[name].iloc[-1], markersize=4, label=style.plain(name), **look
            )
        layout.label(panel, title, "iteration", "degrees from the last value")
        panel.legend(frameon=False, fontsize=7, loc="upper right")
    for panel in panels:
        panel.xaxis.get_major_locator().set_params(integer=True)
    return figure
