"""The `read` function, which turns one or more tables or arrays into a study."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from ...data.assemble import BOTH_ANKLES, SIDE_WORDS, BothAnkles, assemble
from ...data.checks import check_rotations
from ...data.labels import as_text, key
from ...data.nesting import check_levels
from ...data.reference import poses
from ...data.study import Study
from ...errors import InputError, warn
from ...remedies import Advice, Remedy
from ..capture.recording import LOSSES
from .people import with_people
from .roles import check_mapping
from .rows import Stated, rows_of


def _reference(reference: Any, stated: Stated, people: int) -> Any:
    """Read a table of reference poses into a mapping, and return any other reference unchanged."""
    first = reference[0] if isinstance(reference, list | tuple) and reference else reference
    if not isinstance(first, str | os.PathLike | pd.DataFrame):
        return reference
    rows = rows_of(reference, stated)
    check_rotations(rows.matrices, rows.locate)
    if (
        rows.named_by_file
        and people == len(rows.subject.categories) == 1
        and "side" not in rows.columns
    ):
        return rows.matrices  # with only one person, the two files' names need not match
    sides = as_text(rows.columns["side"]) if "side" in rows.columns else [""] * len(rows.matrices)
    groups = pd.DataFrame({"subject": rows.subject, "side": sides})
    return {
        (name, SIDE_WORDS.get(side.lower())): rows.matrices[index]
        for (name, side), index in groups.groupby(
            ["subject", "side"], observed=True
        ).indices.items()
    }


def read(
    source: Any,
    *,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    side: str | None = None,
    convention: str | Sequence[str] = "RFU",
    reference: Any = None,
    order: str | None = None,
    sequence: str | None = None,
    unit: str | None = None,
    layout: str | None = None,
    variable: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    people: Any = None,
) -> Study:
    """Read a study from tables or arrays of rotations.

    A table has one row for each frame (one sample in time), with the rotation as a matrix, a
    quaternion or three Cardan angles. Without a `subject` column, the file's name is the subject.

    Args:
        source: a path (CSV, TSV, .xlsx, .mat, .npy), a DataFrame, or a list of them.
        columns: a mapping from roles to your own column names. "subject", "trial", "time" and
            "side" each take one name. Either "rotation" (the foot relative to the shank) or both
            "shank" and "foot" (each relative to the lab) take a list of 9 names for a matrix, 4
            for a quaternion, or 3 for Cardan angles.
        side: "left" or "right" says which ankle was recorded or, with a side column, which to keep.
            "both" reads a subject's two ankles separately; a fit with within="side" pairs them.
        convention: where x, y and z point: "RFU" (right, forward, up), "ISB", "OpenSim", or three
            directions such as "forward,left,up".
        reference: the foot's rotation relative to the shank in standing, if it is not the identity.
            Give a matrix, a mapping from subjects to matrices, or a table in the form of `source`.
        order: "wxyz" (scalar first) or "xyzw", for quaternions whose column names do not show it.
        sequence, unit: the rotation sequence and the unit of Cardan angles, such as "XYZ" and
            "degrees" (or "radians"). For rotation vectors the sequence is "rotvec".
        layout: "Nx3x3" or "3x3xN", to say which axis of an array counts its N frames. It is needed
            only if N is 3.
        variable: the array to read from a .mat file, or the signal from a Visual3D export.
        sheet: the sheet to read from a workbook.
        encoding: the code page of a text file that is not Unicode, such as "cp1250".
        people: a table of covariates, as a path or a DataFrame. It has a column of ids called
            subject or ID, and a row for each person or, with a column visit, for each visit.
            Warnings name the ids that are not in both tables.

    Example:
        >>> table = pd.DataFrame({"ID": "S01", "rx": [5, 9], "ry": [2, -1], "rz": [1, 0]})
        >>> an.read(table, columns={"subject": "ID"}, sequence="XYZ", unit="degrees")
        Study: 1 subjects, 2 frames (2 each)
    """
    stated = Stated(
        check_mapping(columns), order, sequence, unit, layout, variable, sheet, encoding
    )
    rows = rows_of(source, stated)
    fields = assemble(
        rows.matrices,
        rows.subject,
        rows.columns,
        rows.locate,
        side=side,
        convention=convention,
        reference=poses(_reference(reference, stated, len(rows.subject.categories))),
    )
    notes = [note for note in rows.notes if side is None or "not called side" not in note]
    fields["notes"] = (*notes, *fields["notes"])
    fields["origin"] = rows.origin[fields["origin"]]
    study = Study(**fields, sources=rows.sources)
    if people is not None:
        study = with_people(study, people, encoding)
    warn(study.notes)
    if isinstance(source, pd.DataFrame) and LOSSES in source.attrs:  # `convert` has warned of them
        return replace(study, notes=(*source.attrs[LOSSES], *study.notes))
    return study


def read_within(within: Any, source: Any, **options: Any) -> Study:
    """Read a study for a fit with the levels `within`. If one is "side", keep both ankles."""
    if "side" not in map(key, check_levels(within)):
        try:
            return read(source, **options)
        except BothAnkles as error:
            pair = Advice("To fit them as pairs, use {}.", Remedy("within", "side"))
            raise InputError(error, pair) from None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", BOTH_ANKLES)
        options["side"] = options.get("side") or "both"
        return read(source, **options)


def as_study(data: Any, within: Any = None, people: Any = None) -> Study:
    """Return `data` if it is a study already, and otherwise read it. Join any sheet of `people`."""
    if not isinstance(data, Study):
        return read_within(within, data, people=people)
    if people is None:
        return data
    study = with_people(data, people)
    warn(study.notes[len(data.notes) :])
    return study
