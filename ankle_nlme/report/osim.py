"""`write_opensim`: a person's axes in their scaled OpenSim model."""

import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import files
from .._version import __version__
from ..data import conventions
from ..errors import EngineError, InputError, listed, warn
from ..model import geometry
from ..model.geometry import Array
from ..readers.sources import check_file
from ..results.ankle_fits import AnkleFits
from ..results.fit import Fit
from . import hinges

_JOINTS = {"tibiotarsal": ("ankle", "talus"), "subtalar": ("subtalar", "calcn")}
_CREDIT = "The {side} ankle and subtalar axes were estimated by ankle-nlme"
_MOSTLY = 0.5


@dataclass(frozen=True, eq=False)
class _Ankle:
    """In OpenSim's directions, with lengths in metres."""

    side: str
    angles: Array
    axes: Array  # positive for dorsiflexion and for inversion
    points: Array | None


def _recordings(fit: Fit | AnkleFits, subject: str | None) -> pd.DataFrame:
    """The subject's rows of the fit's tables, with their `id` and `side`."""
    study, nesting = fit.record.study, fit.record.nesting
    table = pd.DataFrame({"id": study.subjects, "side": "right"})
    if "side" in study.columns:
        table["side"] = study.columns["side"].to_numpy()[np.cumsum(study.counts) - 1]
    people = table["id"].str.replace(r":(left|right)$", "", regex=True)
    people = pd.Series([own[0] for own in nesting.labels]) if nesting else people
    if subject is None and people.nunique() == 1:
        return table
    if not (chosen := (people == subject) | (table["id"] == subject)).any():
        raise InputError(
            f"Name one of the fit's subjects with `subject=`: {listed(people.unique())}."
        )
    return table[chosen]


def _ankles(fit: Fit | AnkleFits, recordings: pd.DataFrame, notes: list[str]) -> Iterator[_Ankle]:
    if "side" not in fit.study.columns:
        notes.append("The study states no side, so it is taken as a right ankle.")
    if fit.study.translations is None:
        notes.append("The study has no translations, so the joints keep the model's centres.")
    source = "the population's" if isinstance(fit, Fit) else "the prior's"
    for side, own in recordings.groupby("side"):
        side, rows, points = str(side), own.index, None
        if len(rows) > 1:
            notes.append(
                f"The {side} axes are the mean of {listed(own['id'])}. Name one for its own."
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
        yield _Ankle(side, angles, axes * (1 if side == "right" else -1), points)
    if fit.hold:
        notes.append(f"These were held, not estimated: {listed(fit.hold)}.")


def _joint(model: Any, name: str, child: str) -> Any:
    joints = list(model.getJointSet())
    found = [own for own in joints if own.getName() == name]
    found = found or [
        own for own in joints if own.getChildFrame().findBaseFrame().getName() == child
    ]
    if len(found) != 1:
        have = listed((own.getName() for own in joints), 30)
        raise InputError(f"there is no joint {name}. Give it that name; the joints are {have}.")
    return found[0]


def _set(model: Any, ankle: _Ankle, notes: list[str]) -> None:
    if _CREDIT.format(side=ankle.side) in model.get_credits():
        raise InputError(f"its {ankle.side} axes were set before. Start from the scaled model.")
    end = f"_{ankle.side[0]}"
    joints = [_joint(model, name + end, child + end) for name, child in _JOINTS.values()]
    state = hinges.neutral(model, joints)
    # In standing the fit's frame is the flat foot's, and its origin is at the ankle.
    turn = hinges.pose(joints[1].getChildFrame().findBaseFrame(), state)[:3, :3]
    origin = hinges.pose(joints[0].getChildFrame(), state)[:3, 3]
    moves = []
    for k, joint in enumerate(joints):
        point = None if ankle.points is None else origin + turn @ ankle.points[k]
        moves.append(hinges.offsets(model, state, joint, turn @ ankle.axes[k], point))
        if not joint.numCoordinates():
            notes.append(
                f"{joint.getName()} is welded. Its frames are on the person's axis, and it moves "
                "only once you make it a PinJoint with a coordinate."
            )
        elif (coordinate := joint.get_coordinates(0)).get_locked():
            notes.append(f"{coordinate.getName()} is locked. Unlock it, or its axis has no effect.")
    for joint, offsets in zip(joints, moves, strict=True):
        hinges.attach(joint, offsets)
    model.finalizeConnections()


def _credit(fit: Fit | AnkleFits, ankle: _Ankle, ids: Any) -> str:
    angles = zip(geometry.ANGLES[:4], np.degrees(ankle.angles), strict=False)
    how = "alone"
    if isinstance(fit, Fit):
        how = f"in a fit of {fit.study.n_subjects} subjects with log-likelihood {fit.loglik:.3f}"
    return (
        f"{_CREDIT.format(side=ankle.side)} {__version__} for {listed(ids)}, {how} ({fit.model} "
        f"model, {fit.study.n_frames} frames): {', '.join(f'{n} {v:.2f}' for n, v in angles)} "
        "degrees."
    )


def write_opensim(
    fit: Fit | AnkleFits,
    model: files.PathLike,
    output: files.PathLike,
    *,
    subject: str | None = None,
) -> None:
    """Write a copy of a scaled model whose ankle and subtalar joints have this person's axes.

    It sets the sides that were measured, and the axes' positions too if there are translations.
    The neutral pose, muscles, markers and the signs of the angles stay as they are.
    """
    if not isinstance(fit, Fit | AnkleFits):
        raise InputError(
            f"This needs a result of `fit()` or `fit_ankle()`, not a {type(fit).__name__}."
        )
    check_file(path := Path(model).expanduser())
    files.check_format(output, ".osim")
    files.check_output(output, [path])
    recordings, notes = _recordings(fit, subject), list(fit.warnings)
    ankles = list(_ankles(fit, recordings, notes))
    in_use = "opensim" in sys.modules
    try:
        import opensim
    except ImportError as error:
        raise EngineError(f"OpenSim does not load ({error}). Run: pip install opensim") from error
    level = opensim.Logger.getLevelString()
    opensim.Logger.setLevelString("off")  # it would name each bone's missing picture
    try:
        own = opensim.Model(str(path))
        for ankle in ankles:
            _set(own, ankle, notes)
            ids = recordings["id"][recordings["side"] == ankle.side]
            own.set_credits(f"{own.get_credits()} {_credit(fit, ankle, ids)}".strip())
        with tempfile.TemporaryDirectory() as folder:
            own.printToXML(str(draft := Path(folder, "model.osim")))
            with files.replacing(output, binary=True) as file:
                file.write(draft.read_bytes())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except RuntimeError as error:
        said = " ".join(str(error).split())[:300]
        raise InputError(
            f"OpenSim cannot use {path}: {said} Check that OpenSim opens it."
        ) from error
    finally:
        if in_use:  # otherwise this alone would print a line, and leave opensim.log behind
            opensim.Logger.setLevelString(level)
    warn(notes)
