"""Read OpenSense's quaternions from an OpenSim .sto table."""

import re
from pathlib import Path

import numpy as np

from ..recording import Channels, NoMotion, Recording, poses
from .sheet import Sheet, keys


def read(path: Path) -> Recording:
    """Read a .sto file's sensors. Each cell is w,x,y,z, so its commas are not decimal marks."""
    sheet = Sheet(path)
    end = sheet.find(r"^\W*endheader", "endheader line")
    if not any(
        re.search(r"DataType\W+Quaternion", line, re.IGNORECASE) for line in sheet.lines[:end]
    ):
        raise NoMotion(
            f"{path} is an OpenSim table of joint angles or other numbers. Joint angles can only "
            "give back the axes of the model that they came from. Use the markers or sensors."
        )
    names, *rows = sheet.filled(end + 1) or [end]
    sheet.separate_as(sheet.lines[names])
    if keys(sheet.cells(names))[:1] != ["time"]:
        raise sheet.error(names, "the first column is not time")
    labels = [label for label in sheet.cells(names)[1:] if label]
    for line in rows:
        cells = (re.sub(r"[\s~\[\]()]", "", cell) for cell in sheet.cells(line))
        seconds, *sensors = cells
        if any(cell.count(",") != 3 for cell in sensors if cell):
            raise sheet.error(line, "a cell is not four numbers separated by commas")
        sheet.lines[line] = ",".join(
            [seconds.replace(",", "."), *(cell or ",,," for cell in sensors)]
        )
    sheet.separator = ","
    table = sheet.numbers(rows, 1 + 4 * len(labels))
    if not labels:
        raise sheet.error(names, "it names no sensor")
    turns = [
        sheet.quaternions(sensor, rows, "wxyz") for sensor in np.hsplit(table[:, 1:], len(labels))
    ]
    time = sheet.rising(table[:, 0] - table[0, 0], rows, "time")
    return Recording(
        path,
        bodies=Channels(labels, poses(np.stack(turns, axis=1)), time),
        mounted=True,
        notes=sheet.notes,
    )
