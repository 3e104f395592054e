"""What the figures share. Groups differ in marker and lightness as well as in hue."""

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


@dataclass(frozen=True, eq=False)
class Group:
    """Some of a fit's subjects, and how they are drawn."""

    label: str
    members: NDArray[np.intp]
    colour: str
    marker: str


def figure(width: float, height: float) -> "Figure":
    """A figure, in inches, that needs no screen and that a notebook shows."""
    from .canvas import NotebookFigure

    return NotebookFigure((width, height), layout="constrained")


def plain(text: object, most: int = 24) -> str:
    """A user's text, shortened, and kept from being read as mathematics."""
    text = str(text)
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def tidy(axes: Any) -> None:
    """Leave only the left and bottom edges."""
    for panel in np.ravel(axes):
        panel.spines[["top", "right"]].set_visible(False)


def factors_in_model(fit: Fit) -> list[str]:
    """The covariates of its formulas that have few enough values to be drawn as groups."""
    found = fit.record.covariates
    return [name for name, values in found.items() if values.nunique() <= len(COLOURS)]


def of_subjects(fit: Fit) -> Fit:
    """Return the fit whose subjects are drawn: the one without covariates.

    In the fit itself each subject is drawn towards its group's mean, which parts the groups.
    """
    return Fit(refits.without_covariates(fit.record)) if fit.record.settings.design.tested else fit


def caution(fit: Fit) -> str:
    """Return the lines that go with a plot of those subjects; none, without covariates."""
    if not fit.record.settings.design.tested:
        return ""
    return (
        "\nSubjects are estimated by the model without covariates. Compare groups by the model's "
        "tests, not by these estimates."
    )


def name_of(fit: Fit, k: int, most: int = 24) -> str:
    """Of a subject or a recording."""
    return plain(recording_ids(fit.record.study)[k], most)


def groups(fit: Fit, by: str | None) -> list[Group]:
    """The subjects by the covariate `by`; by default the model's first factor, if it has one."""
    by = by or min(factors_in_model(fit), key=fit.within.__contains__, default=None)
    if by is None:
        return [Group("", np.arange(n_recordings(fit.record.study)), BLUE, "o")]
    values = as_text(subject_values(fit.record.study, by))
    if len(values.categories) > len(COLOURS):
        raise InputError(f"{by} has too many values to draw as groups; the most is {len(COLOURS)}.")
    return [
        Group(f"{plain(by)}: {plain(level)}", np.flatnonzero(values == level), colour, marker)
        for level, colour, marker in zip(values.categories, COLOURS, MARKERS, strict=False)
    ]
