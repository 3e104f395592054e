"""The `write_opensim` function, which puts a person's axes into their scaled OpenSim model."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from .. import files
from .._version import __version__
from ..arrays import Array, starts
from ..data import conventions
from ..data.study import recording_ids
from ..errors import InputError, listed, warn
from ..model import geometry
from ..readers.sources import check_file
from ..remedies import Advice, Remedy
from ..results.ankle_fits import AnkleFits
from ..results.fit import Fit
from .editing import CREDIT, Ankle, edited

_MOSTLY = 0.5  # a shrinkage above which an angle is not the person's own


def _recordings(fit: Fit | AnkleFits, subject: str | None) -> pd.DataFrame:
    """Return the `id` and `side` of a subject's recordings, indexed by their rows in the fit."""
    study, nesting = fit.record.study, fit.record.nesting
    table = pd.DataFrame({"id": recording_ids(study), "side": "right"})
    if "side" in study.columns:
        table["side"] = study.columns["side"].to_numpy()[starts(study.counts)]
    people = table["id"].str.replace(r":(left|right)$", "", regex=True)
    people = pd.Series([labels[0] for labels in nesting.labels]) if nesting else people
    if subject is None and people.nunique() == 1:
        return table
    if not (chosen := (people == subject) | (table["id"] == subject)).any():
        raise InputError(
            Advice("Name one of the fit's subjects with {}:", Remedy("subject")),
            f"{listed(people.unique())}.",
        )
    return table[chosen]


def _ankles(fit: Fit | AnkleFits, recordings: pd.DataFrame, notes: list[str]) -> Iterator[Ankle]:
    if "side" not in fit.study.columns:
        notes.append("The study states no side, so it is taken as a right ankle.")
    if fit.study.translations is None:
        notes.append("The study has no translations, so the joints keep the model's centres.")
    source = "the population's" if isinstance(fit, Fit) else "the prior's"
    for side, of_side in recordings.groupby("side"):
        side, rows, points = str(side), of_side.index, None
        if len(rows) > 1:
            notes.append(
                f"The {side} axes are the mean of {listed(of_side['id'])}. To use one recording "
                "alone, give its name as the subject."
            )
        shrinkage = fit.shrinkage().iloc[rows].mean().filter(geometry.ANGLES[:4])
        if weak := list(shrinkage.index[shrinkage > _MOSTLY]):
            notes.append(
                f"On the {side}, these are mostly {source}, not the person's: {listed(weak)}."
            )
        if fit.study.translations is not None:
            every = {"subjects": True} if isinstance(fit, Fit) else {}
            table = fit.positions("opensim", side, **every)[["x", "y", "z"]]
            points = table.to_numpy().reshape(-1, 2, 3)[rows].mean(axis=0) / 1000
        angles = fit.record.angles[rows].mean(axis=0)
        axes = conventions.express(np.stack(geometry.axes(angles)), "opensim", side)
        credit = _credit(fit, side, angles, of_side["id"])
        yield Ankle(side, axes * (1 if side == "right" else -1), points, credit)
    if fit.hold:
        notes.append(f"These were held, not estimated: {listed(fit.hold)}.")


def _credit(fit: Fit | AnkleFits, side: str, angles: Array, ids: pd.Series) -> str:
    named = zip(geometry.ANGLES[:4], np.degrees(angles), strict=False)
    how = "alone"
    if isinstance(fit, Fit):
        how = f"in a fit of {fit.study.n_subjects} subjects with log-likelihood {fit.loglik:.3f}"
    return (
        f"{CREDIT.format(side=side)} {__version__} for {listed(ids)}, {how} ({fit.model} "
        f"model, {fit.study.n_frames} frames): {', '.join(f'{n} {v:.2f}' for n, v in named)} "
        "degrees."
    )


def write_opensim(
    fit: Fit | AnkleFits,
    model: files.PathLike,
    output: files.PathLike,
    *,
    subject: str | None = None,
) -> None:
    """Write a copy of a scaled OpenSim model with one person's ankle and subtalar axes.

    Only the sides that were measured are changed. The axes get their fitted directions and, if the
    study has translations, their fitted positions. The neutral pose, the muscles, the markers and
    the signs of the joint angles stay as they are.

    Args:
        fit: the result of `fit` or `fit_ankle`.
        model: the person's scaled .osim file.
        output: the file to write.
        subject: the id of the person whose axes to write, if the fit has several people.

    Example:
        >>> fits = an.fit_ankle(an.simulate(1, 500, translations=1, seed=1))
        >>> an.write_opensim(fits, "scaled.osim", "personal.osim")
    """
    if not isinstance(fit, Fit | AnkleFits):
        raise InputError(
            f"This needs a result of `fit()` or `fit_ankle()`, not a {type(fit).__name__}."
        )
    check_file(path := Path(model).expanduser())
    files.check_format(output, ".osim")
    files.check_output(output, [path])
    recordings, notes = _recordings(fit, subject), list(fit.warnings)
    text, more = edited(path, list(_ankles(fit, recordings, notes)))
    with files.replacing(output, binary=True) as file:
        file.write(text)
    warn([*notes, *more])
