"""`convert`: a motion-capture study, as the plain table."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ... import files
from ...data.representations import MATRIX_COLUMNS, TRANSLATION_COLUMNS
from ...errors import InputError, warn
from . import formats
from .protocol import Files, Protocol, Session, read_protocol
from .recording import Recording, joined
from .segments import Bodies, Markers, Trial

_CENTRED = 50.0  # mm from the foot's mean place, within which a shank's origin is at the ankle


@dataclass(frozen=True, eq=False, repr=False)
class Conversion:
    """The result of `convert`. Give its `table` to `read` or `fit`."""

    table: pd.DataFrame  #: the plain table in RFU, with left ankles as recorded
    #: For each trial and side: its `frames`; how many were `kept`, `missing`, `not_rigid` or
    #: `impossible`; and the median RMS of the rigid fits, `shank_mm` and `foot_mm`.
    trials: pd.DataFrame
    sources: tuple[Path, ...]  #: every file that was read
    problems: tuple[str, ...] = ()  #: why each trial that is in neither table could not be used

    def save(self, path: files.PathLike) -> None:
        """Write the table as CSV. It refuses to replace any of the sources."""
        files.check_output(path, self.sources)
        files.write_csv(path, self.table)

    def __repr__(self) -> str:
        text = self.trials.to_string(index=False, float_format="{:.2f}".format, na_rep="")
        return "\n".join([text, *self.problems])


def _tables(
    names: dict[str, Any], trial: Trial, max_error: float
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A trial's rows, and its line in the report."""
    missing = np.isnan(trial.motions[:, 0, 0])
    loose = ~missing & (trial.errors >= max_error).any(axis=1)
    kept = ~missing & ~loose & ~trial.impossible
    motions = trial.motions[kept]
    values = np.c_[trial.time[kept], motions[..., :3].reshape(-1, 9), motions[..., 3]]
    columns = dict(zip(("time", *MATRIX_COLUMNS, *TRANSLATION_COLUMNS), values.T, strict=True))
    counts = {
        "frames": len(kept),
        "kept": kept.sum(),
        "missing": missing.sum(),
        "not_rigid": loose.sum(),
    }
    errors = pd.DataFrame(trial.errors, columns=["shank_mm", "foot_mm"]).dropna().median()
    return pd.DataFrame(names | columns), {
        **names,
        **counts,
        **errors,
        "impossible": trial.impossible.sum(),
    }


def _session(
    protocol: Protocol, session: Session, notes: list[str], problems: list[str]
) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """Each trial and side that can be used. What stops one is noted, and does not stop the rest."""

    @cache
    def load(paths: Files) -> Recording:
        recording = joined([formats.load(path) for path in paths])
        notes.extend(recording.notes)
        return recording

    def attempt(what: str, work: Callable[[], Any]) -> Any:
        try:
            return work()
        except InputError as error:
            problems.append(
                f"{', '.join(filter(None, [session.subject, session.visit, what]))} is left out: "
                f"{error}"
            )
            return None

    def standing(side: str) -> Markers | Bodies:
        static = load(session.static) if session.static else None
        if protocol.kind == "marker" and static is not None:
            return Markers(protocol, session, side, static, notes)
        return Bodies(protocol, session, side, static, notes)

    ankles = {side: attempt(side, partial(standing, side)) for side in session.sides}
    for name, paths in session.trials.items():
        load.cache_clear()
        if (file := attempt(name, partial(load, paths))) is None:
            continue
        for side, ankle in ankles.items():
            if ankle and (trial := attempt(f"{name}, {side}", partial(ankle.trial, file))):
                visit = {"visit": session.visit} if session.visit else {}
                names = {"subject": session.subject, **visit, "trial": name, "side": side}
                rows, report = _tables(names, trial, protocol.max_error)
                yield rows.assign(**session.covariates), report


def _centred(table: pd.DataFrame) -> pd.DataFrame:
    """With no static trial, a shank's origin at the knee is moved to the foot's mean place."""
    ankles = table.groupby(list(table.filter(["subject", "visit", "side"])), dropna=False)
    columns = list(TRANSLATION_COLUMNS)
    usual = ankles[columns].transform("median")
    far = np.linalg.norm(usual, axis=1) > _CENTRED
    table[columns] -= usual.where(pd.Series(far, table.index), 0, axis=0)
    return table


def convert(path: files.PathLike) -> Conversion:
    """Turn the trials that a TOML file lists into motions of the foot.

    Frames that are missing, whose markers are not rigid to `max_error` (10 mm RMS), or that no
    ankle can make are dropped and counted in the result's `trials`. A trial that cannot be used is
    a warning, and is named in its `problems`. If none can be, that is an error.
    """
    path, problems = Path(path).expanduser(), list[str]()
    protocol, notes = read_protocol(path)
    parts = [part for own in protocol.sessions for part in _session(protocol, own, notes, problems)]
    trials = pd.DataFrame([report for _, report in parts])
    remedy = "Check the labels and gaps, and that the static trial is this subject's."
    for row in trials.itertuples():
        if row.kept < row.frames / 2 or row.impossible:
            notes.append(
                f"{row.subject}, {row.trial}, {row.side}: "
                f"{'only ' * (row.kept < row.frames / 2)}{row.kept} of {row.frames} frames are "
                f"kept ({row.missing} missing, {row.not_rigid} not rigid, {row.impossible} that no "
                f"ankle can make). {remedy}"
            )
    notes = list(dict.fromkeys(notes))
    if not any(len(rows) for rows, _ in parts):
        raise InputError(f"{path}: no frame of any trial can be used. {' '.join(problems + notes)}")
    warn(notes + problems)
    table = _centred(pd.concat([rows for rows, _ in parts if len(rows)], ignore_index=True))
    unknown = [name for name in ("time", *TRANSLATION_COLUMNS) if table[name].isna().all()]
    used = [
        file
        for own in protocol.sessions
        for paths in (own.static, *own.trials.values())
        for file in paths
    ]
    return Conversion(table.drop(columns=unknown), trials, (path, *used), tuple(problems))
