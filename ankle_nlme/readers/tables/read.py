"""`read`: one or many tables or arrays, as a study."""

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from ...data.assemble import BOTH_ANKLES, SIDE_WORDS, assemble
from ...data.checks import check_rotations
from ...data.labels import as_text, key
from ...data.nesting import check_levels
from ...data.reference import poses
from ...data.study import Study
from ...errors import warn
from .roles import check_mapping
from .rows import Stated, rows_of


def _reference(reference: Any, stated: Stated, people: int) -> Any:
    """A table of reference poses, as a mapping; anything else as it is."""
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
        return rows.matrices  # one person's, whatever the two files are called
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
) -> Study:
    """Read a study from tables or arrays of rotations.

    A table has a row for each frame. Without a `subject` column, a file's name is its subject.

    Args:
        source: a path (CSV, TSV, .xlsx, .mat, .npy), a DataFrame, or a list of them.
        columns: your names for the columns, by role: "subject", "trial", "time", "side"; and either
            "rotation" (foot relative to shank) or "shank" and "foot" (each in the lab), as a list
            of 9, 4 or 3 names.
        side: "left" or "right" says which ankle this is or, with a side column, which to keep.
            "both" keeps a subject's two ankles apart; a fit with within="side" pairs them again.
        convention: where x, y and z point: "RFU", "ISB", "OpenSim", or as in "forward,left,up".
        reference: the foot's rotation in standing, where that is not the identity. A matrix, a
            mapping from subjects to matrices, or a table in the same form as `source`.
        order: "wxyz" or "xyzw", for quaternions whose columns do not say.
        sequence, unit: of Cardan angles, such as "XYZ" and "degrees" (or "radians"). For rotation
            vectors the sequence is "rotvec".
        layout: "Nx3x3" or "3x3xN", where N is 3.
        variable: which array of a .mat file, or which signal of a Visual3D export.
        sheet: which sheet of a workbook.
        encoding: the code page of text that is not Unicode.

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
    warn(study.notes)
    return study


def read_within(within: Any, source: Any, **options: Any) -> Study:
    """`read`, for a fit with these levels: with "side" among them, a person may have both."""
    if "side" not in map(key, check_levels(within)):
        return read(source, **options)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", BOTH_ANKLES)
        options["side"] = options.get("side") or "both"
        return read(source, **options)


def as_study(data: Any, within: Any = None) -> Study:
    """A study as it is; anything else through `read`."""
    return data if isinstance(data, Study) else read_within(within, data)
