"""`convert`: a motion-capture study, as the plain table."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ... import files
from ...data.representations import MATRIX_COLUMNS
from ...errors import InputError, warn
from . import poses, recording
from .protocol import Protocol, Subject, read_protocol


@dataclass(frozen=True, eq=False, repr=False)
class Conversion:
    """The result of `convert`. Give its `table` to `read` or `fit`."""

    table: pd.DataFrame  #: the plain table in RFU, with left ankles as recorded
    #: For each trial and side: its `frames`; how many were `kept`, `missing` a marker, or
    #: `not_rigid`; and the median RMS of the rigid fits, `shank_mm` and `foot_mm`.
    trials: pd.DataFrame
    sources: tuple[Path, ...]  #: every file that was read

    def save(self, path: files.PathLike) -> None:
        """Write the table as CSV. It refuses to replace any of the sources."""
        files.check_output(path, self.sources)
        files.write_csv(path, self.table)

    def __repr__(self) -> str:
        return self.trials.to_string(index=False, float_format="{:.2f}".format, na_rep="")


def _trials(protocol: Protocol, subject: Subject) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    static = None if subject.static is None else recording.load(subject.static, protocol.kind)
    for name, path in subject.trials.items():
        file = recording.load(path, protocol.kind)
        for side in subject.sides:
            if protocol.kind == "marker" and static is not None:
                trial = poses.from_markers(protocol, side, static, file, subject.prefix)
            else:
                trial = poses.from_segments(protocol, side, static, file, subject.prefix)
            missing = np.isnan(trial.rotations[:, 0, 0])
            loose = ~missing & (np.fmax(trial.shank_error, trial.foot_error) >= protocol.max_error)
            kept = ~missing & ~loose
            names = {"subject": subject.id, "trial": name, "side": side}
            entries = dict(zip(MATRIX_COLUMNS, trial.rotations[kept].reshape(-1, 9).T, strict=True))
            errors = pd.DataFrame({"shank_mm": trial.shank_error, "foot_mm": trial.foot_error})
            counts = {"frames": len(kept), "kept": kept.sum(), "missing": missing.sum()}
            yield (
                pd.DataFrame({**names, "time": file.time[kept], **entries, **subject.covariates}),
                {**names, **counts, "not_rigid": loose.sum(), **errors.dropna().median()},
            )


def convert(path: files.PathLike) -> Conversion:
    """Turn the C3D or TRC trials that a TOML file lists into rotations of the foot.

    Frames with a missing marker, or whose markers are not rigid to `max_error` (10 mm RMS), are
    dropped and counted in the result's `trials`.
    """
    path = Path(path).expanduser()
    protocol, notes = read_protocol(path)
    parts = [part for subject in protocol.subjects for part in _trials(protocol, subject)]
    trials = pd.DataFrame([report for _, report in parts])
    remedy = "Check the markers' labels and gaps, and that the static trial is this subject's."
    for row in trials[trials["kept"] < trials["frames"] / 2].itertuples():
        notes.append(
            f"{row.subject}, {row.trial}, {row.side}: only {row.kept} of {row.frames} frames are "
            f"kept ({row.missing} missing, {row.not_rigid} not rigid). {remedy}"
        )
    if not trials["kept"].any():
        raise InputError(f"{path}: no frame of any trial can be used. {notes[-1]}")
    warn(notes)
    used = [file for s in protocol.subjects for file in (s.static, *s.trials.values()) if file]
    table = pd.concat([rows for rows, _ in parts if len(rows)], ignore_index=True)
    return Conversion(table, trials, (path, *used))
