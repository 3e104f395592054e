"""Read APDM's two CSV layouts, each of which holds all of a trial's sensors."""

import re
from pathlib import Path

import numpy as np

from ....data.labels import key
from ..recording import Channels, Recording, poses
from .sheet import Sheet, keys

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
Columns = dict[str, dict[str, int]]  # by sensor, and then by the quaternion's part


def _by_path(heads: list[str]) -> Columns:
    """Find the quaternion columns from headings such as Left Foot/Orientation/Scalar."""
    found = Columns()
    for k, head in enumerate(heads):
        if named := re.fullmatch(r"(.+)/Orientation/(Scalar|[XYZ])", head, re.IGNORECASE):
            found.setdefault(named[1], {})[named[2][0].lower()] = k
    return found


def _by_rows(sensors: list[str], quantities: list[str], parts: list[str]) -> Columns:
    """Find the quaternion columns from format 7's rows of sensors, quantities and components."""
    found, sensor, quantity = Columns(), "", ""
    for k, part in enumerate(parts[1:], start=1):
        sensor, quantity = (
            (sensors[k:] or [""])[0] or sensor,
            (quantities[k:] or [""])[0] or quantity,
        )
        if key(quantity) == "orientation" and part:
            found.setdefault(sensor, {})[key(part)] = k
    return found


def read(path: Path) -> Recording:
    """Read the sensors of an APDM export, whose orientations are in a frame with z up."""
    sheet = Sheet(path)
    at = sheet.find(r"^\W*Time\W.*Orientation", "line that starts with Time and has an Orientation")
    heads, below = sheet.cells(at), sheet.filled(at + 1)
    second, rows = sheet.cells(below[0] if below else -1), below[1:]
    if columns := _by_path(heads):
        seconds = _SECONDS.get(keys([*second, ""])[0])
    else:
        above = sheet.cells([-1, *sheet.filled(0, at)][-1])
        columns, seconds = _by_rows(above, heads, second), _SECONDS["us"]
    if seconds is None:
        raise sheet.error(at + 1, "the unit of Time is not s, ms or us")
    if not columns or any(set(parts) != set("sxyz") for parts in columns.values()):
        raise sheet.error(at, "an orientation lacks some of its four parts")
    wanted = [0, *(parts[part] for parts in columns.values() for part in "sxyz")]
    table = sheet.numbers(rows, max(len(heads), len(second)), wanted)
    turns = [
        sheet.quaternions(sensor, rows, "wxyz") for sensor in np.hsplit(table[:, 1:], len(columns))
    ]
    time = sheet.rising((table[:, 0] - table[0, 0]) * seconds, rows, "time")
    bodies = Channels(list(columns), poses(np.stack(turns, axis=1)), time)
    return Recording(path, bodies=bodies, mounted=True, notes=sheet.notes, up="z")
