"""Read Xsens MT Manager's and Movella DOT's exports, which have one file for each sensor."""

import re
from pathlib import Path

import numpy as np

from ....arrays import Array
from ....data.labels import key
from ....data.representations import from_cardan
from .. import words
from ..joining import ONE_STEP, usual_step, with_gaps
from ..recording import Channels, Counter, Recording, clock, poses
from .sheet import Sheet, keys, number

_MICROSECONDS = 1e6
_MATRIX = [f"mat{row}{column}" for row in "123" for column in "123"]
_QUATERNIONS = ([f"quat{k}" for k in "wxyz"], [f"quatq{k}" for k in "0123"])
_EULER = (["eulerx", "eulery", "eulerz"], ["roll", "pitch", "yaw"])


def _rotations(sheet: Sheet, at: int, rows: list[int]) -> Array:
    """Read the rotations from sensor coordinates to lab coordinates."""
    names = keys(sheet.cells(at))
    wanted = next(
        (columns for columns in (*_QUATERNIONS, _MATRIX, *_EULER) if set(columns) <= set(names)),
        None,
    )
    if wanted is None:
        raise sheet.error(at, "there is no orientation", "Export it again with quaternions.")
    values = sheet.numbers(rows, len(names), [names.index(name) for name in wanted])
    if wanted in _EULER:
        return from_cardan(
            values, "extrinsic xyz", "degrees", lambda k: f"{sheet.path}, line {rows[k] + 1}"
        )
    return (
        values.reshape(-1, 3, 3) if wanted == _MATRIX else sheet.quaternions(values, rows, "wxyz")
    )


def _stated(sheet: Sheet, at: int, name: str) -> str | None:
    """Return the value that the header gives for `name`, or None if it gives none."""
    lines = (re.search(rf"(?:{name})\W+(\w.*)", line, re.IGNORECASE) for line in sheet.lines[:at])
    return next((found[1].strip(' \t\r,;"') for found in lines if found), None)


def read(path: Path) -> Recording:
    """Read one sensor's file as a single body, which is named after the file."""
    sheet = Sheet(path)
    at = sheet.find(r"^(?!//).*Packet.?Counter|^\W*Counter\W", "PacketCounter column")
    sheet.keep_empty_cells(at)
    names, rows = keys(sheet.cells(at)), sheet.filled(at + 1)
    rotations = _rotations(sheet, at, rows)
    # DOTs share a clock, and each counts its own packets. MT sensors share the counter.
    dot = "sampletimefine" in names and bool({"quatw", "eulerx"} & set(names))
    by = "sampletimefine" if dot else next((n for n in names if n.endswith("counter")), names[0])
    wrap = 2**32 if dot else 2**16
    ticks = sheet.numbers(rows, len(names), [names.index(by)])[:, 0]
    with np.errstate(invalid="ignore"):
        ticks = ticks + wrap * np.cumsum(np.diff(ticks, prepend=ticks[0]) < -wrap / 2)
    ticks = sheet.rising(ticks, rows, "clock" if dot else "counter")
    rate, step = number(_stated(sheet, at, "(?:Update|Sample|Output) ?Rate")), 1.0
    if dot:
        # Trust the clock over the header's rate, unless no two successive frames were received.
        step, stated = usual_step(ticks), _MICROSECONDS / (rate or np.nan)
        step, rate = stated if stated < step / ONE_STEP or np.isnan(step) else step, _MICROSECONDS
    device = _stated(sheet, at, "Device ?(?:Tag|Id)") or ""
    label = path.stem if words.within(device, path.stem) else f"{path.stem} {device}"
    bodies = Channels([label], poses(rotations[:, None]), clock(ticks, rate))
    synchronised = key(_stated(sheet, at, "Sync ?Status") or "synced") == "synced"
    return Recording(
        path,
        bodies=with_gaps(path, bodies, ticks, step),
        counter=Counter(ticks[0], 1.0 if np.isnan(step) else step, wrap, synchronised, device),
        mounted=True,
        notes=sheet.notes,
        up="-z" if key(_stated(sheet, at, "Coordinate system") or "") == "ned" else "z",
    )
