"""The `convert` function, which turns a motion-capture study into a table of rotations."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ... import files
from ...arrays import Mask
from ...data.representations import MATRIX_COLUMNS, TRANSLATION_COLUMNS
from ...errors import InputError, warn
from . import formats
from .bodies import Bodies
from .joining import joined
from .markers import Markers
from .protocol import Files, Protocol, Session, read_protocol
from .recording import Recording
from .segments import Stance, Trial

_CENTRED = 50.0  # a shank's origin within this many mm of the foot's is taken to be at the ankle


Load = Callable[[Path], Recording]


@dataclass(frozen=True, eq=False)
class Converted:
    """One side of one converted trial, including the frames that are dropped."""

    names: dict[str, str]  # its subject, any visit, trial and side
    stance: Stance | None
    trial: Trial
    dropped: dict[str, Mask]  # by cause

    @property
    def kept(self) -> Mask:
        """A mask of the frames that go into the table."""
        return ~np.logical_or.reduce(list(self.dropped.values()))


@dataclass(frozen=True, eq=False, repr=False)
class Conversion:
    """The result of `convert`: a table of rotations, and an account of each trial.

    Give its `table` to `read` or `fit`.
    """

    #: One row for each kept frame, in RFU (x Right, y Forward, z Up). Left ankles are not mirrored.
    table: pd.DataFrame
    #: One row for each trial and side: the number of `frames`; how many were `kept`, `missing`,
    #: `not_rigid` or `impossible`; and `shank_mm` and `foot_mm`, the median over frames of the
    #: root mean square distance between the markers and a rigid body fitted to them.
    trials: pd.DataFrame
    sources: tuple[Path, ...]  #: every file that was read
    problems: tuple[str, ...] = ()  #: the reason for each trial that was left out of both tables
    notes: tuple[str, ...] = ()  #: the other warnings
    record: tuple[Converted, ...] = ()  #: what `write_report` draws. It may change in any release

    def save(self, path: files.PathLike) -> None:
        """Write `table` to a CSV file, which must not be one of the `sources`."""
        files.check_output(path, self.sources)
        files.write_csv(path, self.table)

    def __repr__(self) -> str:
        text = self.trials.to_string(index=False, float_format="{:.2f}".format, na_rep="")
        return "\n".join([text, *self.problems])


def _converted(
    names: dict[str, str], ankle: Markers | Bodies, file: Recording, most: float
) -> Converted:
    trial = ankle.trial(file)
    missing = np.isnan(trial.motions[:, 0, 0])
    loose = ~missing & (trial.errors >= most).any(axis=1)
    dropped = {"missing": missing, "not_rigid": loose, "impossible": trial.impossible}
    return Converted(names, ankle.stance, trial, dropped)


def _rows(converted: Converted) -> pd.DataFrame:
    trial, kept = converted.trial, converted.kept
    motions = trial.motions[kept]
    values = np.c_[trial.time[kept], motions[..., :3].reshape(-1, 9), motions[..., 3]]
    columns = dict(zip(("time", *MATRIX_COLUMNS, *TRANSLATION_COLUMNS), values.T, strict=True))
    return pd.DataFrame({**converted.names, **columns})


def _counts(converted: Converted) -> dict[str, Any]:
    """Return a trial's row of `Conversion.trials`."""
    counts = {cause: frames.sum() for cause, frames in converted.dropped.items()}
    impossible, kept = counts.pop("impossible"), converted.kept
    errors = pd.DataFrame(converted.trial.errors, columns=["shank_mm", "foot_mm"]).dropna().median()
    sizes = {"frames": len(kept), "kept": kept.sum()}
    return {**converted.names, **sizes, **counts, **errors, "impossible": impossible}


def _session(
    protocol: Protocol, session: Session, read: Load, notes: list[str], problems: list[str]
) -> Iterator[Converted]:
    """Yield each usable trial and side of a session.

    A failure is added to `problems`, and does not stop the other trials.
    """

    @cache
    def load(paths: Files) -> Recording:
        recording = joined([read(path) for path in paths])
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
            visit = {"visit": session.visit} if session.visit else {}
            names = {"subject": session.subject, **visit, "trial": name, "side": side}
            work = partial(_converted, names, ankle, file, protocol.max_error)
            if ankle and (converted := attempt(f"{name}, {side}", work)):
                yield converted


def _centred(table: pd.DataFrame) -> pd.DataFrame:
    """Centre the translations of any ankle whose foot is far from the shank's origin.

    Without a static trial that origin may be at the knee. It is moved to the foot's median
    position.
    """
    ankles = table.groupby(list(table.filter(["subject", "visit", "side"])), dropna=False)
    columns = list(TRANSLATION_COLUMNS)
    usual = ankles[columns].transform("median")
    far = np.linalg.norm(usual, axis=1) > _CENTRED
    table[columns] -= usual.where(pd.Series(far, table.index), 0, axis=0)
    return table


def carried_out(protocol: Protocol, read: Load = formats.load) -> Conversion:
    """Convert the trials of a protocol as `convert` does, but without issuing warnings."""
    notes, problems = list[str](), list[str]()
    parts = [
        (converted, session.covariates)
        for session in protocol.sessions
        for converted in _session(protocol, session, read, notes, problems)
    ]
    trials = pd.DataFrame([_counts(converted) for converted, _ in parts])
    remedy = "Check the labels and gaps, and that the static trial is this subject's."
    for row in trials.itertuples():
        if row.kept < row.frames / 2 or row.impossible:
            only = "only " if row.kept < row.frames / 2 else ""
            notes.append(
                f"{row.subject}, {row.trial}, {row.side}: "
                f"{only}{row.kept} of {row.frames} frames are "
                f"kept ({row.missing} missing, {row.not_rigid} not rigid, {row.impossible} that no "
                f"ankle can make). {remedy}"
            )
    notes = list(dict.fromkeys(notes))
    tables = [
        _rows(converted).assign(**covariates)
        for converted, covariates in parts
        if converted.kept.any()
    ]
    if not tables:
        raise InputError(f"no frame of any trial can be used. {' '.join(problems + notes)}")
    table = _centred(pd.concat(tables, ignore_index=True))
    unknown = [name for name in ("time", *TRANSLATION_COLUMNS) if table[name].isna().all()]
    used = [
        formats.file_of(source)[0]
        for session in protocol.sessions
        for sources in (session.static, *session.trials.values())
        for source in sources
    ]
    record = tuple(converted for converted, _ in parts)
    return Conversion(
        table.drop(columns=unknown), trials, tuple(used), tuple(problems), tuple(notes), record
    )


def convert(path: files.PathLike) -> Conversion:
    """Convert motion-capture trials to a table of the foot's motion relative to the shank.

    A frame is dropped if it is missing, if it shows a pose or a jump that no ankle can make, or if
    a segment's markers depart from a rigid body by `max_error` or more. That is a setting in the
    TOML file, 10 mm (root mean square) by default. The result's `trials` counts these frames.

    A trial that cannot be used gives a warning, and is named in the result's `problems`. It is an
    error if no trial can be used, or if the file still has an unanswered question, "?".
    `write_report` draws the result, so that you can see a wrong coordinate frame or side.

    Args:
        path: the TOML file that names the trials and their markers; see `draft_study`.

    Example:
        >>> conversion = an.convert("study.toml")
        >>> conversion.trials[["subject", "side", "frames", "kept"]].head(2)
          subject   side  frames  kept
        0     P01  right     800   795
        1     P02  right     800   796
    """
    path = Path(path).expanduser()
    protocol, notes = read_protocol(path)
    try:
        done = carried_out(protocol)
    except InputError as error:
        raise InputError(f"{path}:", error) from None
    warn([*notes, *done.notes, *done.problems])
    return replace(done, sources=(path, *done.sources), notes=(*notes, *done.notes))
