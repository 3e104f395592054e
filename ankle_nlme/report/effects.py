"""The plot of the covariates' effects with their intervals."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..remedies import Advice, Remedy
from ..results.fit import Fit
from . import coding, layout, style, words

_WIDTH = 11  # inches
_ROW = 0.3  # inches, for an effect whose label has one line
_LABEL_LETTERS = 56  # in a line of a label, which leaves the panel over a third of the width
_FONT = 9  # points
_ASSUMED = "An open marker is an estimate that is essentially assumed, which has no p-value."


def _label(effect: Any) -> str:
    text = f"{words.ANGLES[effect.angle]}: {effect.meaning}"
    return "\n".join(style.plain(line, len(line)) for line in textwrap.wrap(text, _LABEL_LETTERS))


def _numbers(effect: Any) -> str:
    return f"{effect.shown} ({effect.limits})" + (f", {effect.test}" if effect.test else "")


def _draw_term(panel: Any, rows: pd.DataFrame) -> None:
    y, assumed = np.arange(len(rows)), rows["assumed"].to_numpy()
    panel.axvline(0, color=style.INK, linewidth=0.8)
    panel.hlines(y, rows["lower"], rows["upper"], np.where(assumed, style.GREY, style.BLUE))
    for chosen, edge, face in ((~assumed, style.BLUE, style.BLUE), (assumed, style.GREY, "white")):
        panel.plot(rows["estimate"][chosen], y[chosen], "o", color=edge, markerfacecolor=face)
    look = {"transform": panel.get_yaxis_transform(), "va": "center", "fontsize": _FONT}
    for place, effect in enumerate(rows.itertuples()):
        panel.text(-0.02, place, effect.label, ha="right", **look)
        panel.text(1.02, place, effect.numbers, **look)
    panel.set(ylim=(len(rows) - 0.5, -0.5), yticks=[])
    panel.spines["left"].set_visible(False)


def draw(fit: Fit) -> Any:
    """Draw a panel for each term, since the effects of different terms can differ in scale."""
    if not fit.record.settings.design.tested:
        raise InputError(
            "The fit has no covariates, so it has no effects to draw.",
            Advice("Give it some, as in {}.", Remedy("fixed", "stinc ~ group")),
        )
    table = coding.effects(fit).query("term != ''")
    table = table.assign(
        label=[_label(effect) for effect in table.itertuples()],
        numbers=[_numbers(effect) for effect in table.itertuples()],
    )
    terms = list(table.groupby("term", sort=False))
    heights = [
        len(rows) * (_ROW + layout.EDGE * rows["label"].str.count("\n").max()) for _, rows in terms
    ]
    left, right = (
        layout.text_width(table[name], _FONT) + 2 * layout.EDGE for name in ("label", "numbers")
    )
    footnote = _ASSUMED if table["assumed"].any() else ""
    bottom = layout.X_AXIS + layout.EDGE + (layout.LINE if footnote else 0)
    figure, cells = layout.grid(_WIDTH, heights, 1, layout.Margins(left, right, bottom=bottom))
    for k, (term, rows) in enumerate(terms):
        panel = figure.add_subplot(cells[k])
        _draw_term(panel, rows)
        title = style.plain(words.term_in_words(str(term)), _LABEL_LETTERS)
        layout.label(panel, f"Effects of {title}", "degrees, with 95% intervals")
    figure.supxlabel(footnote, y=layout.EDGE / 2 / figure.get_figheight(), fontsize=_FONT)
    return figure
