"""The `Study` class: every subject's rotations, in the package's coordinate frame."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from .. import arguments, files
from ..arrays import Array, Integers, Mask
from ..errors import InputError, listed, warn
from ..model.poses import about_inmans_axes
from ..text import decimals, for_notebook, warning_lines
from . import conventions, overlap, packing, representations
from .assemble import assemble
from .labels import key
from .reference import poses


def _frame_number(row: int) -> str:
    return f"Frame {row + 1} (index {row})"


def _per_frame(name: str, values: Any, frames: int) -> pd.Series:
    if np.ndim(values) == 0:
        values = [values] * frames
    if np.ndim(values) != 1 or len(values) != frames:
        raise InputError(
            f"{name} has {len(values)} values for {frames} frames. Give one, or one for each frame."
        )
    return pd.Series(values).reset_index(drop=True)


@dataclass(frozen=True, eq=False)
class Study:
    """The recorded ankle rotations of one or more subjects, with their covariates.

    A frame is one sample in time. Its rotation matrix takes foot coordinates to shank coordinates.
    Whatever the input's convention, rotations are stored in RFU (x Right, y Forward, z Up), and
    left ankles are mirrored to look like right ones. Frames are grouped by subject.

    Make a study with `read`, `simulate` or a `from_*` constructor.
    """

    rotations: Array  #: shape (frames, 3, 3)
    subjects: tuple[str, ...]  #: ids, in order of first appearance
    counts: Integers  #: each subject's number of frames
    gaps: Integers  #: sampling intervals since the previous frame; 0 where a trial starts
    columns: pd.DataFrame  #: each frame's time (seconds), trial, side and covariates
    dropped: int = 0  #: frames that were empty, NaN or all zero, or removed by `common_motion`
    notes: tuple[str, ...] = ()  #: what was left out or assumed while the data were read
    truth: pd.DataFrame | None = None  #: a simulated study's true angles, in degrees
    thinned: int = 1  #: one frame in this many was kept
    #: Each frame's row in the input, counted from 0 through all files; None if frame k is row k.
    origin: Integers | None = None
    #: For each input: its name, its first row, and that row's line (0 if it has no lines).
    sources: tuple[tuple[str, int, int], ...] = ()
    #: Shape (frames, 3), if they were recorded: the foot's origin in shank coordinates, in mm.
    translations: Array | None = None
    matched: tuple[str, ...] = ()  #: the columns on which `common_motion` has matched the poses

    def __post_init__(self) -> None:
        for array in (self.rotations, self.counts, self.gaps):
            array.flags.writeable = False

    @classmethod
    def from_matrices(
        cls,
        matrices: Any,
        *,
        subject: Any = "1",
        trial: Any = None,
        time: Any = None,
        side: Any = None,
        covariates: Mapping[str, Any] | pd.DataFrame | None = None,
        convention: str | Sequence[str] = "RFU",
        reference: Any = None,
        layout: str | None = None,
        translations: Any = None,
    ) -> "Study":
        """Build a study from rotation matrices of shape (N, 3, 3) or (3, 3, N), for N frames.

        If N is 3, `layout` must say which shape is meant: "Nx3x3" or "3x3xN". `subject`, `trial`,
        `time` (in seconds), `side` and each covariate are either one value, or one value for each
        frame. A subject's two sides become two separate ankles. `convention` and `reference` are as
        in `read`. `translations` has shape (N, 3), in mm.
        """
        rotations = representations.from_stack(matrices, layout, "The matrices")
        given = {"trial": trial, "time": time, "side": side}
        given |= {} if covariates is None else dict(covariates.items())
        if translations is not None:
            values = representations.numbers(translations, "The translations", 3).T
            given |= dict(zip(representations.TRANSLATION_COLUMNS, values, strict=True))
        n = len(rotations)
        columns = {name: _per_frame(name, v, n) for name, v in given.items() if v is not None}
        study = cls(
            **assemble(
                rotations.copy(),
                _per_frame("subject", subject, n),
                pd.DataFrame(columns, index=pd.RangeIndex(n)),
                _frame_number,
                side="both" if "side" in columns else None,
                convention=convention,
                reference=poses(reference),
            )
        )
        warn(study.notes)
        return study

    @classmethod
    def from_quaternions(
        cls, quaternions: Any, *, order: str | None = None, **options: Any
    ) -> "Study":
        """Build a study from unit quaternions of shape (N, 4), for N frames.

        `order` must be stated: "wxyz" if the scalar part is first, or "xyzw" if it is last. The
        other options are those of `from_matrices`.
        """
        values = representations.numbers(quaternions, "The quaternions", 4)
        matrices = representations.from_quaternions(values, order, _frame_number)
        return cls.from_matrices(matrices, layout="Nx3x3", **options)

    @classmethod
    def from_cardan(
        cls, angles: Any, *, sequence: str | None = None, unit: str | None = None, **options: Any
    ) -> "Study":
        """Build a study from Cardan angles of shape (N, 3), in the order of `sequence`.

        `sequence` ("XYZ" for moving axes, "extrinsic xyz" for fixed ones) and `unit` ("degrees"
        or "radians") must be stated. The other options are those of `from_matrices`.
        """
        values = representations.numbers(angles, "The angles", 3)
        matrices = representations.from_cardan(values, sequence, unit, _frame_number)
        return cls.from_matrices(matrices, layout="Nx3x3", **options)

    @property
    def n_subjects(self) -> int:
        """The number of ankles."""
        return len(self.subjects)

    @property
    def n_frames(self) -> int:
        """The number of frames, over all ankles."""
        return len(self.rotations)

    @property
    def owner(self) -> Integers:
        """The position in `subjects` of each frame's subject."""
        return np.arange(self.n_subjects).repeat(self.counts)

    @property
    def rows(self) -> Integers:
        """The input row that each frame came from, counted from 0."""
        return np.arange(self.n_frames) if self.origin is None else self.origin

    def thin(self, every: int) -> "Study":
        """Return a study with the first frame of each trial and then one frame in `every`.

        Section 7 of the paper thins its data in this way.
        """
        every = arguments.count("thin", every)
        row = np.arange(self.n_frames)
        in_trial = row - np.maximum.accumulate(np.where(self.gaps == 0, row, 0))
        kept = in_trial % every == 0
        elapsed = np.diff(np.cumsum(self.gaps)[kept], prepend=0)
        gaps = np.rint(elapsed / every).astype(np.int64) * (in_trial[kept] > 0)
        return replace(frames_of(self, kept), gaps=gaps, thinned=self.thinned * every)

    def common_motion(self, by: str) -> "Study":
        """Return a study with only the poses that every level of the column `by` visits.

        A pose is a pair of joint angles, and a level is one value of the column, such as one group.
        The model's error for a real ankle depends on the pose, so groups that move differently can
        seem to have different axes. A continuous covariate, such as age, is cut into thirds to make
        the levels. The frames that are left out are counted in `dropped`, and in a note.
        """
        if not isinstance(by, str):
            raise InputError(f"common_motion needs the name of one column, not {by!r}.")
        name = column_named(self, by, "column")
        values, owner = self.columns[name], self.owner
        if values.isna().any():
            who = listed(np.array(self.subjects)[np.unique(owner[values.isna()])])
            raise InputError(f"{name} is empty for {who}. Fill it in, or leave them out.")
        levels = overlap.levels_of(values, owner)
        if not 2 <= (number := len(np.unique(levels))) <= overlap.MOST_LEVELS:
            raise InputError(
                f"common_motion needs a number or 2 to {overlap.MOST_LEVELS} groups, and {name} "
                f"has {number}. Name the column of the groups that are compared."
            )
        kept = overlap.visited_by_all(about_inmans_axes(self.rotations)[:2], levels, owner)
        if not kept.any():
            raise InputError(
                f"The levels of {name} have no pose in common, so their axes cannot be compared. "
                "Check that all were recorded with the same axis convention and reference pose."
            )
        study, lost = frames_of(self, kept), int(np.count_nonzero(~kept))
        note = (
            f"Left out {lost} of {self.n_frames} frames, at poses that not every level of {name} "
            "visits."
        )
        if gone := sorted(set(self.subjects) - set(study.subjects)):
            note += f" No frame is left of {listed(gone)}."
        warn([note])
        notes, matched = (*self.notes, note), (*self.matched, name)
        return replace(study, dropped=self.dropped + lost, notes=notes, matched=matched)

    def to_frame(self) -> pd.DataFrame:
        """Return the study as a table with one row for each frame, in RFU coordinates.

        Left ankles appear as they were recorded, not mirrored, because `read` mirrors them.
        """
        left = np.zeros((self.n_frames, 1), dtype=bool)
        if "side" in self.columns:
            left = np.asarray(self.columns["side"] == "left")[:, None]
        rotations = np.where(left[..., None], conventions.mirrored(self.rotations), self.rotations)
        subject = pd.Series(np.array(self.subjects, dtype=object)[self.owner], name="subject")
        entries = pd.DataFrame(rotations.reshape(-1, 9), columns=representations.MATRIX_COLUMNS)
        if self.translations is not None:
            recorded = self.translations * np.where(left, conventions.MIRROR, 1)
            entries[list(representations.TRANSLATION_COLUMNS)] = recorded
        return pd.concat([subject, self.columns, entries], axis=1)

    def save(self, path: files.PathLike) -> None:
        """Write the table from `to_frame` to a CSV file."""
        files.write_csv(path, self.to_frame())

    def __reduce__(self) -> tuple[Callable[[dict[str, Any]], "Study"], tuple[dict[str, Any]]]:
        return decode_study, (encode_study(self),)

    def __repr__(self) -> str:
        low, high = self.counts.min(), self.counts.max()
        each = f"{low}" if low == high else f"{low}-{high}"
        extra = f"; columns {', '.join(self.columns)}" if len(self.columns.columns) else ""
        lost = f"; {self.dropped} dropped" if self.dropped else ""
        return (
            f"Study: {self.n_subjects} subjects, {self.n_frames} frames ({each} each){lost}{extra}"
        )

    def _repr_html_(self) -> str:
        by_subject = self.columns.drop(columns="time", errors="ignore").groupby(self.owner)
        distinct = by_subject.nunique()
        values = (
            by_subject.first().astype(object).mask(distinct > 1, distinct.astype(str) + " values")
        )
        table = values.set_axis(self.subjects)
        table.insert(0, "frames", self.counts, allow_duplicates=True)
        rows = decimals(table, 2, max_rows=pd.get_option("display.max_rows"))
        return for_notebook([repr(self), rows, *warning_lines(self.notes, "Notes:")])


def encode_study(study: Study) -> dict[str, Any]:
    """Convert a study to the plain values in which it is saved."""
    return packing.pack_study({field.name: getattr(study, field.name) for field in fields(study)})


def decode_study(saved: dict[str, Any]) -> Study:
    """Restore a study from the result of `encode_study`."""
    return Study(**packing.unpack_study(saved))


def recording_ids(recordings: Study) -> tuple[str, ...]:
    """Return the ids of a study that `nesting.nest` has split into recordings.

    Such a study stores a recording where other studies store a subject. To keep the two meanings
    apart, the package reads `subjects` directly only when they are people.
    """
    return recordings.subjects


def n_recordings(recordings: Study) -> int:
    """Count the recordings of a study that `nesting.nest` has split into recordings."""
    return len(recordings.counts)


def frames_of(study: Study, kept: Mask) -> Study:
    """Return a study with only the `kept` frames.

    A removed frame leaves a gap, and a subject with no frame left is removed.
    """
    if kept.all():
        return study
    counts = np.bincount(study.owner[kept], minlength=study.n_subjects)
    same_trial = np.diff(np.cumsum(study.gaps == 0)[kept], prepend=0) == 0
    truth = study.truth
    if truth is not None and len(truth) == len(counts):
        truth = truth[counts > 0]
    return replace(
        study,
        rotations=study.rotations[kept],
        subjects=tuple(compress(study.subjects, counts)),
        counts=counts[counts > 0],
        gaps=np.diff(np.cumsum(study.gaps)[kept], prepend=0) * same_trial,
        columns=study.columns[kept].reset_index(drop=True),
        truth=truth,
        origin=study.rows[kept],
        translations=None if study.translations is None else study.translations[kept],
    )


def subset(study: Study, chosen: Mask) -> Study:
    """Return a study with only the chosen subjects."""
    return frames_of(study, chosen.repeat(study.counts))


def column_named(study: Study, name: str, kind: str = "covariate") -> str:
    """Return the study's own spelling of a column's name."""
    matches = [name] if name in study.columns else [c for c in study.columns if key(c) == key(name)]
    if len(matches) != 1:
        have = listed(study.columns, 12) or "none"
        raise InputError(f"The study has no {kind} {name!r}. It has {have}; add it as a column.")
    return matches[0]


def whereabouts(study: Study, frames: Integers) -> pd.DataFrame:
    """Tabulate where a user can find these frames: subject, side, trial, time, and row or line."""
    table = study.columns.filter(["side", "visit", "trial", "time"]).iloc[frames]
    table = table.reset_index(drop=True).assign(row=study.rows[frames])
    table.insert(0, "subject", np.array(study.subjects, dtype=object)[study.owner[frames]])
    if any(line for _, _, line in study.sources):
        names, firsts, lines = map(np.array, zip(*study.sources, strict=True))
        source = np.searchsorted(firsts, table["row"], side="right") - 1
        table["file"] = names[source]
        table["line"] = table["row"] - firsts[source] + np.maximum(lines[source], 1)
    return table
