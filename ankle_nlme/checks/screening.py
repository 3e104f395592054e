"""The first step of every fit, which computes each frame's pose and finds the bad frames."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Array
from ..data.nesting import Nesting, by_person
from ..data.study import Study, frames_of, recording_ids, whereabouts
from ..errors import listed
from ..fitting.records import Record
from ..model.poses import about_inmans_axes
from ..remedies import Advice, Remedy
from . import outliers


@dataclass(frozen=True, eq=False)
class Screened:
    """The frames to fit with their poses, and the table of bad frames if there are any."""

    study: Study
    poses: Array
    bad: pd.DataFrame | None  # indexed by the recordings' ids


def _table(study: Study, found: outliers.BadFrames) -> pd.DataFrame:
    table = whereabouts(study, found.frames)
    return table.assign(residual=np.degrees(found.residuals), distance=found.distances)


def screen(study: Study, drop: bool, nesting: Nesting | None = None) -> Screened:
    """Find the bad frames and, with `drop`, leave them out."""
    poses = about_inmans_axes(study.rotations)
    found = outliers.bad_frames(study, poses)
    if len(frames := found.frames) == 0:
        return Screened(study, poses, None)
    bad = _table(by_person(study, nesting), found)
    bad.index = pd.Index(np.array(recording_ids(study))[study.owner[frames]])
    if drop:
        kept = np.ones(study.n_frames, dtype=bool)
        kept[frames] = False
        study, poses = frames_of(study, kept), poses[:, kept]
    return Screened(study, poses, bad)


def bad_frames_of(record: Record) -> pd.DataFrame:
    """Return the table of bad frames for `Fit.outliers`.

    A fit that was pickled by 0.3.0 did not store the bad frames that it kept, so they are found
    again.
    """
    if record.bad_frames is not None:
        return record.bad_frames.reset_index(drop=True)
    found = outliers.NONE  # if bad frames were dropped, the remaining ones were judged sound
    if not record.drops_outliers:
        found = outliers.bad_frames(record.study, about_inmans_axes(record.study.rotations))
    return _table(by_person(record.study, record.nesting), found)


def concerns(bad: pd.DataFrame | None, drop: bool) -> Iterator[str]:
    """Yield the warning that bad frames were found or, with `drop`, left out."""
    if bad is None or bad.empty:
        return
    first = bad.iloc[0]
    where = f"{first['file']}, line {first['line']}" if "line" in bad else f"row {first['row'] + 1}"
    found = (
        f"{len(bad)} bad frame{'s' if len(bad) > 1 else ''} of {listed(bad['subject'].unique())} "
        f"(the first: {where})"
    )
    if drop:
        yield f"Left out {found}. `outliers()` lists them."
    else:
        yield Advice(
            "Found {}. A bad frame lies far from the rest of its recording, and a single one can "
            "move a subject's angles by several degrees. "
            "{} lists them, and {} leaves them out.",
            found,
            Remedy.function("outliers"),
            Remedy("outliers", "drop"),
        )
