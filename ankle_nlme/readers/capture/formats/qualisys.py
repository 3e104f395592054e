"""Qualisys Track Manager's exports: TSV of 3D markers or 6D bodies, and the struct of a .mat."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ....data.labels import key
from ....errors import InputError
from ....model.geometry import Array
from ..recording import Channels, Recording, clock, poses
from .sheet import Sheet, keys, number

_BODY = 16  # X, Y, Z, three angles, the residual, and the rotation by column


def _rotations(by_column: Array) -> Array:
    return by_column.reshape(*by_column.shape[:-1], 3, 3).mT


def read(path: Path) -> Recording:
    """A TSV file. Frame and time columns, and the line of column names, are optional in it."""
    sheet = Sheet(path)
    sheet.find(r"^\W*(NO_OF_FRAMES|DATA_INCLUDED)\b|Residual\W+Rot\[0\]", "Qualisys header")
    filled = sheet.filled(0)
    rows = [k for k in filled if re.match(r"\W*(\d|nan|null)", sheet.lines[k], re.IGNORECASE)]
    lines = [sheet.cells(k) for k in filled if not rows or k < rows[0]]
    rows = [k for k in filled if rows and k >= rows[0]]
    header = {key(cells[0]): [cell for cell in cells[1:] if cell] for cells in lines if cells}
    six = "markernames" not in header
    labels = header.get("bodynames" if six else "markernames")
    if not labels or "2D" in header.get("dataincluded", ()):
        raise InputError(
            f"{path} names no markers or bodies. Export 3D or 6D data, with the header."
        )
    each, first = _BODY if six else 3, sheet.cells(rows[0]) if rows else []
    while len(first) > each * len(labels) and not first[-1]:
        first.pop()
    layouts = [
        (lead, each + gap)
        for gap in range(1 + six)  # an empty field between bodies
        for lead in (0, 2)
        if len(first) == lead + (each + gap) * len(labels) - gap
        and not (gap and first[lead + each :][:1] != [""] and len(labels) > 1)
    ]
    if rows and "frame" in keys(lines[-1])[:1] and not layouts:
        layouts = [(2, each + six)]
    if rows and not layouts:
        raise sheet.error(rows[0], f"its {len(first)} values do not suit {len(labels)} names")
    lead, pitch = layouts[-1] if layouts else (0, each)
    table = sheet.numbers(rows, lead + pitch * len(labels) - (pitch - each))
    values = table[:, lead + pitch * np.arange(len(labels))[:, None] + np.arange(each)]
    if (stated := number(" ".join(header.get("noofframes", ())))) not in (None, len(rows)):
        sheet.notes.append(f"{path}: its header says {stated:g} frames, and it has {len(rows)}.")
    frames = (
        sheet.rising(table[:, 0], rows, "frame number")
        if lead
        else np.arange(len(rows), dtype=float)
    )
    time = clock(frames, number(" ".join(header.get("frequency", ()))))
    if not six:
        return Recording(path, Channels(labels, values, time), units="mm", notes=sheet.notes)
    values[values[..., 6] < 0] = np.nan  # a residual of -1 marks a gap
    bodies = Channels(labels, poses(_rotations(values[..., 7:]), values[..., :3]), time)
    return Recording(path, bodies=bodies, units="mm", mounted=True, notes=sheet.notes)


def from_struct(path: Path, arrays: Mapping[str, Any]) -> Recording | None:
    """From a .mat file's arrays, named like "trial.RigidBodies.Rotations"; None for any other."""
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
