"""Read Vicon Nexus's CSV export, which has sections of trajectories, segments and model outputs."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ....data.representations import from_rotation_vectors
from ....errors import InputError
from ..recording import MILLIMETRES, Channels, NoMotion, Recording, clock, poses
from .sheet import Sheet, keys, number

HEADER = r"^\W*Frame\W+Sub Frame"
Found = dict[str, tuple[Array, Array]]  # by label: its frame numbers and its values
_ANGULAR = ({"deg"}, {"rad"})


class _Column(NamedTuple):
    values: Array
    unit: str


def _rotations(sheet: Sheet, name: str, parts: dict[str, _Column], rows: list[int]) -> Array:
    """Return a body's rotations into the lab, from quaternions (with RW) or rotation vectors."""
    values = np.column_stack([parts[k].values for k in ("rx", "ry", "rz", "rw") if k in parts])
    if "rw" in parts:
        return sheet.quaternions(values, rows, "xyzw")
    units = {parts[k].unit for k in ("rx", "ry", "rz")}
    if re.search(r"euler|quaternion|matrix|local", name, re.IGNORECASE) or units not in _ANGULAR:
        raise InputError(
            f"{sheet.path}: RX, RY and RZ of {name} are not global rotation vectors in deg or rad. "
            "Export global angles, as helical ones or as quaternions."
        )
    return from_rotation_vectors(values if units == {"rad"} else np.radians(values))


def _places(parts: dict[str, _Column], names: Sequence[str]) -> Array | None:
    """Return three columns as positions in mm, or None unless all are present and are lengths."""
    if not all(name in parts and parts[name].unit in MILLIMETRES for name in names):
        return None
    return np.column_stack([parts[k].values * MILLIMETRES[parts[k].unit] for k in names])


def _section(
    sheet: Sheet, at: int, end: int, markers: Found, bodies: Found, unusable: dict[str, str]
) -> None:
    """Read one section of the file, and add its contents to `markers`, `bodies` or `unusable`."""
    names, parts = sheet.cells(sheet.filled(0, at)[-1]), keys(sheet.cells(at))
    below = sheet.filled(at + 1, end)
    units = keys(sheet.cells(below[0]) if below else []) + [""] * len(parts)
    table = sheet.under(below[1:], parts, "frame|rw|[rt]?[xyz]")
    frames = sheet.rising(table[:, 0], below[1:], "frame number")
    firsts = [k for k, name in enumerate(names) if name]
    for first, last in zip(firsts, [*firsts[1:], len(parts)], strict=False):
        name, columns = names[first], reversed(range(first, min(last, len(parts))))
        found = {parts[k]: _Column(table[:, k], units[k]) for k in columns}
        if (place := _places(found, "xyz")) is not None:
            markers[name] = frames, place
        elif {"rx", "ry", "rz"} <= set(found):
            heads = list(zip(parts[first:last], units[first:last], strict=False))
            if heads.count(("rx", found["rx"].unit)) > 1:
                raise sheet.error(at, "the line above it does not name each body")
            try:
                turns = _rotations(sheet, name, found, below[1:])
            except InputError as error:  # it matters only if this body is asked for
                unusable[name] = str(error)
                continue
            if (origin := _places(found, ("tx", "ty", "tz"))) is None and "tx" in found:
                raise sheet.error(below[0], f"TX, TY and TZ of {name} are not all in mm, cm or m")
            bodies[name] = frames, poses(turns, origin)


def _channels(found: Found, rate: float | None) -> Channels | None:
    if not found:
        return None
    frames = np.unique(np.concatenate([numbers for numbers, _ in found.values()]))
    values = np.full((len(frames), len(found), *next(iter(found.values()))[1].shape[1:]), np.nan)
    for k, (numbers, series) in enumerate(found.values()):
        values[np.searchsorted(frames, numbers), k] = series
    return Channels(list(found), values, clock(frames, rate))


def read(path: Path) -> Recording:
    """Read a Nexus export's markers and segments. Devices have their own rate, and are skipped."""
    sheet = Sheet(path)
    sheet.find(HEADER, "line that starts with Frame and Sub Frame")
    filled, markers, bodies, unusable = sheet.filled(0), Found(), Found(), dict[str, str]()
    heads = [
        k for k, line in enumerate(filled) if k >= 3 and re.match(HEADER, sheet.lines[line], re.I)
    ]
    ends, rate = [*(filled[k - 3] for k in heads[1:]), len(sheet.lines)], None
    for k, end in zip(heads, ends, strict=False):
        if keys(sheet.cells(filled[k - 3]))[0] not in ("devices", "joints"):
            _section(sheet, filled[k], end, markers, bodies, unusable)
            rate = number(sheet.lines[filled[k - 2]].replace(sheet.separator, " "))
    if not markers and not bodies:
        if unusable:
            raise InputError(next(iter(unusable.values())))
        raise NoMotion(f"{path} has no trajectories or segments. Export it again with them.")
    tracked = any(keys(sheet.cells(filled[k - 3]))[0] == "objects" for k in heads)
    found = _channels(markers, rate), _channels(bodies, rate)
    return Recording(
        path, *found, units="mm", mounted=tracked, notes=sheet.notes, unusable=unusable
    )
