"""The conversion of a motion-capture study's trials to a table of rotations."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ... import files
from ...arrays import Mask
from ...data.representations import MATRIX_COLUMNS, TRANSLATION_COLUMNS
from ...errors import InputError
from ...text import decimals, for_notebook, warning_lines
from . import formats
from .bodies import Bodies
from .joining import joined
from .loading import Load, reading_ahead
from .markers import Markers
from .protocol import Files, Protocol, Session
from .recording import LOSSES, Recording
from .segments import Stance, Trial

_CENTRED = 50.0  # a shank's origin within this many mm of the foot's is taken to be at the ankle
_LEFT_OUT = " is left out: "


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

    Give its `table` to `read` or `fit`. The fit then keeps any warning of lost trials or frames.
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

    def _repr_html_(self) -> str:
        lost = warning_lines([*self.notes, *self.problems])
        return for_notebook([decimals(self.trials, 2, index=False), *lost])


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
                f"{', '.join(filter(None, [session.subject, session.visit, what]))}"
                f"{_LEFT_OUT}{error}"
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


def _sources(protocol: Protocol) -> list[Path]:
    """List a protocol's sources in the order in which they are read."""
    return [
        source
        for session in protocol.sessions
        for sources in (session.static, *session.trials.values())
        for source in sources
    ]


def _loss(converted: Converted) -> str | None:
    """Return a warning if a trial lost over half of its frames, or had impossible ones."""
    kept, dropped = converted.kept, converted.dropped
    only = "only " if kept.sum() < len(kept) / 2 else ""
    if not (only or dropped["impossible"].any()):
        return None
    missing, loose, impossible = (frames.sum() for frames in dropped.values())
    return (
        f"{', '.join(converted.names.values())}: {only}{kept.sum()} of {len(kept)} frames are kept "
        f"({missing} missing, {loose} not rigid, {impossible} that no ankle can make). Check the "
        "labels and gaps, and that the static trial is this subject's."
    )


def each_trial(
    protocol: Protocol, read: Load, notes: list[str], problems: list[str]
) -> Iterator[tuple[Converted, dict[str, Any]]]:
    """Yield each trial and side with its covariates, and raise InputError if all are empty."""
    any_frame = False
    for session in protocol.sessions:
        for converted in _session(protocol, session, read, notes, problems):
            notes += filter(None, [_loss(converted)])
            any_frame |= bool(converted.kept.any())
            yield (
                converted,
                session.covariates | session.of_trials.get(converted.names["trial"], {}),
            )
    if not any_frame:
        said = " ".join(dict.fromkeys(problems + notes))
        raise InputError(f"no frame of any trial can be used. {said}")


def carried_out(protocol: Protocol) -> Conversion:
    """Convert the trials of a protocol as `convert` does, but without issuing warnings."""
    notes, problems = list[str](), list[str]()
    with reading_ahead(_sources(protocol), "Converting") as read:
        parts = list(each_trial(protocol, read, notes, problems))
    record = tuple(converted for converted, _ in parts)
    tables = (
        _rows(converted).assign(**covariates)
        for converted, covariates in parts
        if converted.kept.any()
    )
    table = _centred(pd.concat(tables, ignore_index=True))
    unknown = [name for name in ("time", *TRANSLATION_COLUMNS) if table[name].isna().all()]
    table = table.drop(columns=unknown)
    if losses := _losses(record, problems):
        table.attrs[LOSSES] = losses
    return Conversion(
        table,
        pd.DataFrame(map(_counts, record)),
        tuple(formats.file_of(source)[0] for source in _sources(protocol)),
        tuple(problems),
        tuple(dict.fromkeys(notes)),
        record,
    )


def _losses(record: tuple[Converted, ...], problems: list[str]) -> tuple[str, ...]:
    """Return what a fit of the table should repeat: which trials were lost, wholly or mostly."""
    left_out = (
        f"{problem.partition(_LEFT_OUT)[0]} could not be converted." for problem in problems
    )
    return (*left_out, *filter(None, map(_loss, record)))
