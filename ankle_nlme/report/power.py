"""The plot of a power analysis."""

from typing import Any

import pandas as pd

from . import style

_USUAL_POWER = 0.8


def draw(
    table: pd.DataFrame, curve: pd.DataFrame, effect: dict[str, float], design: str, ratio: float
) -> Any:
    """Draw the power and the standard error against the study's size, with any simulated values."""
    figure = style.figure(9, 3.6)
    panels = figure.subplots(1, 2)
    sizes, people = table.index.astype(int), "people"
    if design == "groups":
        people += " in each group" if ratio == 1 else f" in the first group (1 to {ratio:g})"
    for panel, name in zip(panels, ("power", "se"), strict=True):
        panel.plot(curve.index.astype(int), curve[name], color=style.BLUE, label="expected")
        panel.plot(sizes, table[name], "o", color=style.BLUE)
    if "simulated" in table:
        look = {"color": style.ORANGE, "label": "simulated"}
        panels[0].errorbar(sizes, table["simulated"], 2 * table["simulated_mcse"], fmt="s", **look)
        panels[1].plot(sizes, table["simulated_se"], "s", **look)
        panels[0].legend(frameon=False)
    panels[0].axhline(_USUAL_POWER, color=style.INK, linewidth=0.6, linestyle=":")
    difference = ", ".join(f"{degrees:g}° of {name}" for name, degrees in effect.items())
    panels[0].set(xlabel=people, ylabel="power", ylim=(-0.02, 1.02), title=f"To find {difference}")
    panels[1].set(xlabel=people, ylabel="degrees", ylim=(0, None))
    panels[1].set_title(f"Standard error of {next(iter(effect))}")
    style.tidy(panels)
    return figure
