"""The figure of one person: the axes on the foot, the motion, and the comparisons."""

import textwrap
from typing import Any

import numpy as np

from ..analysis.comparison import DIFFERENT, UNUSUAL
from ..model import geometry
from ..results.ankle_fits import AnkleFits
from . import outline, patient, style, words
from .patient import Person

# Lengths are in inches. The figure is laid out by hand, so that the page is a sheet of A4.
_WIDTH, _HEIGHT, _MARGIN = 8.27, 11.69, 0.45
_FEET, _ROW, _HEADING, _LABELS, _LINE = 2.25, 0.36, 0.65, 1.0, 0.15
_LETTERS = 128  # in a line of the page's text
_MOST_POINTS = 400  # of one recording's motion; more would only fill in the same shape
_STRESSED = dict.fromkeys([UNUSUAL, DIFFERENT], "#D55E00")


def _panels(figure: Any, top: float, height: float, left: float, n: int, gap: float) -> list[Any]:
    """Add a row of `n` panels whose upper edge is `top` inches below that of the figure."""
    width, tall = (_WIDTH - _MARGIN - left + gap) / n, figure.get_figheight()
    bottom = 1 - (top + height) / tall
    return [
        figure.add_axes(
            ((left + k * width) / _WIDTH, bottom, (width - gap) / _WIDTH, height / tall)
        )
        for k in range(n)
    ]


def _look(k: int) -> tuple[str, str]:
    """Return the colour and the marker of a person's recording number `k`."""
    return style.COLOURS[k % len(style.COLOURS)], style.MARKERS[k % len(style.MARKERS)]


def _feet_and_motion(figure: Any, top: float, person: Person) -> None:
    *feet, motion = _panels(figure, top + 0.2, _FEET - 0.7, _MARGIN, 4, 0.3)
    ends = np.array([[-outline.HALF_LENGTH], [outline.HALF_LENGTH]])
    for panel, view in zip(feet, outline.VIEWS, strict=True):
        outline.draw(panel, view)
        panel.title.set_fontsize(9)
        for end in panel.texts:
            end.set_fontsize(7)
        for k, member in enumerate(person.members):
            for j, axis in enumerate(geometry.axes(person.fits.record.angles[member])):
                line = (outline.THROUGH[j] + ends * axis)[:, list(view.plane)]
                panel.plot(*line.T, outline.DASHES[j], color=_look(k)[0], linewidth=1.8)
    for k, turns in enumerate(person.motion):
        colour, marker = _look(k)
        some = turns[:: -(-len(turns) // _MOST_POINTS)]
        motion.plot(*some.T, marker, color=colour, markersize=1.2)
    motion.set_aspect("equal", adjustable="datalim")
    motion.set_title("The recorded motion", fontsize=9)
    motion.set_xlabel("about the tibiotarsal axis", fontsize=7, labelpad=1)
    motion.set_ylabel("about the subtalar axis", fontsize=7, labelpad=0)
    motion.tick_params(labelsize=7, pad=1)
    style.tidy(motion)
    key = "Solid: the tibiotarsal axis. Dashed: the subtalar axis. Drawn as right ankles, on a\n"
    key += "schematic foot, in the colours of the rows below."
    feet[0].text(0, -0.03, key, transform=feet[0].transAxes, fontsize=7, va="top", color="#555555")


def _intervals(figure: Any, top: float, person: Person, names: list[str]) -> None:
    """Draw a panel for each angle, with an interval and a verdict for each of these comparisons."""
    angles, against_reference = person.fits.coef().columns, names == person.recordings
    panels = _panels(figure, top + 0.35, _ROW * len(names), _MARGIN + _LABELS, len(angles), 0.12)
    for panel, angle in zip(panels, angles, strict=True):
        rows = person.table.xs(angle, level="angle").loc[names]
        if against_reference:
            panel.axvspan(*rows[["reference_lower", "reference_upper"]].iloc[0], color="#E6E6E6")
        else:
            panel.axvline(0, color="#CCCCCC", linewidth=1)
        for k, (_, row) in enumerate(rows.iterrows()):
            colour, marker = _look(k) if against_reference else (style.INK, "o")
            verdict = row["verdict"] or "no verdict"
            panel.plot([row["lower"], row["upper"]], [k + 0.25] * 2, color=colour, linewidth=1.2)
            fill = colour if row["verdict"] else "white"
            panel.plot(row["estimate"], k + 0.25, marker, color=colour, markerfacecolor=fill, ms=4)
            panel.text(
                0.5,
                k - 0.12,
                f"{row['estimate']:z.1f}, {verdict}",
                transform=panel.get_yaxis_transform(),
                color=_STRESSED.get(verdict, style.INK),
                fontsize=7,
                ha="center",
                va="center",
            )
        panel.set_ylim(len(names) - 0.5, -0.5)
        panel.set_title(textwrap.fill(words.angle(angle), 22), fontsize=7.5, pad=3)
        panel.set_yticks([])
        panel.locator_params(axis="x", nbins=4)
        panel.tick_params(labelsize=7, left=False)
        panel.spines[["top", "right", "left"]].set_visible(False)
    panels[0].set_yticks(range(len(names)), [textwrap.fill(style.plain(n, 40), 20) for n in names])


def _text(person: Person) -> list[tuple[str, str]]:
    """Return the lines of the page's text, each with its colour."""
    paragraphs = [
        (" ".join(person.findings()), style.INK),
        (" ".join([person.what_was_recorded(), *person.what_is_open()]), style.INK),
        *((f"Warning. {text}", "#A04000") for text in person.warnings()),
        (f"{person.how_to_read()} The grey band is the reference range.", "#555555"),
        (patient.RESEARCH_TOOL, style.INK),
    ]
    return [
        (style.plain(line, 2 * _LETTERS), colour)
        for text, colour in paragraphs
        for line in [*textwrap.wrap(text, _LETTERS), ""]
    ]


def draw(person: Person, whole_page: bool = True) -> Any:
    """Draw one person. A whole page also has the title and the text."""
    sets = [names for names in (person.recordings, person.differences) if names]
    lines, top = (_text(person), 0.9) if whole_page else ([], 0.0)
    height = top + _FEET + sum(_HEADING + _ROW * len(names) for names in sets)
    if whole_page:
        height = max(_HEIGHT, height + _LINE * len(lines) + 2 * _MARGIN)
    figure = style.figure(_WIDTH, height, constrained=False)
    _feet_and_motion(figure, top, person)
    top += _FEET
    for names in sets:
        _intervals(figure, top, person, names)
        top += _HEADING + _ROW * len(names)
    if whole_page:
        title = f"The ankle axes of {style.plain(person.name, 50)}"
        figure.text(_MARGIN / _WIDTH, 1 - 0.65 / height, title, fontsize=15)
    for k, (line, colour) in enumerate(lines):
        place = (_MARGIN / _WIDTH, 1 - (top + _LINE * (k + 2)) / height)
        figure.text(*place, line, fontsize=7.8, color=colour)
    return figure


def pages(fits: AnkleFits) -> list[Any]:
    """Draw a whole page for each person."""
    return [draw(person) for person in patient.people(fits)]
