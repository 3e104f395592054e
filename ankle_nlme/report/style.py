"""Colours, markers and helper functions that all of the figures share.

Groups differ in marker and lightness as well as in hue.
"""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..analysis import refits
from ..data.labels import as_text
from ..data.study import n_recordings, recording_ids
from ..design.covariates import subject_values
from ..errors import InputError
from ..results.fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# From Okabe and Ito's palette for colour-blind readers, with dark and light in turn.
BLUE, ORANGE, INK, GREY = "#0072B2", "#E69F00", "#1A1A1A", "#8C8C8C"
COLOURS = (BLUE, ORANGE, INK, "#56B4E9", "#D55E00", "#009E73")
MARKERS = "os^Dv<"
# A browser refuses a whole SVG that has one of these control characters.
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]")


@dataclass(frozen=True, eq=False)
class Group:
    """A group of a fit's subjects, with the label, colour and marker that it is drawn with."""

    label: str
    members: NDArray[np.intp]
    colour: str
    marker: str


def figure(width: float, height: float, *, constrained: bool = True) -> "Figure":
    """Return a figure of this size in inches, which needs no screen and shows in a notebook.

    Unless it is `constrained`, the caller must leave room for the labels, as `layout` does.
    """
    from .canvas import NotebookFigure

    made = NotebookFigure((width, height))
    made.set_layout_engine("constrained" if constrained else "none")
    return made


def plain(text: object, most: int = 24) -> str:
    """Shorten a user's text, and escape it so that matplotlib does not read it as mathematics."""
    text = _NOT_IN_XML.sub(" ", str(text))
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def dots(size: float) -> dict[str, Any]:
    """Return the look of the markers in a cloud. Edges would double the time to draw them."""
    return {"markersize": size, "markeredgewidth": 0}


def tidy(axes: Any) -> None:
    """Hide the top and right edges of each panel."""
    for panel in np.ravel(axes):
        panel.spines[["top", "right"]].set_visible(False)


def factors_in_model(fit: Fit) -> list[str]:
    """List the model's covariates that have few enough values to be drawn as groups."""
    found = fit.record.covariates
    return [name for name, values in found.items() if values.nunique() <= len(COLOURS)]


def of_subjects(fit: Fit) -> Fit:
    """Return the fit whose subjects are drawn, which is the model without covariates.

    The full model shrinks each subject towards its group's mean, so a plot of its subjects would
    exaggerate how far apart the groups are.
    """
    return Fit(refits.without_covariates(fit.record)) if fit.record.settings.design.tested else fit


def caution(fit: Fit) -> str:
    """Return the caption for a plot of `of_subjects`, which is empty without covariates."""
    if not fit.record.settings.design.tested:
        return ""
    return (
        "\nSubjects are estimated by the model without covariates. Compare groups by the model's "
        "tests, not by these estimates."
    )


def name_of(fit: Fit, k: int, most: int = 24) -> str:
    """Return the shortened name of subject or recording number `k`."""
    return plain(recording_ids(fit.record.study)[k], most)


def groups(fit: Fit, by: str | None) -> list[Group]:
    """Group the subjects by the covariate `by`, or else by the model's first factor, if any."""
    if not by:  # Prefer a factor that is not one of the levels within a person.
        by = min(factors_in_model(fit), key=lambda name: name in fit.within, default=None)
    if by is None:
        return [Group("", np.arange(n_recordings(fit.record.study)), BLUE, "o")]
    values = as_text(subject_values(fit.record.study, by))
    if len(values.categories) > len(COLOURS):
        raise InputError(f"{by} has too many values to draw as groups; the most is {len(COLOURS)}.")
    return [
        Group(f"{plain(by)}: {plain(level)}", np.flatnonzero(values == level), colour, marker)
        for level, colour, marker in zip(values.categories, COLOURS, MARKERS, strict=False)
    ]
