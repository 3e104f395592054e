"""Plots of a fit's subjects, residuals, motion and iterations."""

import math
from typing import Any

import numpy as np
from scipy import special

from ..arrays import parted
from ..checks.residuals import autocorrelations
from ..data.study import n_recordings
from ..results.fit import Fit
from . import style

_MOST_POINTS = 4000


def _some(n: int, most: int = _MOST_POINTS) -> Any:
    """Return up to `most` evenly spaced indices below `n`, including the first and the last."""
    return np.unique(np.linspace(0, n - 1, min(n, most)).round().astype(int))


def subjects(fit: Fit, by: str | None) -> Any:
    """Draw each subject's angles with 95% intervals, in order of stinc within each group."""
    pooled = style.of_subjects(fit)
    angles, limits, m = pooled.coef(), pooled.subject_intervals(), n_recordings(fit.record.study)
    half = (limits["upper"] - limits["estimate"]).to_numpy().reshape(angles.shape)
    key = angles["stinc" if "stinc" in angles else angles.columns[0]].to_numpy()
    figure = style.figure(1.5 + 2 * angles.shape[1], float(np.clip(1.6 + 0.14 * m, 3.8, 16)))
    panels = figure.subplots(1, angles.shape[1], sharey=True, squeeze=False)[0]
    groups, rows, labels = style.groups(fit, by), list[int](), []
    for k, group in enumerate(groups):
        order = group.members[np.argsort(key[group.members])]
        y = len(rows) + k + np.arange(len(order))
        rows += list(y)
        labels += [style.name_of(fit, k) for k in order]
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
            panel.set(title=name, xlabel="degrees")
    shown = slice(None) if m <= 120 else slice(0)
    panels[0].set_yticks(rows[shown], labels[shown], fontsize=8)
    panels[0].set_ylim(rows[-1] + 1, -1)
    style.tidy(panels)
    title = f"Estimates with 95% intervals{style.caution(fit)}"
    figure.legend(loc="outside upper center", ncols=4, frameon=False, title=title)
    return figure


def residuals(fit: Fit) -> Any:
    """Draw the residuals' series, each subject's autocorrelation, and a normal quantile plot."""
    study, kind = fit.record.study, "raw" if fit.rho is None else "whitened"
    values, label = fit.residuals(kind).to_numpy(), f"{kind} residual (degrees)"
    figure = style.figure(11, 6.5)
    panels = figure.subplot_mosaic([["series", "series"], ["lags", "normal"]])
    for parity, colour in enumerate((style.BLUE, style.ORANGE)):
        rows = np.flatnonzero(study.owner % 2 == parity)
        panels["series"].plot(rows, values[rows], ".", color=colour, markersize=2, rasterized=True)
    panels["series"].axhline(0, color=style.INK, linewidth=0.8)
    panels["series"].set(
        xlabel="frame; the shade changes with the subject", ylabel=label, title="Series"
    )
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
    panel.set(xlabel="lag (frames)", ylabel="correlation", ylim=(-1, 1), title="Autocorrelation")
    panel.legend(frameon=False, ncols=3, loc="lower center", fontsize=9)

    ranks = _some(len(values))
    normal = special.ndtri((ranks + 0.5) / len(values))
    panels["normal"].plot(normal, np.sort(values)[ranks], ".", color=style.BLUE, markersize=3)
    panels["normal"].axline((0, 0), slope=values.std(), color=style.INK, linewidth=0.8)
    panels["normal"].set(xlabel="standard normal quantile", ylabel=label, title="Normal quantiles")
    style.tidy(list(panels.values()))
    return figure


def motion(fit: Fit, by: str | None) -> Any:
    """Draw each subject's motion in a small panel, all on one scale, for up to 120 subjects."""
    angles = fit.motion()[["alpha", "phi"]].to_numpy()
    each = parted(angles, fit.record.study.counts)
    shown = [(k, group) for group in style.groups(fit, by) for k in group.members]
    shown = [shown[k] for k in _some(len(shown), 120)]
    columns = min(len(shown), 6 if len(shown) <= 36 else 10)
    rows = math.ceil(len(shown) / columns)

    # One set of axes holds every panel: a hundred sets would take seconds to lay out.
    low, high = 10 * np.floor(angles.min(axis=0) / 10), 10 * np.ceil(angles.max(axis=0) / 10)
    size = high - low
    pitch = size + np.array([0.08, 0.25]) * size.max()
    aspect = rows * pitch[1] / (columns * pitch[0])
    width = min(11, 16 / aspect)
    figure = style.figure(max(width, 6), 1.3 + (width - 0.8) * aspect)
    panel, labelled = figure.subplots(), set()
    box = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]) * size
    for place, (k, group) in enumerate(shown):
        corner = pitch * (place % columns, -(place // columns))
        points = corner + each[k][_some(len(each[k]), 500)] - low
        label = None if group.label in labelled else group.label
        labelled.add(label)
        panel.plot(*(corner + box).T, color="#BBBBBB", linewidth=0.6)
        panel.plot(*points.T, group.marker, color=group.colour, markersize=1.6, label=label)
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
    panel.set(aspect="equal", xlabel=f"alpha: degrees about the tibiotarsal axis{some}")
    panel.set_ylabel("phi: degrees about the subtalar axis")
    panel.margins(0.01, 0.04 / rows)
    panel.spines[:].set_visible(False)
    if any(labelled):
        figure.legend(loc="outside upper center", ncols=4, frameon=False, markerscale=4)
    return figure


def history(fit: Fit) -> Any:
    """Draw the largest change at each iteration, and each estimate's path to its last value."""
    table, figure = fit.history, style.figure(11, 3.8)
    panels = figure.subplots(1, 3)
    panels[0].semilogy(table.index, table["change"], "o-", color=style.INK, markersize=4)
    panels[0].set(title="Largest change", ylabel="degrees")
    sds = fit.record.settings.random.sd_names
    for panel, title, names in (
        (panels[1], "Fixed effects", fit.fixef().index),
        (panels[2], "SDs", sds),
    ):
        for k, name in enumerate(names):
            look = {"color": style.COLOURS[k % 6], "marker": style.MARKERS[(k + k // 6) % 6]}
            panel.plot(
                table[name] - table[name].iloc[-1], markersize=4, label=style.plain(name), **look
            )
        panel.set(title=title, ylabel="degrees from the last value")
        panel.legend(frameon=False, fontsize=8, ncols=1 + len(names) // 11)
    for panel in panels:
        panel.set_xlabel("iteration")
        panel.xaxis.get_major_locator().set_params(integer=True)
    style.tidy(panels)
    return figure
