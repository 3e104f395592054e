"""Plots that compare our reproductions with the paper's results."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ..errors import InputError
from ..model.geometry import ANGLES
from . import style

_FIGURES = {
    "table1": {
        "bias": "Bias of the mean (degrees)",
        "rmse": "RMSE of the mean (degrees)",
        "variance_bias_percent": "Bias of its variance (%)",
    },
    "table2": {"sd_bias": "Bias of the SD (degrees)", "sd_rmse": "RMSE of the SD (degrees)"},
}


def _against_published(rows: pd.DataFrame, figures: Mapping[str, str]) -> Any:
    figure = style.figure(3.8 * len(figures), 4.6)
    panels = figure.subplots(1, len(figures))
    for panel, (name, title) in zip(panels, figures.items(), strict=True):
        for angle, colour, marker in zip(ANGLES, style.COLOURS, style.MARKERS, strict=False):
            of_angle = rows[rows["angle"] == angle]
            panel.errorbar(
                of_angle[f"published_{name}"],
                of_angle[name],
                yerr=1.96 * of_angle[f"{name}_mcse"],
                fmt=marker,
                color=colour,
                markersize=5,
                elinewidth=0.7,
                label=angle if panel is panels[0] else None,
            )
        both = (*panel.get_xlim(), *panel.get_ylim())
        span = (min(both), max(both))
        panel.plot(span, span, color=style.GREY, linewidth=0.8, zorder=0)
        panel.set(
            title=title, xlabel="published", ylabel="reproduced", xlim=span, ylim=span, aspect=1
        )
    style.tidy(panels)
    title = "Simulated; a point for each cell, with our 95% Monte Carlo interval"
    figure.legend(loc="outside lower center", ncols=5, frameon=False, title=title)
    return figure


def _boxplots(samples: Mapping[str, Sequence[float]], simulated: bool) -> Any:
    figure = style.figure(2 + 1.5 * len(samples), 4.5)
    panel = figure.subplots()
    labels = [
        f"{name}, ({len(values)} ankles)".replace(", ", "\n") for name, values in samples.items()
    ]
    panel.boxplot(
        list(samples.values()), widths=0.5, medianprops={"color": style.BLUE, "linewidth": 2}
    )
    panel.set_xticks(range(1, len(labels) + 1), labels)
    data = "simulated studies" if simulated else "your recordings"
    panel.set(ylabel="stinc (degrees)", title=f"Single ankles of {data}")
    style.tidy(panel)
    return figure


def check_drawable(name: str) -> None:
    """Raise InputError if the named result has no plot."""
    if name not in (*_FIGURES, "figure2"):
        raise InputError(f"{name} has no plot. Those of table1, table2 and figure2 can be drawn.")


def draw(
    name: str, rows: pd.DataFrame, boxplots: Mapping[str, Sequence[float]] | None, simulated: bool
) -> Any:
    """Draw a reproduction: Figure 2 as boxplots, or a table against its published values."""
    check_drawable(name)
    return _boxplots(boxplots, simulated) if boxplots else _against_published(rows, _FIGURES[name])
