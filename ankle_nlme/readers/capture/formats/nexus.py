"""Vicon Nexus's CSV export: sections of trajectories, segments and model outputs."""

import re
from pathlib import Path

import numpy as np

from ....data.representations import from_rotation_vectors
from ....errors import InputError
from ....model.geometry import Array
from ..recording import MILLIMETRES, Channels, Recording, clock, poses
from .sheet import Sheet, keys, number

_HEADER = r"^\W*Frame\W+Sub Frame"
Found = dict[str, tuple[Array, Array]]  # by label: its frame numbers and its values


def _section(sheet: Sheet, at: int, end: int, markers: Found, bodies: Found) -> str:
    """Adds to `markers` and `bodies`, and returns their unit of length."""
    names, parts = sheet.cells(sheet.filled(0, at)[-1]), keys(sheet.cells(at))
    below = sheet.filled(at + 1, end)
    units = keys(sheet.cells(below[0]) if below else []) + [""] * len(parts)
    table = sheet.under(below[1:], parts, "frame|[rt]?[xyz]")
    frames, length = sheet.rising(table[:, 0], below[1:], "frame number"), ""
    for k, name in enumerate(names):
        if name and parts[k : k + 3] == ["x", "y", "z"] and units[k] in MILLIMETRES:
            markers[name], length = (frames, table[:, k : k + 3]), units[k]
        elif name and parts[k : k + 3] == ["rx", "ry", "rz"]:  # a rotation vector, to the lab
            vectors, placed = table[:, k : k + 3], parts[k + 3 : k + 6] == ["tx", "ty", "tz"]
            turns = from_rotation_vectors(vectors if units[k] == "rad" else np.radians(vectors))
            bodies[name] = frames, poses(turns, table[:, k + 3 : k + 6] if placed else None)
            length = units[k + 3] if placed else length
    return length


def _channels(found: Found, rate: float | None) -> Channels | None:
    if not found:
        return None
    frames = np.unique(np.concatenate([own for own, _ in found.values()]))
    values = np.full((len(frames), len(found), *next(iter(found.values()))[1].shape[1:]), np.nan)
    for k, (own, series) in enumerate(found.values()):
        values[np.searchsorted(frames, own), k] = series
    return Channels(list(found), values, clock(frames, rate))


def read(path: Path) -> Recording:
    """Its markers and segments. Devices, which run at a rate of their own, are passed over."""
    sheet = Sheet(path)
    sheet.find(_HEADER, "line that starts with Frame and Sub Frame")
    filled, markers, bodies = sheet.filled(0), Found(), Found()
    heads = [
        k for k, line in enumerate(filled) if k >= 3 and re.match(_HEADER, sheet.lines[line], re.I)
    ]
    ends, rate, units = [*(filled[k - 3] for k in heads[1:]), len(sheet.lines)], None, ""
    for k, end in zip(heads, ends, strict=False):
        if keys(sheet.cells(filled[k - 3]))[0] not in ("devices", "joints"):
            units = _section(sheet, filled[k], end, markers, bodies) or units
            rate = number(sheet.lines[filled[k - 2]].replace(sheet.separator, " "))
    if not markers and not bodies:
        raise InputError(f"{path} has no trajectories or segments. Export it again with them.")
    return Recording(
        path, _channels(markers, rate), _channels(bodies, rate), units=units, notes=sheet.notes
    )
