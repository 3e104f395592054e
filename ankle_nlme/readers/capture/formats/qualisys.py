"""Read Qualisys Track Manager's exports: a TSV of 3D markers or 6D bodies, or a .mat struct."""

import re
from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ....arrays import Array, Integers
from ....data.labels import key
from ....errors import InputError
from ..recording import Channels, NoMotion, Recording, clock, poses
from .sheet import Sheet, keys, number

HEADER = r"^\W*(NO_OF_FRAMES|DATA_INCLUDED)\b|Residual\W+Rot\[0\]"
_VALUES = re.compile(r"\W*(\d|nan|null)", re.IGNORECASE)  # the start of a row of values
_BODY = 16  # X, Y, Z, three angles, the residual, and the rotation by column
_OF_BODY = ("x", "y", "z", "residual", *(f"rot{k}" for k in range(9)))  # the fields that are read


def _rotations(by_column: Array) -> Array:
    return by_column.reshape(*by_column.shape[:-1], 3, 3).mT


def _by_name(heads: list[str], labels: list[str], six: bool) -> Integers | None:
    """Find each label's columns from a line of column names, or return None if any is absent."""
    names = keys(heads)
    starts = [k for k, head in enumerate(heads) if re.fullmatch(r"(.* )?X", head, re.IGNORECASE)]
    columns = []
    for label, start in zip(labels, starts, strict=False):
        rest = [name.removeprefix(key(label)) or name for name in names[start:]]
        wanted = _OF_BODY if six else _OF_BODY[:3]
        if not set(wanted) <= set(rest):
            return None
        columns.append([start + rest.index(name) for name in wanted])
    return np.array(columns) if len(starts) == len(labels) else None


def _by_place(sheet: Sheet, row: int, labels: list[str], six: bool, counted: bool) -> Integers:
    """Find each label's columns from the layout of the first row of values.

    Frame and time may come first. Each label may have one extra field: an empty one after a body,
    or a word for a marker's type.
    """
    each, cells = _BODY if six else 3, sheet.cells(row)
    while len(cells) > each * len(labels) and not cells[-1]:
        cells.pop()
    layouts = [(2, each + six)] if counted else []
    for more, lead in product((0, 1), (0, 2)):
        between = "".join(cells[lead + each : lead + each + 1])
        suits = not between if six else between[:1].isalpha()
        if len(cells) == lead + (each + more) * len(labels) - more * six and (suits or not more):
            layouts.append((lead, each + more))
    if not layouts:
        raise sheet.error(row, f"its {len(cells)} values do not suit {len(labels)} names")
    lead, pitch = layouts[-1]
    offsets = np.r_[:3, 6:_BODY] if six else np.arange(3)
    return lead + pitch * np.arange(len(labels))[:, None] + offsets


def _labels(path: Path, header: dict[str, list[str]]) -> tuple[list[str], bool]:
    """Return the header's labels, and whether they name bodies (6D) instead of markers."""
    six = "markernames" not in header
    labels = header.get("bodynames" if six else "markernames")
    if not labels or not set(keys(header.get("dataincluded", []))) <= {"3d", "6d"}:
        raise NoMotion(
            f"{path} has no marker or body positions. Export 3D or 6D data, with the header."
        )
    return labels, six


def _values(sheet: Sheet, rows: list[int], columns: Integers) -> tuple[Array, Array]:
    """Return the frame numbers and each label's values.

    If any column comes before the values, the first one holds the frame numbers.
    """
    numbered, width = columns.min() > 0, max(columns.max() + 1, len(sheet.cells(rows[0])))
    table = sheet.numbers(rows, width, ([0] if numbered else []) + columns.ravel().tolist())
    values = table[:, -columns.size :].reshape(len(rows), *columns.shape)
    if numbered:
        return sheet.rising(table[:, 0], rows, "frame number"), values
    return np.arange(len(rows), dtype=float), values


def read(path: Path) -> Recording:
    """Read a Qualisys TSV file, in which frame, time and the line of column names are optional."""
    sheet = Sheet(path)
    sheet.find(HEADER, "Qualisys header")
    filled = sheet.filled(0)
    first = next((k for k in filled if _VALUES.match(sheet.lines[k])), len(sheet.lines))
    above, rows = [sheet.cells(k) for k in filled if k < first], sheet.filled(first)
    header = {key(cells[0]): [cell for cell in cells[1:] if cell] for cells in above if cells}
    labels, six = _labels(path, header)
    if not rows:
        raise InputError(f"{path} has a header and no frames. Export it again.")

    if (columns := _by_name(above[-1], labels, six)) is None:
        columns = _by_place(sheet, rows[0], labels, six, keys(above[-1])[:1] == ["frame"])
    frames, values = _values(sheet, rows, columns)
    stated, rate = (number(" ".join(header.get(name, ()))) for name in ("noofframes", "frequency"))
    if stated not in (None, len(rows)):
        sheet.notes.append(f"{path}: its header says {stated:g} frames, and it has {len(rows)}.")

    time = clock(frames, rate)
    if not six:
        return Recording(path, Channels(labels, values, time), units="mm", notes=sheet.notes)
    values[values[..., 3] < 0] = np.nan  # a residual of -1 marks a gap
    bodies = Channels(labels, poses(_rotations(values[..., 4:]), values[..., :3]), time)
    return Recording(path, bodies=bodies, units="mm", mounted=True, notes=sheet.notes)


def from_struct(path: Path, arrays: Mapping[str, Any]) -> Recording | None:
    """Build a recording from a .mat file's Qualisys struct, or return None if it has none.

    The struct's arrays are named like "trial.RigidBodies.Rotations".
    """
    fields = {name.partition(".")[2]: array for name, array in arrays.items()}

    def series(group: str, name: str, names: str, size: int) -> tuple[list[str], Array]:
        labels = [str(label).strip() for label in np.ravel(fields[f"{group}.{names}"])]
        return labels, np.moveaxis(
            fields[f"{group}.{name}"].reshape(len(labels), size, -1), 2, 0
        ).astype(float)

    def channels(labels: list[str], values: Array) -> Channels:
        rate = float(np.ravel(fields.get("FrameRate", np.nan))[0])
        return Channels(labels, values, clock(np.arange(len(values), dtype=float), rate))

    markers = bodies = None
    try:
        if np.size(fields.get("Trajectories.Labeled.Data", ())):
            labels, values = series("Trajectories.Labeled", "Data", "Labels", 4)
            markers = channels(labels, values[..., :3])
        if np.size(fields.get("RigidBodies.Rotations", ())):
            labels, values = series("RigidBodies", "Rotations", "Name", 9)
            placed = "RigidBodies.Positions" in fields
            places = series("RigidBodies", "Positions", "Name", 3)[1] if placed else None
            bodies = channels(labels, poses(_rotations(values), places))
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{path}: its names and its data do not match. Export it again."
        ) from error
    return Recording(path, markers, bodies, units="mm", mounted=True) if markers or bodies else None
