"""Read TRC marker files, as OpenSim and Motion Analysis write them.

Where the header disagrees with the data, the data are trusted.
"""

import re
from pathlib import Path

import numpy as np

from ....arrays import Array
from ..recording import Channels, Recording
from .sheet import Sheet, keys, number

_JITTER = 0.25  # the share of a frame by which a time can be off


def _last_digit(times: Array) -> float:
    """Return the seconds by which rounding can have changed a difference of these times."""
    whole = (unit for unit in (0.1, 0.01) if np.allclose(times / unit, np.rint(times / unit), 0))
    return 1.1 * next(whole, 0.001)


def _times(sheet: Sheet, table: Array, rows: list[int], rate: float | None) -> Array:
    """Return each frame's time.

    The Time column is often rounded, so the frame numbers and the rate replace it if they agree
    with it.
    """
    time = table[:, 1] - table[0, 1]
    if rate:
        counted = (table[:, 0] - table[0, 0]) / rate
        agree = (np.abs(counted - time) < max(_last_digit(table[:, 1]), _JITTER / rate)).all()
        if agree or not np.nan_to_num(time).any():
            return sheet.rising(counted, rows, "frame number")
        sheet.notes.append(
            f"{sheet.path}: its Time column, which is used, disagrees with its rate of {rate:g} Hz."
        )
    return sheet.rising(time, rows, "time")


def read(path: Path) -> Recording:
    """Read the markers of a TRC file."""
    sheet = Sheet(path)
    at = sheet.find(r"^\W*Frame\W*Time", "line that starts with Frame# and Time")
    names, values = ([c for c in sheet.cells(k) if c] for k in [0, 0, *sheet.filled(0, at)][-2:])
    header = dict(zip(keys(names), values, strict=False))
    labels = [label for label in sheet.cells(at) if label][2:]
    rows = sheet.filled(at + 1)
    if rows and re.match(r"\W*[XYZ]", sheet.lines[rows[0]], re.IGNORECASE):
        line = rows.pop(0)
        axes = "".join(cell[0] for cell in keys(sheet.cells(line)) if cell)
        if not ("xyz" * len(axes)).startswith(axes):
            raise sheet.error(line, "each marker's columns are not X, Y and Z in that order")
    # OpenSim stops at an empty line, so what follows one need not be data.
    rest = [
        k
        for k, row in enumerate(rows[1:], 1)
        if row > rows[k - 1] + 1 and not re.match(r"\W*\d", sheet.lines[row])
    ]
    if rest:
        sheet.notes.append(f"{path}: the text from line {rows[rest[0]] + 1} on is left out.")
        rows = rows[: rest[0]]
    stated = number(header.get("nummarkers"))
    if stated is not None and stated != len(labels):
        sheet.notes.append(
            f"{path}: its header says {stated:g} markers, and it names {len(labels)}."
        )
        if (
            rows
            and stated < len(labels)
            and len(sheet.cells(rows[0])) in (2 + 3 * stated, 3 + 3 * stated)
        ):
            labels = labels[: int(stated)]  # virtual markers, named last and without data
    table = sheet.numbers(rows, 2 + 3 * len(labels))
    if (stated := number(header.get("numframes"))) not in (None, len(rows)):
        sheet.notes.append(
            f"{path}: its header says {stated:g} frames, and it has {len(rows)}. That is as it "
            "should be if it was cropped, and not if it was cut short."
        )
    time = _times(sheet, table, rows, number(header.get("datarate")))
    markers = Channels(labels, table[:, 2:].reshape(len(table), len(labels), 3), time)
    return Recording(path, markers, units=header.get("units", ""), notes=sheet.notes)
